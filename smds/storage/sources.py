"""Hashes of the code behind each stage, so that an edit reruns what depends on it and nothing else.

Standard library only, as the Snakefile imports it.
"""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]

# The public classes import these to draw, describe, sample or stream. They change no fitted parameter.
NOT_IN_A_FIT = ("figures", "analysis", "stream")


@cache
def source_hash(*modules: str) -> str:
    """Hash the named modules or packages of smds, and all of smds that runs when they do."""
    files = sorted(source_files(*modules))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:16]


def source_files(*modules: str) -> set[Path]:
    found: set[Path] = set()
    waiting = [path for module in modules for path in _named_files(module)]
    while waiting:
        path = waiting.pop()
        if path not in found:
            found.add(path)
            waiting += [*_package_files(path), *_imported_files(path)]
    return found


def _named_files(module: str) -> list[Path]:
    stem = PACKAGE.joinpath(*module.split("."))
    return list(stem.rglob("*.py")) or [stem.with_suffix(".py")]


def _package_files(path: Path) -> list[Path]:
    """The __init__.py files that run before this one. That of smds itself only hands out names."""
    return [folder / "__init__.py" for folder in path.parents if PACKAGE in folder.parents]


@cache
def _imported_files(path: Path) -> tuple[Path, ...]:
    # The version is only stamped on files, so a release alone reruns nothing.
    skipped = ("_version", *(NOT_IN_A_FIT if path.parent == PACKAGE else ()))
    names = (name.split(".") for name in _imports(ast.parse(path.read_bytes())))
    stems = [
        PACKAGE.joinpath(*rest) for top, *rest in names if top == "smds" and rest and rest[0] not in skipped
    ]
    return tuple(
        file for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py") if file.is_file()
    )


def _imports(node: ast.AST) -> Iterator[str]:
    """All that may be a module among the names that the code imports, in functions too."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.module:
        yield node.module
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    for child in ast.iter_child_nodes(node):
        if not isinstance(child, ast.expr):
            yield from _imports(child)
