"""Numbers and times as people and spreadsheets write them."""

import re
from collections.abc import Iterable

from smds.data.refusals import DataError

SECONDS = {  # in a unit that a heading may name
    **dict.fromkeys(("", "s", "sec", "secs", "seconds", "hhmmss"), 1.0),
    **dict.fromkeys(("ms", "msec", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "microseconds"), 1e-6),
    "ns": 1e-9,
    "min": 60.0,
    "h": 3600.0,
}
MISSING = ("", "-", "?", "na", "n/a", "#n/a", "nan", "none", "null")

_DECISIVE = re.compile(r"([.,])(\d{1,2}|\d{4,}|\d+[eE][-+]?\d+)$|(?:^[-−]?0|\d{4}|[.,:]\d+)([.,])\d{3}$")
_GROUPED = {
    ".": re.compile(r"[-+]?\d{1,3}(,\d{2,3})*,\d{3}(\.\d*)?"),
    ",": re.compile(r"[-+]?\d{1,3}(\.\d{3})+(,\d*)?"),
}


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark that some cell shows to be decimal, as no group of thousands could follow it."""
    return next((match[1] or match[3] for match in map(_DECISIVE.search, cells) if match), None)


def number(cell: str, mark: str | None, delimiter: str, place: str) -> float:
    text = _with_a_point(cell, mark, delimiter, place)
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?", text):
        raise DataError(f"{place}: '{cell}' is not a number. Write one such as 90.5, without a unit.")
    return float(text)


def seconds(cell: str, unit: float, mark: str | None, delimiter: str, place: str) -> float:
    """`unit` is that of a plain number, in seconds."""
    text = _with_a_point(cell, mark, delimiter, place)
    if clock := re.fullmatch(r"(\d+):([0-5]\d):([0-5]\d(\.\d+)?)", text):
        return 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
    if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", text):
        raise DataError(
            f"{place}: '{cell}' is not a time. Give seconds, as 90.5, or hours too, as 0:01:30.5."
        )
    return float(text) * unit


def _with_a_point(cell: str, mark: str | None, delimiter: str, place: str) -> str:
    text = re.sub(r"[\s'’]", "", cell).replace("−", "-")
    doubtful = r"-?\d{1,3}[.,]\d{3}" if delimiter == ";" else r"-?\d{1,3}(,\d{3})+"
    if mark is None and re.fullmatch(doubtful, text):
        raise DataError(
            f"{place}: '{cell}' may have decimals or thousands. Write it with one decimal, as 1234.0."
        )
    mark = mark or "."
    if _GROUPED[mark].fullmatch(text):
        text = text.replace("," if mark == "." else ".", "")
    return text.replace(mark, ".")
