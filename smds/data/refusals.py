"""Refusing a file that cannot be used, with the cause and the remedy."""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError

from smds.checks import memory

# What numpy, scipy, h5py and pynwb raise when the bytes are not what a format promises.
_PARSER_ERRORS = (
    ArithmeticError,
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
    except (DataError, PermissionError):
        raise
    except MemoryError as error:
        raise DataError(
            f"{what} does not fit in memory, or is damaged ({error}). Copy it again, or use a larger machine."
        ) from error
    except complaints as error:
        cause = str(error.args[-1] if error.args else type(error).__name__)[:200]
        raise DataError(
            f"{what} is truncated, damaged or laid out in another way ({cause}). "
            "Copy, download or export it again."
        ) from error


@contextmanager
def naming(file: Path) -> Iterator[None]:
    """Check that a file exists, and put its name before any refusal."""
    if not file.is_file():
        raise DataError(f"{file} is {'a folder' if file.is_dir() else 'not there'}. Give the path of a file.")
    try:
        yield
    except DataError as error:
        raise DataError(f"{file}: {error}") from error


def refuse_if_too_large(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse with a DataError, which `parsing` does not mistake for damage."""
    try:
        memory.check_memory(n_bytes, what, remedy)
    except ValueError as error:
        raise DataError(str(error)) from None
