"""Numbers and lists as a sentence has them."""

from collections.abc import Sequence


def span(seconds: float) -> str:
    for least, size, unit in (7200, 3600, "h"), (120, 60, "min"), (1, 1, "s"):
        if seconds >= least:
            return f"{float(f'{seconds / size:.3g}'):g}\u00a0{unit}"
    return f"{1000 * seconds:.3g}\u00a0ms"


def percent(share: float) -> str:
    return f"{100 * share:.{1 if 0 < share < 0.01 or 0.99 < share < 1 else 0}f}\u00a0%"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
