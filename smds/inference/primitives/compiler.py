"""How kernels are compiled, and where the compiled code is kept."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.caching import FunctionCache
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

Compiled = Callable[..., Any]


class _LowerForSize(Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")


@register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringForSize(NativeLowering):
    _name = "smds_lowering_for_size"
    lowering_class = _LowerForSize


class _LoopsAsWritten(CompilerBase):
    """Our loops are short, and vectorised by hand. Unrolled, they take longer to set up than to run."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_LoweringForSize if step is NativeLowering else step, about) for step, about in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


# Kernels never allocate, so they need no reference counts. Without fastmath, NaN tests are kept.
_PLAIN = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_OPTIONS = _PLAIN | {"pipeline_class": _LoopsAsWritten}


def inlined(function: Callable[..., Any]) -> Compiled:
    """A step that only compiled code calls, merged into its caller."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)  # type: ignore[call-overload]


def plain_loop(function: Callable[..., Any]) -> Compiled:
    """A step over the entries of unpadded rows, which the compiler is left to vectorise."""
    return numba.njit(no_cpython_wrapper=True, forceinline=False, **_PLAIN)(function)  # type: ignore[call-overload]


def routine(function: Callable[..., Any]) -> Compiled:
    """A larger step that only compiled code calls."""
    return numba.njit(no_cpython_wrapper=True, forceinline=False, **_OPTIONS)(function)  # type: ignore[call-overload]


def kernel(function: Callable[..., Any]) -> Compiled:
    """An entry point for Python, kept on disk between processes."""
    compiled = numba.njit(**_OPTIONS)(function)  # type: ignore[call-overload]
    if folder := cache_folder():
        # numba reads this setting when it makes a cache, so other packages' caches stay where they are.
        previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)  # type: ignore[attr-defined]
        try:
            with suppress(RuntimeError):  # numba found no room for its own folder
                compiled._cache = _DispensableCache(function)
        finally:
            numba.config.CACHE_DIR = previous  # type: ignore[attr-defined]
    return compiled


class _DispensableCache(FunctionCache):
    """A full disk or quota costs the next process a compilation, and this one nothing."""

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


@cache
def cache_folder() -> Path | None:
    """A writable folder for these sources and this processor, or None if there is none."""
    key = cache_key(Path(__file__).parents[1])
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    folder = Path(os.environ.get("SMDS_CACHE_DIR") or Path(user_cache) / "smds").absolute() / key
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


def cache_key(sources: Path) -> str:
    """numba alone would miss an edit to a helper in another file, and keep the old code."""
    digest = hashlib.sha256()
    for source in sorted(sources.rglob("*.py")):
        digest.update(source.read_bytes())
    digest.update(f"{numba.__version__} {llvm.get_host_cpu_name()}".encode())
    digest.update(llvm.get_host_cpu_features().flatten().encode())
    return digest.hexdigest()[:16]
