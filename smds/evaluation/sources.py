"""Hashes of the code behind each stage, so that an edit reruns what depends on it and nothing else.

Standard library only, as the Snakefile imports it.
"""

import ast
import hashlib
from collections.abc import Iterator
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1]

# A model imports these to draw, describe, sample, stream or stamp itself. They change no fitted parameter.
NOT_IN_A_FIT = ("figures", "description", "simulation", "stream", "_version")


@cache
def source_hash(*modules: str, without: tuple[str, ...] = NOT_IN_A_FIT) -> str:
    """Hash the named modules of smds and all of smds that they import, but for imports of `without`."""
    found: set[Path] = set()
    waiting = [path for module in modules for path in _files(module)]
    while waiting:
        path = waiting.pop()
        if path not in found:
            found.add(path)
            waiting += [
                file
                for module in _imports(path)
                if not any(f"{module}.".startswith(f"{skipped}.") for skipped in without)
                if (file := _module_file(module)).is_file()
            ]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(found))).hexdigest()[:16]


def _files(module: str) -> list[Path]:
    file = _module_file(module)
    return sorted(file.with_suffix("").rglob("*.py")) or [file]


def _module_file(module: str) -> Path:
    return PACKAGE / f"{module.replace('.', '/')}.py"


@cache
def _imports(path: Path) -> tuple[str, ...]:
    names = (name for node in ast.walk(ast.parse(path.read_bytes())) for name in _imported(node))
    return tuple(name.removeprefix("smds.") for name in names if name.startswith("smds."))


def _imported(node: ast.AST) -> Iterator[str]:
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom) and node.module:
        yield node.module
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
