"""Size limits, memory estimates, checks that reject work that would not fit, and heap tuning. See docs/limits.md."""

import ctypes
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from contourtools.core.errors import DataError
from contourtools.runtime.system import estimate_machine_memory, get_memory_rlimits

MAX_CELLS = 2**31 - 1  # of one grid, so that kernels can number them in 32 bits
MAX_VERTICES = 10**9
MAX_LEVELS = 100_000
MAX_HEADER_BYTES = 2**20
MAX_UNPACKED_BYTES = 16 * 10**9  # from one input
MAX_ARCHIVE_MEMBERS = 100_000  # files in the archives of one input
MAX_ARCHIVE_DEPTH = 3
MAX_GEOMETRY_DEPTH = 16  # collections within collections

_MIN_CHECKED_BYTES = 2**20  # smaller requests are not worth reading /proc for
_SMALLER_GRID = "use a smaller grid, or if it comes from contours, work in tiles with batch"
_SMALLER_MAP = "split the map into several files, and give them to batch"
_PROC, _GROUPS = Path("/proc"), Path("/sys/fs/cgroup")
_RLIMIT_USE = {"RLIMIT_AS": "VmSize", "RLIMIT_DATA": "VmData"}  # the statistic that counts against each limit
# For each version of control groups, by the controller that it names: the folder, and the files of the limit and use.
_GROUP_FILES = {
    "": ("", "memory.max", "memory.current"),
    "memory": ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes"),
}

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -3, -4, -8  # glibc's mallopt parameters
_LARGE_ARRAY_BYTES = 12_000_000  # smaller arrays are quicker to reuse than to map afresh
_MAX_IDLE_BYTES = 72_000_000  # kept at the top of the heap: a little more than a filter needs for a million cells
_FREE_BYTES_FIELD = 8  # the index of fordblks in struct mallinfo2


class BytesPerCell:
    """Estimates of each job's peak memory for one cell, on top of the input grid. Each allows for the worst terrain."""

    # Reading and converting grids
    READ_STREAM = 8
    READ_RAW = 12  # .npy, .flt and .bil
    READ_GEOTIFF = 16
    READ_ASCII = 90
    REGRID = 24
    MOSAIC = 32  # for an input that is resampled, or an output that is written from memory
    COMPRESS = 64  # the most that any method needs
    COMPRESS_GUTTER = 240  # extra for each cell of the longer side, between the wavelet's subbands

    # Surface methods
    SURFACE = 40  # the leanest method, which needs more than rasterising does
    THINPLATE_SPRINGS = 52
    OBLONG_MULTIGRID = 48
    BREAKLINE_STRIP = 4000  # for each cell along breaklines and cliffs, for the factorisation
    ODETLAP = 60
    INTERMEDIATE = 76  # ic, mic and fastspline, if no area is enclosed by contours; half as much if all are
    INTERMEDIATE_PATCH = 68  # for each cell of the patches between contours that are being drawn
    RIDGES = 120  # with the triangulation of contours that are four cells apart
    ELASTIC = 110  # on top of the bands
    GRADLINES = 38
    SMOOTH = 20
    DEM_WHOLE = 90  # a grid that is processed in one piece
    DEM_NETWORK = 160  # extra for each cell that the network sees at a time
    DEM_TILED = 38  # a grid that is processed in blocks, from contours alone
    DEM_TILED_FULL = 66  # the same with any other input or output, such as spot heights or water
    DEM_BLOCK = 170  # extra for each cell of one block
    DEM_DRAIN = 260  # to enforce drainage or diagnose it, which is done on the whole grid
    DEM_WINDOW = 32  # to rasterise the wider grid

    # Analyses
    TRACE = 48
    METRICS = 48
    COMPARE = 120
    DIFFERENCE = 40
    VOLUME = 56
    FLOW = 36
    BASIN_OUTLINES = 76
    TIN = 8  # before any triangles
    TERRAIN = 4
    CURVATURE = 48
    VIEWSHED_VISIBLE = 6
    VIEWSHED_HEIGHT = 15
    VIEWSHED_CLASSES = 28
    VIX = 16
    SITE = 48
    SITE_COVERAGE = 32  # apart from the packed viewsheds
    RENDER = 80  # for each pixel


def require_bytes(needed: float, subject: str, advice: str) -> None:
    """Raise DataError if `needed` more bytes of memory are not available. `subject` and `advice` form the message."""
    if needed > _MIN_CHECKED_BYTES and needed > (available := available_memory()):
        raise DataError(
            f"{subject} needs about {_format_size(needed)} of memory, and {_format_size(available)} is free; {advice}"
        )


def require_memory(rows: int, columns: int, bytes_per_cell: float, advice: str = _SMALLER_GRID) -> None:
    """Raise DataError if a grid has too many cells, or the work on it needs more memory than is available."""
    subject, cells = f"a grid of {columns:,} x {rows:,} cells", float(rows) * columns
    if cells > MAX_CELLS:
        size = _format_size(cells * bytes_per_cell)
        raise DataError(
            f"{subject} is past the limit of {MAX_CELLS:,}, and would need about {size} of memory; {advice}"
        )
    require_bytes(cells * bytes_per_cell, subject, advice)


def require_vertices(count: int, bytes_per_vertex: float, advice: str = _SMALLER_MAP) -> None:
    """Raise DataError if a map has too many vertices, or the work on it needs more memory than is available."""
    subject = f"a map of {count:,} vertices"
    if count > MAX_VERTICES:
        raise DataError(f"{subject} is past the limit of {MAX_VERTICES:,}; {advice}")
    require_bytes(count * bytes_per_vertex, subject, advice)


def require_short_header(length: int, subject: str) -> None:
    if length > MAX_HEADER_BYTES:
        raise DataError(f"{subject} is past the limit of {MAX_HEADER_BYTES:,} bytes for a header; is it damaged?")


class UnpackBudget:
    """The limits on what one input may unpack to, over all its layers of gzip, tar and zip.

    It allows a quarter of the available memory, because parsing needs the rest.
    """

    def __init__(self) -> None:
        self._max_bytes = min(available_memory() / 4, MAX_UNPACKED_BYTES)
        self._bytes = self._members = 0

    def spend(self, size: int) -> None:
        """Count `size` unpacked bytes, and raise DataError if the total exceeds the budget."""
        self._bytes += size
        if self._bytes > self._max_bytes:
            reason = "the limit" if self._max_bytes == MAX_UNPACKED_BYTES else "a quarter of the memory that is free"
            raise DataError(
                f"it unpacks to more than {_format_size(self._max_bytes)}, {reason}; unpack the files that you need"
            )

    def count_member(self) -> None:
        """Count one file in an archive, and raise DataError if there are too many."""
        self._members += 1
        if self._members > MAX_ARCHIVE_MEMBERS:
            raise DataError(
                f"it is past the limit of {MAX_ARCHIVE_MEMBERS:,} files in an archive; unpack those that you need"
            )


def _format_size(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"


def available_memory() -> int:
    """Return how many more bytes this process could use, under the tightest of the system's limits.

    The file cache counts as available, since the system gives it up. Swap does not.
    """
    limits = [_available_in_machine(), *_available_under_rlimits(), *_available_in_cgroups()]
    return max(min(limits), 0) + heap.retained_bytes()


def _available_in_machine() -> int:
    """Return the machine's available bytes, or an estimate if it has no /proc."""
    available = 1024 * _parse_statistic(_read_system_file(_PROC / "meminfo"), "MemAvailable")
    return available or estimate_machine_memory()


def _available_under_rlimits() -> Iterator[int]:
    """Yield the bytes left under the process's limits on address space and data, where those are set."""
    for name, limit in get_memory_rlimits():
        yield limit - 1024 * _parse_statistic(_read_system_file(_PROC / "self/status"), _RLIMIT_USE[name])


def _available_in_cgroups() -> Iterator[int]:
    """Yield the bytes left under the limit of our control group, and of each of its ancestors."""
    groups = _read_system_file(_PROC / "self/cgroup")
    for controller, group in re.findall(r"^\d+:(memory|):/(.*)", groups, re.MULTILINE):
        top, limit_file, use_file = _GROUP_FILES[controller]
        # In a container, the group's own files are at the top of the tree.
        for folder in (_GROUPS / top / parent for parent in (Path(group), *Path(group).parents)):
            limit = _read_system_file(folder / limit_file).strip()
            if limit.isdigit() and int(limit) < 2**62:  # "max", or a huge number, stands for none
                statistics = _read_system_file(folder / "memory.stat")
                prefix = "total_" if controller else ""
                cached = sum(_parse_statistic(statistics, f"{prefix}{age}_file") for age in ("active", "inactive"))
                yield int(limit) - int(_read_system_file(folder / use_file) or 0) + cached


def _read_system_file(path: Path) -> str:
    """Return the text of a file in /proc or /sys, or "" if it cannot be read."""
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _parse_statistic(text: str, name: str) -> int:
    """Return the integer after `name` at the start of a line, or 0 if there is none."""
    found = re.search(rf"^{name}:?\s+(\d+)", text, re.MULTILINE)
    return int(found[1]) if found else 0


class _Mallinfo(ctypes.Structure):
    _fields_ = (("fields", ctypes.c_size_t * 10),)


class _Heap:
    """The settings of the C allocator, for a program that allocates and frees large arrays in quick succession.

    They apply to the whole process, so only commands make them. Without glibc 2.33 or later, nothing is done.
    """

    def __init__(self) -> None:
        self._library: ctypes.CDLL | None = None
        with suppress(TypeError):  # Windows cannot open the program itself as a library
            library = ctypes.CDLL(None)
            self._library = library if hasattr(library, "mallinfo2") else None
        self._is_retaining = False

    def tune(self) -> None:
        """Share one heap among all threads, and keep large arrays out of it, to lower the peak memory.

        On 6 million cells, this lowered the peak of `dem` from 379 to 336 MB.
        """
        if self._library:
            self._library.mallopt(_ARENA_MAX, 1)
            self._library.mallopt(_MMAP_THRESHOLD, _LARGE_ARRAY_BYTES)
            self._library.mallopt(_TRIM_THRESHOLD, _MAX_IDLE_BYTES)

    def keep_freed_memory(self) -> None:
        """Keep all freed memory for reuse, since the system must zero each page that it hands out.

        On 6 million cells, this cut the system time of `dem` from 2.4 to 0.5 s, with the same peak memory.
        """
        if self._library:
            self._library.mallopt(_MMAP_MAX, 0)
            self._library.mallopt(_TRIM_THRESHOLD, 2**31 - 1)
            self._is_retaining = True

    def retained_bytes(self) -> int:
        """Return the bytes that `keep_freed_memory` has kept. The system counts them as used."""
        if not (self._library and self._is_retaining):
            return 0
        self._library.mallinfo2.restype = _Mallinfo
        return int(self._library.mallinfo2().fields[_FREE_BYTES_FIELD])


heap = _Heap()
