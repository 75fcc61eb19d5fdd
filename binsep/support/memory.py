"""Keep a long run's memory near what it really holds."""

import ctypes
import sys

from binsep.support.threads import thread_count

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # glibc's names for them
_LARGE_ARRAY = 2**22  # bytes: from here on NumPy asks for huge pages, so fresh memory is cheap
_SPARE = 2**25  # bytes of free heap that are kept for the smaller arrays


def return_large_arrays() -> None:
    """Have glibc give large arrays back when they are freed. It affects the whole process.

    Left alone, it soon keeps those of up to 32 MB in its heaps, where the gaps between them add up.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, _LARGE_ARRAY)
        mallopt(_TRIM_THRESHOLD, _SPARE)
        mallopt(_ARENA_MAX, (thread_count() + 1) // 2)  # each heap keeps its own spare memory
