"""The memory layout that kernels expect: rows padded with zeros to whole vectors, and aligned."""

import ctypes
import math

import numpy as np

from smds.inference.primitives.vectors import LANES

_CACHE_LINE = 64


def padded_length(length: int) -> int:
    return -(-length // LANES) * LANES


def unwritten(*shape: int) -> np.ndarray:
    """Room of the given shape with the last axis padded, for a kernel that will write all of it."""
    shape = (*shape[:-1], padded_length(shape[-1]))
    size = math.prod(shape)
    memory = np.empty(size + _CACHE_LINE // 8)
    skip = -_address(memory) % _CACHE_LINE // 8
    return memory[skip : skip + size].reshape(shape)


def blank(*shape: int) -> np.ndarray:
    """Zeros of the given shape, with the last axis padded."""
    array = unwritten(*shape)
    array.fill(0.0)
    return array


def _address(array: np.ndarray) -> int:
    """Several times as fast as `array.ctypes.data`."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array.data))


def padded(array: np.ndarray) -> np.ndarray:
    result = blank(*array.shape)
    result[..., : array.shape[-1]] = array
    return result
