"""A grid to a triangulated irregular network: greedy insertion, then removal of the vertices that are not needed."""

import math
import sys

import numpy as np

from contourtools._kernels.triangulation import Triangulation
from contourtools.core.arrays import Floats, Indices
from contourtools.core.errors import DataError, UsageError, warn
from contourtools.core.feedback import log, progress
from contourtools.core.grid import Grid, require_heights
from contourtools.core.mesh import Mesh
from contourtools.mesh.borders import insertion_order, matched_edges, void_borders
from contourtools.runtime.limits import require_memory

_PLUMPNESS = 0.1  # removal makes no triangle whose width is under this share of its length
_OVERSHOOT = 2  # how many times the allowed triangles are made before any are removed
_LONGEST_SIDE = 2**22  # what the kernel's arithmetic is exact for
_BYTES_A_CELL = 8  # before any triangles


def tin(
    grid: Grid, *, max_error: float | None = None, max_triangles: int | None = None, match_edges: bool = False
) -> Mesh:
    """Triangulate a grid, so that no cell is off by more than `max_error`, or in at most `max_triangles`.

    Given both, the count prevails, with a warning if the error is then greater. Vertices are cell centres at their
    own heights, and voids become holes. With `match_edges`, the vertices on each edge depend only on that edge and
    `max_error`, so tiles that share a row or column meet without cracks.
    """
    check_limits(max_error, max_triangles, match_edges)
    _check_grid(grid)
    require_memory(*grid.shape, _BYTES_A_CELL)
    tolerance, allowed = float(max_error or 0), min(max_triangles or sys.maxsize, sys.maxsize)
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
    progress(1)
    return _mesh_of(network, grid, values, error)


def check_limits(max_error: float | None, max_triangles: int | None, match_edges: bool) -> None:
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
        progress(
            0.6 * tolerance / worst if tolerance else 0.6 * max(network.triangle_count / plenty, 1 - worst / first)
        )
        worst = network.refine(worst * (0.5 if network.triangle_count < plenty / 8 else 0.85))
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
        progress(0.6 + 0.4 * allowed / count)
        growth = min(max((count / allowed) ** 0.25 - 1, 0.01) * 2**stalls, 0.5)
        tolerance = max(tolerance, 1e-6 * relief) * (1 + growth)
        plumpness = _PLUMPNESS / 2**stalls if tolerance < relief else 0
        network.thin(order, tolerance, plumpness, allowed)
        if network.triangle_count == count and not plumpness:
            raise DataError(f"the outline of the voids and edges needs {count:,} triangles; allow at least so many")
        stalls = min(stalls + 1, 20) if count - network.triangle_count < (count - allowed) / 20 else 0
    return tolerance


def _cells_of(network: Triangulation) -> Indices:
    cells = np.empty(network.vertex_count, np.int64)
    network.copy_cells(cells)
    return cells


def _mesh_of(network: Triangulation, grid: Grid, values: Floats, error: float) -> Mesh:
    """Keep only the vertices in use."""
    triangles = np.empty((network.triangle_count, 3), np.int32)
    network.copy_triangles(triangles)
    used = np.zeros(network.vertex_count, bool)
    used[triangles] = True
    rows, columns = np.divmod(_cells_of(network)[used], grid.shape[1])
    cells, numbers = np.column_stack([rows, columns]), np.cumsum(used, dtype=np.int32) - 1
    return Mesh(grid=grid, cells=cells, heights=values[rows, columns], triangles=numbers[triangles], error=error)
