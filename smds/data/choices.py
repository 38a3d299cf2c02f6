"""Finding the series, arrays and channels that a user names."""

import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from smds.data.refusals import DataError


@dataclass(frozen=True)
class Names:
    """Which series or arrays of a file to read. None means the obvious one, and "none" leaves it out."""

    spikes: str | None = None
    lfp: str | None = None
    behavior: str | None = None
    inputs: str | None = None


def declined(name: str | None) -> bool:
    return name is not None and name.casefold() == "none"


def matching(name: str, paths: Collection[str]) -> list[str]:
    """The paths that end in `name`; failing that in any letter case, those inside `name`, or those that
    end in it after a dot, as the streams of acquisition systems do.
    """
    tail = "/" + name.strip().strip("/")
    return (
        [path for path in paths if f"/{path}" == tail]
        or [path for path in paths if f"/{path}".endswith(tail)]
        or [path for path in paths if f"/{path}".casefold().endswith(tail.casefold())]
        or [path for path in paths if f"{tail}/".casefold() in f"/{path}".casefold()]
        or [path for path in paths if path.casefold().endswith(f".{tail[1:]}".casefold())]
    )


def choose(option: str, name: str | None, paths: Collection[str], likely: Sequence[str]) -> str | None:
    """The one of `paths` that `name` means or, with no name, the only likely one."""
    if declined(name):
        return None
    found = likely if name is None else matching(name, paths)
    if len(found) > 1:
        raise DataError(f"Several series could be meant: {listing(found)}. {_how_to_name(option)}")
    if name is not None and not found:
        raise DataError(
            f"There is no {option} '{name}'. The file has: {listing(paths)}. {_how_to_name(option)}"
        )
    return found[0] if found else None


def choose_several(option: str, name: str | None, paths: Collection[str], likely: Sequence[str]) -> list[str]:
    """Names may be joined by commas, and that of a container means all that it holds."""
    names: Sequence[str | None] = [name] if name is None or matching(name, paths) else name.split(",")
    chosen: list[str | None] = []
    for each in names:
        held = _held_by(each, paths) if each and not declined(each) else []
        chosen += held or [choose(option, each, paths, likely)]
    return [path for path in dict.fromkeys(chosen) if path is not None]


def choose_behavior(name: str | None, paths: Collection[str], likely: Sequence[str]) -> list[str]:
    """As `choose_several`, but behaviour is optional, so doubt only warns."""
    if name is None and len(likely) > 1:
        warnings.warn(
            f"No behaviour was read, as several series could be meant: {listing(likely)}. "
            + _how_to_name("behavior"),
            stacklevel=2,
        )
        return []
    return choose_several("behavior", name, paths, likely)


def _held_by(name: str, paths: Collection[str]) -> list[str]:
    """The series in the one container of this name, if it is the name of no series."""
    found, inner = matching(name, paths), f"/{name.strip().strip('/')}/".casefold()
    parts = [f"/{path}/".casefold().partition(inner) for path in found]
    return found if len({outer for outer, _, _ in parts}) == 1 and all(rest for _, _, rest in parts) else []


def positions(setting: str, wanted: Sequence[str] | None, labels: Sequence[str]) -> list[int]:
    """Where the wanted labels stand, in the file's order."""
    if absent := [label for label in wanted or () if label not in labels]:
        raise DataError(f"The setting {setting} names {listing(absent)}. Choose from: {listing(labels)}.")
    return [index for index, label in enumerate(labels) if wanted is None or label in wanted]


def listing(names: Collection[str], most: int = 20) -> str:
    shown = ", ".join(list(names)[:most]) or "nothing of the kind"
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def _how_to_name(option: str) -> str:
    column = f" or the sheet's column '{option}'" * (option in ("lfp", "behavior"))
    return f"Name one{' or several' * (option != 'spikes')} with --{option}{column}, or say 'none' there."
