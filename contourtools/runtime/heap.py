"""Tunes the C library's allocator, for a program that frees and takes large arrays in quick succession.

Settings hold for the whole process, so only commands make them. Without glibc 2.33 or later, nothing is done.
"""

import ctypes
import mmap

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -3, -4, -8  # the numbers of glibc's options
_LARGE_ARRAY = 12_000_000  # bytes; smaller ones are quicker to reuse than to get afresh
_HUGE_PAGED = 60_000_000  # bytes at the start of the heap: about what a filter needs for a million cells
_MOST_MAPPINGS = 65536  # glibc's default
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
            self._library.mallopt(_TRIM_THRESHOLD, _HUGE_PAGED + _LARGE_ARRAY)
            _grow_by_huge_pages(self._library)

    def keep_freed_memory(self) -> None:
        """Keep freed memory to be used again, since the system must clear each page that it gives."""
        if self._library:
            self._library.mallopt(_MMAP_MAX, 0)
            self._library.mallopt(_TRIM_THRESHOLD, 2**31 - 1)
            self._is_keeping = True

    def release(self) -> None:
        """Give the system back what has been freed, unless it is being kept. Large arrays cannot reuse the gaps."""
        if self._library and not self._is_keeping:
            self._library.mallopt(_TRIM_THRESHOLD, _LARGE_ARRAY)
            self._library.malloc_trim(ctypes.c_size_t(0))

    def retained_bytes(self) -> int:
        """What has been freed and kept. The system counts it as used."""
        if not (self._library and self._is_keeping):
            return 0
        self._library.mallinfo2.restype = _Statistics
        return int(self._library.mallinfo2().figures[_FREE_BYTES])


def _grow_by_huge_pages(library: ctypes.CDLL) -> None:
    """Lengthen the heap, and ask for huge pages there. They take memory only once used, with far fewer faults."""
    library.malloc.restype = ctypes.c_void_p
    library.mallopt(_MMAP_MAX, 0)
    start = library.malloc(ctypes.c_size_t(_HUGE_PAGED))
    library.mallopt(_MMAP_MAX, _MOST_MAPPINGS)
    if start:
        page = start - start % mmap.PAGESIZE
        library.madvise(ctypes.c_void_p(page), ctypes.c_size_t(_HUGE_PAGED), mmap.MADV_HUGEPAGE)
        library.free(ctypes.c_void_p(start))


heap = _Heap()
