"""Tunes the C library's allocator, for a program that frees and takes large arrays in quick succession.

Settings hold for the whole process, so only commands make them. Without glibc 2.33 or later, nothing is done.
"""

import ctypes

_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8  # the numbers of glibc's options
_FREE_BYTES = 8  # the place of that figure in glibc's statistics


class _Statistics(ctypes.Structure):
    _fields_ = (("figures", ctypes.c_size_t * 10),)


class _Heap:
    def __init__(self) -> None:
        library = ctypes.CDLL(None)
        self._library = library if hasattr(library, "mallinfo2") else None
        self._is_keeping = False

    def share_among_threads(self) -> None:
        """Have one heap, since what a thread frees in a heap of its own is of no use to the rest."""
        if self._library:
            self._library.mallopt(_ARENA_MAX, 1)

    def keep_freed_memory(self) -> None:
        """Keep freed memory to be used again, since the system must clear each page that it gives."""
        if self._library:
            self._library.mallopt(_MMAP_MAX, 0)
            self._library.mallopt(_TRIM_THRESHOLD, 2**31 - 1)
            self._is_keeping = True

    def release(self) -> None:
        """Give the system back what has been freed, unless it is being kept. Large arrays cannot reuse the gaps."""
        if self._library and not self._is_keeping:
            self._library.malloc_trim(ctypes.c_size_t(0))

    def kept_bytes(self) -> int:
        """What has been freed and kept. The system counts it as used."""
        if not (self._library and self._is_keeping):
            return 0
        self._library.mallinfo2.restype = _Statistics
        return int(self._library.mallinfo2().figures[_FREE_BYTES])


heap = _Heap()
