"""Refuses work that is past a limit or cannot fit in memory, before any of it is allocated. See docs/limits.md."""

from contourtools.core.errors import DataError
from contourtools.runtime.memory import memory_at_hand

MOST_CELLS = 2**31 - 1  # of one grid, so that kernels can number them in 32 bits
MOST_VERTICES = 10**9
MOST_LEVELS = 100_000
LONGEST_HEADER = 2**20  # in bytes
MOST_UNPACKED = 16 * 10**9  # bytes, from one input
MOST_MEMBERS = 100_000  # files in the archives of one input
DEEPEST_ARCHIVE = 3
DEEPEST_GEOMETRY = 16  # collections within collections

_TRIFLE = 2**20  # bytes for which it is not worth asking the system
_SMALLER_GRID = "use a smaller grid, or if it comes from contours, work in tiles with batch"
_SMALLER_MAP = "split the map into several files, and give them to batch"


def require_bytes(needed: float, subject: str, advice: str) -> None:
    """Refuse work that needs more memory than is free, on top of what the process holds already."""
    if needed > _TRIFLE and needed > (at_hand := memory_at_hand()):
        raise DataError(f"{subject} needs about {_size(needed)} of memory, and {_size(at_hand)} is free; {advice}")


def require_memory(rows: int, columns: int, bytes_a_cell: float, advice: str = _SMALLER_GRID) -> None:
    """Refuse work on a grid that has too many cells, or too many for the free memory."""
    subject, cells = f"a grid of {columns:,} x {rows:,} cells", float(rows) * columns
    if cells > MOST_CELLS:
        raise DataError(
            f"{subject} is past the limit of {MOST_CELLS:,}, and would need about {_size(cells * bytes_a_cell)} "
            f"of memory; {advice}"
        )
    require_bytes(cells * bytes_a_cell, subject, advice)


def require_vertices(count: int, bytes_a_vertex: float, advice: str = _SMALLER_MAP) -> None:
    """Refuse work on a map that has too many vertices, or too many for the free memory."""
    subject = f"a map of {count:,} vertices"
    if count > MOST_VERTICES:
        raise DataError(f"{subject} is past the limit of {MOST_VERTICES:,}; {advice}")
    require_bytes(count * bytes_a_vertex, subject, advice)


def require_short_header(length: int, subject: str) -> None:
    if length > LONGEST_HEADER:
        raise DataError(f"{subject} is past the limit of {LONGEST_HEADER:,} bytes for a header; is it damaged?")


class Allowance:
    """What one input may unpack to, over all its layers of gzip, tar and zip. Parsing needs the rest of the memory."""

    def __init__(self) -> None:
        self._most = min(memory_at_hand() / 4, MOST_UNPACKED)
        self._bytes = self._members = 0

    def spend(self, size: int) -> None:
        """Count bytes that have been unpacked, and refuse to go past the allowance."""
        self._bytes += size
        if self._bytes > self._most:
            reason = "the limit" if self._most == MOST_UNPACKED else "a quarter of the memory that is free"
            raise DataError(f"it unpacks to more than {_size(self._most)}, {reason}; unpack the files that you need")

    def count_member(self) -> None:
        """Count a file in an archive, and refuse to go past the limit."""
        self._members += 1
        if self._members > MOST_MEMBERS:
            raise DataError(f"it is past the limit of {MOST_MEMBERS:,} files in an archive; unpack those that you need")


def _size(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"
