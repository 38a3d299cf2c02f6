"""Add the docstrings of the public names to reference.md."""

import inspect
import re

from sphinx.application import Sphinx

import smds
from smds.analysis.matching import Match
from smds.stream import DecoderStream, Stream

RETURNED = (Stream, DecoderStream, Match)  # users call their methods, but never make one


def entry(name: str, documented: object) -> str:
    if inspect.isclass(documented):
        signature = "()" if documented in RETURNED else ""
        directive = f".. autoclass:: {name}{signature}\n   :members:"
    else:
        directive = f".. autofunction:: {name}"
    return f"\n```{{eval-rst}}\n{directive}\n```\n"


def linked(name: re.Match[str]) -> str:
    """A name in a table's first column, as a link to its entry."""
    owner = "smds" if name[1] in smds.__all__ else "smds.SMDS"
    return name[0] if name[1] not in [*smds.__all__, *vars(smds.SMDS)] else f"{{py:obj}}`~{owner}.{name[1]}`"


def add_docstrings(app: Sphinx, name: str, source: list[str]) -> None:
    if name != "reference":
        return
    source[0] = re.sub(r"(?m)^\|[^|]*", lambda cell: re.sub(r"`(\w+)`", linked, cell[0]), source[0])
    public = {f"smds.{name}": getattr(smds, name) for name in smds.__all__ if name != "__version__"}
    sections = {
        "Classes": {name: each for name, each in public.items() if inspect.isclass(each)},
        "Functions": {name: each for name, each in public.items() if not inspect.isclass(each)},
        "Objects that they give": {f"{each.__module__}.{each.__name__}": each for each in RETURNED},
    }
    for title, entries in sections.items():
        source[0] += f"\n## {title}\n" + "".join(map(entry, entries, entries.values()))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_docstrings)
