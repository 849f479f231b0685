"""Builds a triangulated irregular network from a grid, by greedy insertion and then removal of unneeded vertices."""

import math
import sys

import numpy as np

from contourtools._kernels.triangulation import Triangulation
from contourtools.core.arrays import Floats, Indices
from contourtools.core.errors import DataError, UsageError, warn
from contourtools.core.feedback import log, report_progress
from contourtools.core.grid import Grid, require_heights
from contourtools.core.mesh import Mesh
from contourtools.mesh.borders import find_nodata_borders, simplify_edges, sort_for_insertion
from contourtools.runtime.memory import BytesPerCell, require_memory

_MIN_ASPECT = 0.1  # removal creates no triangle whose width is less than this fraction of its length
_OVERSHOOT = 2  # insertion stops at this multiple of the allowed triangles, and then removal begins
# A round of insertion splits the triangles whose error exceeds a fraction of the largest. The fraction is raised once
# the mesh has _LATE_STAGE of the target count, so that the last round does not go far past that count.
_EARLY_FRACTION, _LATE_FRACTION, _LATE_STAGE = 0.5, 0.85, 1 / 8
# A pass of removal raises the tolerance by this power of the surplus of triangles, within these bounds. Small steps
# take longer, and end at a smaller error.
_GROWTH_POWER, _MIN_GROWTH, _MAX_GROWTH = 0.25, 0.01, 0.5
_MIN_TOLERANCE = 1e-6  # of the relief: a tolerance of 0 starts to grow from here
# A pass that removes less than this fraction of the surplus has stalled, which doubles the growth and allows slivers.
_STALL_FRACTION = 1 / 20
_MAX_STALLS = 20
_MAX_SIDE = 2**22  # cells, up to which the kernel's arithmetic is exact


def tin(
    grid: Grid, *, max_error: float | None = None, max_triangles: int | None = None, match_edges: bool = False
) -> Mesh:
    """Approximate a grid with a triangulated irregular network of few triangles.

    Vertices are cell centres at their own heights, and nodata areas become holes. Give `max_error`, `max_triangles`
    or both. With both, the count takes priority, with a warning if the error is then greater.

    Parameters
    ----------
    grid : Grid
        Heights, of at least 2 x 2 cells.
    max_error : float, optional
        No cell is further than this above or below the mesh, in the unit of the heights.
    max_triangles : int, optional
        The maximum number of triangles, 2 or more.
    match_edges : bool
        Choose the vertices on each edge from that edge and `max_error` alone, so that tiles which share a row or a
        column meet without cracks.

    Returns
    -------
    Mesh
        The triangles and vertices. Its `error` is an upper bound on the vertical error at any cell.

    Raises
    ------
    UsageError
        If there is no limit, or one is out of range.
    DataError
        If no three neighbouring cells have heights, or the outline of the nodata needs more than `max_triangles`.

    References
    ----------
    Franklin and Gousie (1999), "Terrain Elevation Data Structure Operations", section "Conversion from DEM to TIN".

    Examples
    --------
    >>> pyramid = -np.abs(np.indices((9, 9)) - 4).max(axis=0)
    >>> len(ct.tin(ct.Grid(pyramid), max_error=0).triangles)
    4
    """
    check_tin_options(max_error, max_triangles, match_edges)
    _check_grid(grid)
    require_memory(*grid.shape, BytesPerCell.TIN)
    tolerance = float(max_error or 0)
    allowed = min(max_triangles or sys.maxsize, sys.maxsize)
    values, triangulation = _start_triangulation(grid.values, tolerance, match_edges)
    error_bound = _insert_vertices(triangulation, tolerance, _OVERSHOOT * allowed)
    inserted = triangulation.triangle_count
    error_bound = _remove_vertices(triangulation, error_bound, allowed, values)
    error = tolerance if error_bound == max_error else triangulation.measure_max_error()
    if match_edges:
        error = max(error, tolerance)
    kept = triangulation.triangle_count
    log.info(f"inserted {inserted:,} triangles and thinned them to {kept:,}, within {error:g}")
    if max_error is not None and error > max_error:
        warn(f"{allowed:,} triangles are too few for an error of {max_error:g}; the greatest is {error:g}")
    report_progress(1)
    return _extract_mesh(triangulation, grid, values, error)


def check_tin_options(max_error: float | None, max_triangles: int | None, match_edges: bool) -> None:
    """Raise UsageError for options of `tin` that are invalid for any grid."""
    if max_error is None and max_triangles is None:
        raise UsageError("say how fine the mesh should be, with `max_error` or `max_triangles`")
    if max_error is not None and not 0 <= max_error < math.inf:
        raise UsageError(f"`max_error` is {max_error}; it must be a finite height, 0 or more")
    if max_triangles is not None and max_triangles < 2:
        raise UsageError(f"`max_triangles` is {max_triangles}; it must be a whole number, 2 or more")
    if match_edges and max_error is None:
        raise UsageError("`match_edges` needs `max_error`, which chooses the vertices on the edges")


def _check_grid(grid: Grid) -> None:
    """Raise DataError unless the grid holds heights and has a size that can be triangulated."""
    require_heights(grid, any_size=True)
    rows, columns = grid.shape
    if min(rows, columns) < 2:
        raise DataError(f"the grid is {columns} x {rows} cells, and a triangle needs at least 2 x 2")
    if max(rows, columns) > _MAX_SIDE:
        raise DataError(f"the grid of {columns:,} x {rows:,} cells is too large; use tiles and `match_edges=True`")


def _start_triangulation(values: Floats, tolerance: float, match_edges: bool) -> tuple[Floats, Triangulation]:
    """Return the heights to fit, and a triangulation with the vertices that nodata and matched edges require."""
    values, pinned = simplify_edges(values, tolerance) if match_edges else (values, None)
    triangulation = Triangulation(values)
    if pinned is not None:
        triangulation.place(sort_for_insertion(pinned), True)
    if (is_nodata := np.isnan(values)).any():
        borders, isolated = find_nodata_borders(is_nodata)
        if isolated == np.count_nonzero(~is_nodata):
            raise DataError("no three neighbouring cells have heights; fill the grid first, for instance with mic")
        if isolated:
            warn(f"{isolated:,} cells are surrounded by nodata, singly or in lines, and no triangle covers them")
        triangulation.place(sort_for_insertion(borders), False)
    return values, triangulation


def _insert_vertices(triangulation: Triangulation, tolerance: float, target_count: int) -> float:
    """Insert vertices until the tolerance or the target count of triangles is reached. Return a bound on the error.

    Each round splits every triangle whose error exceeds a fraction of the largest. That needs about as many triangles
    as strictly worst-first insertion, without a priority queue.
    """
    triangulation.scan_errors(tolerance)
    worst = first = triangulation.refine(math.inf)
    while worst and triangulation.triangle_count < target_count:
        count = triangulation.triangle_count
        done = tolerance / worst if tolerance else max(count / target_count, 1 - worst / first)
        report_progress(0.6 * done)
        fraction = _EARLY_FRACTION if count < target_count * _LATE_STAGE else _LATE_FRACTION
        worst = triangulation.refine(worst * fraction)
    if worst:  # this was estimated from a sample of each triangle's rows, so make it a true bound
        triangulation.scan_errors(worst)
        triangulation.refine(0)
    return worst or tolerance


def _remove_vertices(triangulation: Triangulation, tolerance: float, allowed: int, values: Floats) -> float:
    """Remove vertices, raising the tolerance until at most `allowed` triangles remain. Return the final tolerance."""
    order = np.argsort(_get_vertex_cells(triangulation))
    triangulation.thin(order, tolerance, _MIN_ASPECT, 0)
    if triangulation.triangle_count <= allowed:
        return tolerance
    relief = float(np.nanmax(values)) - float(np.nanmin(values))
    stalls = 0
    while (count := triangulation.triangle_count) > allowed:
        report_progress(0.6 + 0.4 * allowed / count)
        growth = min(max((count / allowed) ** _GROWTH_POWER - 1, _MIN_GROWTH) * 2**stalls, _MAX_GROWTH)
        tolerance = max(tolerance, _MIN_TOLERANCE * relief) * (1 + growth)
        min_aspect = _MIN_ASPECT / 2**stalls if tolerance < relief else 0
        triangulation.thin(order, tolerance, min_aspect, allowed)
        if triangulation.triangle_count == count and not min_aspect:
            raise DataError(f"the outline of the nodata and edges needs {count:,} triangles; allow at least that many")
        stalled = count - triangulation.triangle_count < (count - allowed) * _STALL_FRACTION
        stalls = min(stalls + 1, _MAX_STALLS) if stalled else 0
    return tolerance


def _get_vertex_cells(triangulation: Triangulation) -> Indices:
    """Return each vertex's index in the flattened grid."""
    cells = np.empty(triangulation.vertex_count, np.int64)
    triangulation.copy_cells(cells)
    return cells


def _extract_mesh(triangulation: Triangulation, grid: Grid, values: Floats, error: float) -> Mesh:
    """Copy the triangulation into a Mesh, leaving out the vertices that were removed."""
    triangles = np.empty((triangulation.triangle_count, 3), np.int32)
    triangulation.copy_triangles(triangles)
    used = np.zeros(triangulation.vertex_count, bool)
    used[triangles] = True
    rows, columns = np.divmod(_get_vertex_cells(triangulation)[used], grid.shape[1])
    cells = np.column_stack([rows, columns])
    new_indices = np.cumsum(used, dtype=np.int32) - 1
    return Mesh(grid=grid, cells=cells, heights=values[rows, columns], triangles=new_indices[triangles], error=error)
