"""Returning memory that is no longer used to the system, so that other processes can have it."""

import ctypes
import gc
import sys


def give_back_memory() -> None:
    """Models hold their arrays in reference cycles, and the GNU C library keeps what was freed between live blocks."""
    gc.collect()
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))
