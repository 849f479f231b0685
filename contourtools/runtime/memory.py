"""How much more memory this process could use, by the tightest of the bounds that the system puts on it."""

import os
import re
import resource
from collections.abc import Iterator
from pathlib import Path

from contourtools.core.errors import DataError
from contourtools.runtime.heap import heap

MAX_CELLS = 2**31 - 1  # of one grid, so that kernels can number them in 32 bits
MAX_VERTICES = 10**9
MAX_LEVELS = 100_000
MAX_HEADER_BYTES = 2**20  # in bytes
MAX_UNPACKED_BYTES = 16 * 10**9  # bytes, from one input
MAX_ARCHIVE_MEMBERS = 100_000  # files in the archives of one input
MAX_ARCHIVE_DEPTH = 3
MAX_GEOMETRY_DEPTH = 16  # collections within collections

_TRIFLE = 2**20  # bytes for which it is not worth asking the system
_SMALLER_GRID = "use a smaller grid, or if it comes from contours, work in tiles with batch"
_SMALLER_MAP = "split the map into several files, and give them to batch"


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
    DEM_WINDOW = 32  # to rasterise the wider grid

    # Analyses
    TRACE = 48
    METRICS = 48
    COMPARE = 120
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
    """Refuse work that needs more memory than is free, on top of what the process holds already."""
    if needed > _TRIFLE and needed > (at_hand := available_memory()):
        raise DataError(f"{subject} needs about {_size(needed)} of memory, and {_size(at_hand)} is free; {advice}")


def require_memory(rows: int, columns: int, bytes_a_cell: float, advice: str = _SMALLER_GRID) -> None:
    """Refuse work on a grid that has too many cells, or too many for the free memory."""
    subject, cells = f"a grid of {columns:,} x {rows:,} cells", float(rows) * columns
    if cells > MAX_CELLS:
        raise DataError(
            f"{subject} is past the limit of {MAX_CELLS:,}, and would need about {_size(cells * bytes_a_cell)} "
            f"of memory; {advice}"
        )
    require_bytes(cells * bytes_a_cell, subject, advice)


def require_vertices(count: int, bytes_a_vertex: float, advice: str = _SMALLER_MAP) -> None:
    """Refuse work on a map that has too many vertices, or too many for the free memory."""
    subject = f"a map of {count:,} vertices"
    if count > MAX_VERTICES:
        raise DataError(f"{subject} is past the limit of {MAX_VERTICES:,}; {advice}")
    require_bytes(count * bytes_a_vertex, subject, advice)


def require_short_header(length: int, subject: str) -> None:
    if length > MAX_HEADER_BYTES:
        raise DataError(f"{subject} is past the limit of {MAX_HEADER_BYTES:,} bytes for a header; is it damaged?")


class UnpackBudget:
    """What one input may unpack to, over all its layers of gzip, tar and zip. Parsing needs the rest of the memory."""

    def __init__(self) -> None:
        self._most = min(available_memory() / 4, MAX_UNPACKED_BYTES)
        self._bytes = self._members = 0

    def spend(self, size: int) -> None:
        """Count bytes that have been unpacked, and refuse to go past the allowance."""
        self._bytes += size
        if self._bytes > self._most:
            reason = "the limit" if self._most == MAX_UNPACKED_BYTES else "a quarter of the memory that is free"
            raise DataError(f"it unpacks to more than {_size(self._most)}, {reason}; unpack the files that you need")

    def count_member(self) -> None:
        """Count a file in an archive, and refuse to go past the limit."""
        self._members += 1
        if self._members > MAX_ARCHIVE_MEMBERS:
            raise DataError(
                f"it is past the limit of {MAX_ARCHIVE_MEMBERS:,} files in an archive; unpack those that you need"
            )


def _size(size: float) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:,.0f} MB"


_PROC, _GROUPS = Path("/proc"), Path("/sys/fs/cgroup")
# For each version of control groups, by the controller that it names: the folder, and the files of the limit and use.
_GROUP_FILES = {
    "": ("", "memory.max", "memory.current"),
    "memory": ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes"),
}


def available_memory() -> int:
    """The bytes that could still be used. Cached files count as free, since the system gives them up; swap does not."""
    return max(min([_in_machine(), *_under_resource_limits(), *_in_control_groups()]), 0) + heap.kept_bytes()


def _in_machine() -> int:
    """The machine's free memory. Without /proc, as on macOS, only the installed memory is known."""
    available = 1024 * _figure(_text(_PROC / "meminfo"), "MemAvailable")
    return available or os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _under_resource_limits() -> Iterator[int]:
    for kind, use in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - 1024 * _figure(_text(_PROC / "self/status"), use)


def _in_control_groups() -> Iterator[int]:
    """What is left under the limit of our control group, and of each above it. A container's own is at the top."""
    for controller, group in re.findall(r"^\d+:(memory|):/(.*)", _text(_PROC / "self/cgroup"), re.MULTILINE):
        top, limit_file, use_file = _GROUP_FILES[controller]
        for folder in (_GROUPS / top / one for one in (Path(group), *Path(group).parents)):
            limit = _text(folder / limit_file).strip()
            if limit.isdigit() and int(limit) < 2**62:  # "max", or a huge number, stands for none
                figures = _text(folder / "memory.stat")
                prefix = "total_" if controller else ""
                cached = sum(_figure(figures, f"{prefix}{age}_file") for age in ("active", "inactive"))
                yield int(limit) - int(_text(folder / use_file) or 0) + cached


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _figure(text: str, name: str) -> int:
    found = re.search(rf"^{name}:?\s+(\d+)", text, re.MULTILINE)
    return int(found[1]) if found else 0
