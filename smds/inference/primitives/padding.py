"""The memory layout that kernels expect: rows padded with zeros to whole vectors, and aligned."""

import math

import numpy as np

from smds.inference.primitives.vectors import LANES

_CACHE_LINE = 64


def padded_length(length: int) -> int:
    return -(-length // LANES) * LANES


def blank(*shape: int) -> np.ndarray:
    """Zeros of the given shape, with the last axis padded."""
    shape = (*shape[:-1], padded_length(shape[-1]))
    size = math.prod(shape)
    memory = np.zeros(size + _CACHE_LINE // 8)
    skip = -memory.ctypes.data % _CACHE_LINE // 8
    return memory[skip : skip + size].reshape(shape)


def padded(array: np.ndarray) -> np.ndarray:
    result = blank(*array.shape)
    result[..., : array.shape[-1]] = array
    return result
