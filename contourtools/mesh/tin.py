"""A grid to a triangulated irregular network: greedy insertion, then removal of the vertices that are not needed."""

import math
import sys

import numpy as np

from contourtools._kernels.triangulation import Triangulation
from contourtools.core.arrays import Floats, Indices
from contourtools.core.errors import DataError, UsageError, warn
from contourtools.core.feedback import log, report_progress
from contourtools.core.grid import Grid, require_heights
from contourtools.core.mesh import Mesh
from contourtools.mesh.borders import insertion_order, matched_edges, void_borders
from contourtools.runtime.memory import require_memory

_PLUMPNESS = 0.1  # removal makes no triangle whose width is under this share of its length
_OVERSHOOT = 2  # how many times the allowed triangles are made before any are removed
# A round of insertion splits the triangles that are worse than a share of the worst. Once there are _NEARLY the
# triangles wanted the share is raised, so that the last round does not go far past the count.
_EARLY_SHARE, _LATE_SHARE, _NEARLY = 0.5, 0.85, 1 / 8
# A pass of removal raises the error by this power of the surplus of triangles, within these bounds. Small steps take
# longer, and end at a smaller error.
_GROWTH_POWER, _LEAST_GROWTH, _MOST_GROWTH = 0.25, 0.01, 0.5
_LEAST_ERROR = 1e-6  # of the relief: where an error of 0 starts to grow from
_STALL = 1 / 20  # of the surplus: a pass that removes less has stalled, which doubles the growth and allows slivers
_MOST_STALLS = 20
_LONGEST_SIDE = 2**22  # what the kernel's arithmetic is exact for
_BYTES_A_CELL = 8  # before any triangles


def tin(
    grid: Grid, *, max_error: float | None = None, max_triangles: int | None = None, match_edges: bool = False
) -> Mesh:
    """Replace a grid with few triangles: a triangulated irregular network.

    Vertices are cell centres at their own heights, and voids become holes. Give `max_error`, `max_triangles` or
    both. Given both, the count prevails, with a warning if the error is then greater.

    Parameters
    ----------
    grid : Grid
        Heights, of at least 2 x 2 cells.
    max_error : float, optional
        No cell is further than this above or below the mesh, in the unit of the heights.
    max_triangles : int, optional
        The most triangles, 2 or more.
    match_edges : bool
        Choose the vertices on each edge from that edge and `max_error` alone, so that tiles which share a row or a
        column meet without cracks.

    Returns
    -------
    Mesh
        Its `error` is the bound that it keeps.

    Raises
    ------
    UsageError
        If there is no limit, or one is out of range.
    DataError
        If no three neighbouring cells have heights, or the outline of the voids needs more than `max_triangles`.

    References
    ----------
    Franklin and Gousie (1999), "Terrain Elevation Data Structure Operations", section "Conversion from DEM to TIN".

    Examples
    --------
    >>> pyramid = -np.abs(np.indices((9, 9)) - 4).max(axis=0)
    >>> len(ct.tin(ct.Grid(pyramid), max_error=0).triangles)
    4
    """
    check_limits(max_error, max_triangles, match_edges)
    _check_grid(grid)
    require_memory(*grid.shape, _BYTES_A_CELL)
    tolerance = float(max_error or 0)
    allowed = min(max_triangles or sys.maxsize, sys.maxsize)
    values, network = _seeded(grid.values, tolerance, match_edges)
    reached = _refine(network, tolerance, _OVERSHOOT * allowed)
    inserted = network.triangle_count
    reached = _thin(network, reached, allowed, values)
    error = tolerance if reached == max_error else network.greatest_error()
    if match_edges:
        error = max(error, tolerance)
    log.info(f"inserted {inserted:,} triangles and thinned them to {network.triangle_count:,}, within {error:g}")
    if max_error is not None and error > max_error:
        warn(f"{allowed:,} triangles are too few for an error of {max_error:g}; the greatest is {error:g}")
    report_progress(1)
    return _mesh_of(network, grid, values, error)


def check_limits(max_error: float | None, max_triangles: int | None, match_edges: bool) -> None:
    """Refuse options of `tin` that are wrong whatever the grid."""
    if max_error is None and max_triangles is None:
        raise UsageError("say how fine the mesh should be, with --max-error or --max-triangles")
    if max_error is not None and not 0 <= max_error < math.inf:
        raise UsageError(f"--max-error is {max_error}; it must be a finite height, 0 or more")
    if max_triangles is not None and max_triangles < 2:
        raise UsageError(f"--max-triangles is {max_triangles}; it must be a whole number, 2 or more")
    if match_edges and max_error is None:
        raise UsageError("--match-edges needs --max-error, which chooses the vertices on the edges")


def _check_grid(grid: Grid) -> None:
    require_heights(grid, any_size=True)
    rows, columns = grid.shape
    if min(rows, columns) < 2:
        raise DataError(f"the grid is {columns} x {rows} cells, and a triangle needs at least 2 x 2")
    if max(rows, columns) > _LONGEST_SIDE:
        raise DataError(f"the grid of {columns:,} x {rows:,} cells is too large; cut it in tiles, with --match-edges")


def _seeded(values: Floats, tolerance: float, match_edges: bool) -> tuple[Floats, Triangulation]:
    """The heights to fit, and a triangulation that has the vertices that its borders need."""
    values, pinned = matched_edges(values, tolerance) if match_edges else (values, None)
    network = Triangulation(values)
    if pinned is not None:
        network.place(insertion_order(pinned), True)
    if (void := np.isnan(values)).any():
        borders, stranded = void_borders(void)
        if stranded == np.count_nonzero(~void):
            raise DataError("no three neighbouring cells have heights; fill the grid first, for instance with mic")
        if stranded:
            warn(f"{stranded:,} cells stand alone or in lines between voids, and no triangle covers them")
        network.place(insertion_order(borders), False)
    return values, network


def _refine(network: Triangulation, tolerance: float, plenty: int) -> float:
    """Insert until the tolerance is met or the triangles are plenty. Returns a bound on the error.

    Each round splits every triangle that is worse than a share of the worst. That gives about the count that
    strictly worst-first insertion does, with no priority queue.
    """
    network.begin(tolerance)
    worst = first = network.refine(math.inf)
    while worst and network.triangle_count < plenty:
        report_progress(
            0.6 * tolerance / worst if tolerance else 0.6 * max(network.triangle_count / plenty, 1 - worst / first)
        )
        worst = network.refine(worst * (_EARLY_SHARE if network.triangle_count < plenty * _NEARLY else _LATE_SHARE))
    if worst:  # it was estimated from some of each triangle's rows; make it true
        network.begin(worst)
        network.refine(0)
    return worst or tolerance


def _thin(network: Triangulation, tolerance: float, allowed: int, values: Floats) -> float:
    """Remove what the tolerance allows, and raise it until few enough triangles are left. Returns the last."""
    order = np.argsort(_cells_of(network))
    network.thin(order, tolerance, _PLUMPNESS, 0)
    relief = float(np.nanmax(values)) - float(np.nanmin(values)) if network.triangle_count > allowed else 0
    stalls = 0
    while (count := network.triangle_count) > allowed:
        report_progress(0.6 + 0.4 * allowed / count)
        growth = min(max((count / allowed) ** _GROWTH_POWER - 1, _LEAST_GROWTH) * 2**stalls, _MOST_GROWTH)
        tolerance = max(tolerance, _LEAST_ERROR * relief) * (1 + growth)
        plumpness = _PLUMPNESS / 2**stalls if tolerance < relief else 0
        network.thin(order, tolerance, plumpness, allowed)
        if network.triangle_count == count and not plumpness:
            raise DataError(f"the outline of the voids and edges needs {count:,} triangles; allow at least so many")
        stalled = count - network.triangle_count < (count - allowed) * _STALL
        stalls = min(stalls + 1, _MOST_STALLS) if stalled else 0
    return tolerance


def _cells_of(network: Triangulation) -> Indices:
    """Each vertex's index in the flattened grid."""
    cells = np.empty(network.vertex_count, np.int64)
    network.copy_cells(cells)
    return cells


def _mesh_of(network: Triangulation, grid: Grid, values: Floats, error: float) -> Mesh:
    """The finished mesh, without the vertices that were removed."""
    triangles = np.empty((network.triangle_count, 3), np.int32)
    network.copy_triangles(triangles)
    used = np.zeros(network.vertex_count, bool)
    used[triangles] = True
    rows, columns = np.divmod(_cells_of(network)[used], grid.shape[1])
    cells = np.column_stack([rows, columns])
    numbers = np.cumsum(used, dtype=np.int32) - 1
    return Mesh(grid=grid, cells=cells, heights=values[rows, columns], triangles=numbers[triangles], error=error)
