"""Tunes the C library's allocator, for a program that frees and takes large arrays in quick succession."""

import ctypes

_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8  # the numbers of glibc's options
_FREE_BYTES = 8  # the place of that figure in glibc's statistics


class _Statistics(ctypes.Structure):
    _fields_ = (("figures", ctypes.c_size_t * 10),)


class _Heap:
    def __init__(self) -> None:
        self._library: ctypes.CDLL | None = None

    def keep_freed_memory(self) -> None:
        """Keep freed memory to be used again, since the system must clear each page that it gives.

        This holds for the whole process, so it is for commands and not for library functions. It needs glibc 2.33.
        """
        library = ctypes.CDLL(None)
        if not hasattr(library, "mallinfo2"):
            return
        library.mallinfo2.restype = _Statistics
        library.mallopt(_ARENA_MAX, 1)
        library.mallopt(_MMAP_MAX, 0)
        library.mallopt(_TRIM_THRESHOLD, 2**31 - 1)
        self._library = library

    def kept_bytes(self) -> int:
        """What has been freed and kept so. The system counts it as used."""
        return int(self._library.mallinfo2().figures[_FREE_BYTES]) if self._library else 0


heap = _Heap()
