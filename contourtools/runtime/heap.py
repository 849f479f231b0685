"""Tunes the C library's allocator, for a program that frees and takes large arrays in quick succession.

Settings hold for the whole process, so only commands make them. Without glibc 2.33 or later, nothing is done.
"""

import ctypes

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -3, -4, -8  # the numbers of glibc's options
_LARGE_ARRAY = 12_000_000  # bytes; smaller ones are quicker to reuse than to get afresh
_FREE_BYTES = 8  # the place of that figure in glibc's statistics


class _Statistics(ctypes.Structure):
    _fields_ = (("figures", ctypes.c_size_t * 10),)


class _Heap:
    def __init__(self) -> None:
        library = ctypes.CDLL(None)
        self._library = library if hasattr(library, "mallinfo2") else None
        self._is_keeping = False

    def tune(self) -> None:
        """Have one heap for all threads, and keep large arrays out of it, so that little that is freed lies idle."""
        if self._library:
            self._library.mallopt(_ARENA_MAX, 1)
            self._library.mallopt(_MMAP_THRESHOLD, _LARGE_ARRAY)
            self._library.mallopt(_TRIM_THRESHOLD, 2 * _LARGE_ARRAY)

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
