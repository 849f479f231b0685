"""Constraint lines along ridges and drainages (Gonçalves, Julien, Riazanoff and Cervelle, 2002, section 3)."""

import numpy as np

from contourtools.core.arrays import Doubles, Floats, Indices
from contourtools.core.contours import Polylines
from contourtools.core.errors import DataError
from contourtools.core.features import Features, Geometry
from contourtools.core.feedback import log
from contourtools.core.grid import Grid
from contourtools.geometry import polylines
from contourtools.geometry.grid_crossings import sample_lines
from contourtools.runtime.threads import run_in_background
from contourtools.surface.bands import bands_of
from contourtools.surface.broken_ground import warn_if_broken
from contourtools.surface.methods.medial import medial_lines
from contourtools.surface.methods.room import observations_for
from contourtools.surface.methods.triangulation import Triangulation
from contourtools.surface.observations import overlaid, warn_if_derived
from contourtools.surface.open_ground import open_ground, settle
from contourtools.surface.vetting import VettedMap, vet

_BYTES_A_CELL = 120  # with the triangulation of contours that are four cells apart
_SPACING = 2.0  # cells between samples of a contour
_SHORTEST = 3.0  # cells; a shorter line only traces a kink between samples


def ridges(grid: Grid) -> Grid:
    """Add derived cells along the ridges and drainages that the bends of the contours imply.

    The grid's earlier derived and filled cells are dropped. Follow it with `elastic`.

    Parameters
    ----------
    grid : Grid
        Contours and spot heights, as `rasterise` draws them, or any grid whose cells are heights and voids.

    Returns
    -------
    Grid
        The source contours and the derived lines, with voids between.

    Raises
    ------
    DataError
        If the grid has no heights, or is too large for the memory.

    References
    ----------
    G. Gonçalves, P. Julien, S. Riazanoff and B. Cervelle, "Preserving cartographic quality in DTM interpolation from
    contour lines", *ISPRS Journal of Photogrammetry & Remote Sensing* 56, 2002, section 3.

    Examples
    --------
    >>> lined = ct.ridges(ct.read("sample_data/two_hills.pgm"))
    >>> bool((lined.roles == ct.Role.DERIVED).any())
    True
    """
    return ridges_and_lines(grid)[0]


def ridges_and_lines(grid: Grid) -> tuple[Grid, Features]:
    """The grid that `ridges` makes, and its derived lines as 3-D features."""
    vetted = vet(observations_for(grid, _BYTES_A_CELL))
    observations = vetted.observations
    contours = vetted.contours
    warn_if_derived(grid)
    warn_if_broken(grid)
    if not len(contours.lines) + len(contours.spots):
        raise DataError("the grid's source vectors have no contours or spot heights")
    tracing = run_in_background(lambda: _traced(vetted))
    ground = open_ground(vetted, bands_of(vetted))
    points, starts, heights = tracing.result()
    log.info(f"the flat triangles give {len(starts) - 1:,} lines")
    heights = overlaid(heights, observations.heights)
    settle(heights, ground)
    return observations.result(heights, derived=~np.isnan(heights)), _features(grid, points, starts)


def _traced(vetted: VettedMap) -> tuple[Doubles, Indices, Floats]:
    """The lines, as rows of a fractional row, a column and a height; where each starts; and their cells' heights."""
    grid = vetted.observations.grid
    contours = vetted.contours
    ratio = vetted.observations.cell_ratio
    stretch = np.array([ratio, 1.0]) / max(1, ratio / 10)  # to cell widths, unless those are slivers

    def placed(points: Doubles) -> Doubles:
        rows, columns = grid.georeference.to_grid(points[:, 0], points[:, 1])
        return np.column_stack([rows * stretch[0], columns * stretch[1]])

    spots = np.column_stack([placed(contours.spots), contours.spots[:, 2]])
    lines = Polylines(placed(contours.lines.vertices), contours.lines.starts)
    points, starts = medial_lines(Triangulation(lines, contours.heights, spots, _SPACING))
    counts = np.diff(starts)
    kept = polylines.lengths(Polylines(points[:, :2], starts)) >= _SHORTEST
    points = points.compress(np.repeat(kept, counts), 0) / [*stretch, 1]
    starts = polylines.counts_to_starts(counts[kept])
    return points, starts, _drawn(points, starts, grid.shape)


def _drawn(points: Doubles, starts: Indices, shape: tuple[int, int]) -> Floats:
    """The mean height of the lines within each cell that they pass through."""
    steps = sample_lines(points[:, 0], points[:, 1], starts, shape)
    cells = steps.cells[steps.on_grid]
    numbers = np.empty(shape, np.int32)  # each cell goes by the number of one of its steps
    numbers.put(cells, np.arange(len(cells)))
    owners = numbers.take(cells)
    totals = np.bincount(owners, steps.of(points[:, 2])[steps.on_grid])
    means = np.full(shape, np.nan, np.float32)
    means.put(cells, totals[owners] / np.bincount(owners)[owners])
    return means


def _features(grid: Grid, points: Doubles, starts: Indices) -> Features:
    first, last = points[starts[:-1], 2], points[starts[1:] - 1, 2]
    properties = {
        "kind": np.where(first > last, "ridge", "drainage"),
        "high": np.maximum(first, last),
        "low": np.minimum(first, last),
    }
    vertices = np.column_stack([*grid.georeference.to_map(points[:, 0], points[:, 1]), points[:, 2]])
    return Features(Geometry.LineString, vertices, starts, properties=properties, crs=grid.georeference.crs)
