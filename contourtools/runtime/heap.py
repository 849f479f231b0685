"""Tunes the C library's allocator, for a program that frees and takes large arrays in quick succession."""

import ctypes

_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8  # the numbers of glibc's options


def keep_freed_memory() -> None:
    """Keep freed memory in one heap to be used again, since the system clears each page that it gives.

    This holds for the whole process, so it is for commands and not for library functions. Only glibc obeys it.
    """
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        set_option(_ARENA_MAX, 1)
        set_option(_MMAP_MAX, 0)
        set_option(_TRIM_THRESHOLD, 2**31 - 1)
