"""Refusing a file that cannot be used, with the cause and the remedy."""

import shlex
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from tokenize import TokenError
from types import ModuleType

from smds.checks import memory

# What numpy, scipy, h5py, pynwb and neo raise when the bytes are not what a format promises.
_PARSER_ERRORS = (
    ArithmeticError,
    AssertionError,
    AttributeError,
    EOFError,
    LookupError,
    OSError,
    RuntimeError,
    SyntaxError,
    TokenError,
    TypeError,
    ValueError,
    struct.error,
    zipfile.BadZipFile,
    zlib.error,
)


class DataError(ValueError):
    """A fault in the data or the settings. Its message names the cause and the remedy."""


@contextmanager
def parsing(what: str, *more_errors: type[Exception]) -> Iterator[None]:
    """Turn a library's complaint about the bytes of `what` into a message for the user."""
    complaints = _PARSER_ERRORS + more_errors
    try:
        yield
    except (DataError, PermissionError, Warning):
        raise
    except MemoryError as error:
        raise DataError(
            f"{what} does not fit in memory, or is damaged ({error}). Copy it again, or use a larger machine."
        ) from error
    except complaints as error:
        cause = str(error.args[-1] if error.args else type(error).__name__)
        cause = " ".join(cause.split())[:200]
        raise DataError(
            f"{what} is truncated, damaged or laid out in another way ({cause}). "
            "Copy, download or export it again."
        ) from error


class _NamedError(DataError):
    """One that says already which source it is about."""


@contextmanager
def naming(source: str | Path) -> Iterator[None]:
    """Put the name of a source before any refusal, and check that a path exists."""
    if isinstance(source, Path) and not source.exists():
        raise _NamedError(f"{source} is not there. Check the path.")
    try:
        yield
    except _NamedError:
        raise
    except DataError as error:
        raise _NamedError(f"{source}: {error}") from error


def require(module: str, purpose: str, requirement: str | None = None) -> ModuleType:
    """Import a library that only some sources need."""
    try:
        return import_module(module)
    except ImportError as error:
        requirement = requirement or module.partition(".")[0]
        raise DataError(
            f"{purpose} needs the package {requirement} ({error}). Install it with: pip install {requirement}"
        ) from error


def how_to_set(setting: str, value: str | float) -> str:
    """In Python, and as a flag."""
    value = value if isinstance(value, str) or value % 1 else int(value)
    return f"{setting}={value!r} (--{setting.replace('_', '-')} {shlex.quote(str(value))})"


def refuse_if_too_large(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse with a DataError, which `parsing` does not mistake for damage."""
    try:
        memory.check_memory(n_bytes, what, remedy)
    except ValueError as error:
        raise DataError(str(error)) from None
