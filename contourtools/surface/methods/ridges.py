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
from contourtools.runtime.memory import BytesPerCell
from contourtools.runtime.threads import run_in_background
from contourtools.surface.bands import find_bands
from contourtools.surface.breaklines import warn_if_breaks_ignored
from contourtools.surface.methods.medial_axis import ContourTriangulation, find_medial_axes
from contourtools.surface.observations import Observations, overlay, warn_if_derived
from contourtools.surface.open_areas import blend_open_areas, solve_open_areas
from contourtools.surface.validate import ValidatedMap, validate_map

_SAMPLE_SPACING = 2.0  # cells between samples of a contour
_MIN_LINE_LENGTH = 3.0  # cells; a shorter line only traces a kink between samples


def ridges(grid: Grid) -> Grid:
    """Add derived cells along the ridges and drainages that the bends of the contours imply.

    The grid's earlier derived and filled cells are dropped. Follow it with `elastic`.

    Parameters
    ----------
    grid : Grid
        Contours and spot heights, as made by `rasterise`, or any grid of heights with NaN in its gaps.

    Returns
    -------
    Grid
        The source contours and the derived lines, with NaN between them.

    Raises
    ------
    DataError
        If the grid has no heights, or does not fit in memory.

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
    return derive_ridge_lines(grid)[0]


def derive_ridge_lines(grid: Grid) -> tuple[Grid, Features]:
    """Return the grid that `ridges` makes, and its ridge and drainage lines as 3-D features."""
    validated = validate_map(Observations.from_grid(grid, BytesPerCell.RIDGES))
    observations = validated.observations
    warn_if_derived(grid)
    warn_if_breaks_ignored(grid)
    if not len(validated.contours.lines) + len(validated.contours.spots):
        raise DataError("the grid's source vectors have no contours or spot heights")
    tracing = run_in_background(lambda: _trace_lines(validated))
    open_areas = solve_open_areas(validated, find_bands(validated))
    points, starts, heights = tracing.result()
    log.info(f"the flat triangles give {len(starts) - 1:,} lines")
    heights = overlay(heights, observations.heights)
    blend_open_areas(heights, open_areas)
    return observations.build_result(heights, derived=~np.isnan(heights)), _lines_to_features(grid, points, starts)


def _trace_lines(validated: ValidatedMap) -> tuple[Doubles, Indices, Floats]:
    """Trace ridges and drainages. Return their (row, column, height) vertices, their starts, and a raster of them."""
    grid = validated.observations.grid
    contours = validated.contours
    ratio = validated.observations.cell_ratio
    stretch = np.array([ratio, 1.0]) / max(1, ratio / 10)  # to cell widths, unless the cells are slivers

    def to_isotropic_cells(points: Doubles) -> Doubles:
        rows, columns = grid.georeference.to_grid(points[:, 0], points[:, 1])
        return np.column_stack([rows * stretch[0], columns * stretch[1]])

    spots = np.column_stack([to_isotropic_cells(contours.spots), contours.spots[:, 2]])
    lines = Polylines(to_isotropic_cells(contours.lines.vertices), contours.lines.starts)
    points, starts = find_medial_axes(ContourTriangulation(lines, contours.heights, spots, _SAMPLE_SPACING))
    counts = np.diff(starts)
    kept = polylines.lengths(Polylines(points[:, :2], starts)) >= _MIN_LINE_LENGTH
    points = points.compress(np.repeat(kept, counts), 0) / [*stretch, 1]
    starts = polylines.counts_to_starts(counts[kept])
    return points, starts, _rasterise_heights(points, starts, grid.shape)


def _rasterise_heights(points: Doubles, starts: Indices, shape: tuple[int, int]) -> Floats:
    """Return the mean height of the 3-D lines within each cell that they cross, and NaN elsewhere."""
    steps = sample_lines(points[:, 0], points[:, 1], starts, shape)
    cells = steps.cells[steps.on_grid]
    labels = np.empty(shape, np.int32)  # each cell is labelled with the index of one of its steps
    labels.put(cells, np.arange(len(cells)))
    groups = labels.take(cells)
    totals = np.bincount(groups, steps.interpolate(points[:, 2])[steps.on_grid])
    means = np.full(shape, np.nan, np.float32)
    means.put(cells, totals[groups] / np.bincount(groups)[groups])
    return means


def _lines_to_features(grid: Grid, points: Doubles, starts: Indices) -> Features:
    """Convert (row, column, height) lines to map features, each marked as a ridge or a drainage."""
    first, last = points[starts[:-1], 2], points[starts[1:] - 1, 2]
    properties = {
        "kind": np.where(first > last, "ridge", "drainage"),
        "high": np.maximum(first, last),
        "low": np.minimum(first, last),
    }
    vertices = np.column_stack([*grid.georeference.to_map(points[:, 0], points[:, 1]), points[:, 2]])
    return Features(Geometry.LineString, vertices, starts, properties=properties, crs=grid.georeference.crs)
