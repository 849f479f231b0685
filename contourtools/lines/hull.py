"""The area that a map's data cover: their concave hull, and the cells that are far from any data."""

import numpy as np

from contourtools._kernels import nearest
from contourtools.core.arrays import Doubles, Floats, Indices, Mask
from contourtools.core.contours import Contours, Polylines
from contourtools.core.errors import DataError
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid
from contourtools.core.units import DEGREE
from contourtools.crs.ground import ground_cell_size, to_ground_distance
from contourtools.geometry import polylines
from contourtools.lines.levels import round_step
from contourtools.lines.trace import trace_contours

HULL = "hull"
_MAX_CELLS_PER_SIDE = 1000  # of the working grid on which the hull is found
_WIDE_GAP_QUANTILE = 0.9  # of the widths of the gaps between the data
_DISC_RADIUS = 2.5  # wide gaps; a smaller disc would fit between the ends of neighbouring lines
_HULL_MARGIN = 1.0  # cells of the working grid, between the hull and the outermost data


def find_hull(contours: Contours) -> Polylines:
    """Return a map's concave hull: rings round the area that a disc rolled from outside cannot reach."""
    from scipy import ndimage

    vertices, _ = _data_segments(contours)
    minimum, maximum = vertices.min(axis=0), vertices.max(axis=0)
    side = float((maximum - minimum).max())
    if not 1e-12 < side < 1e15:
        raise DataError(f"a map that is {side:g} across has no hull; leave out `boundary='hull'`")
    cell = round_step(side / _MAX_CELLS_PER_SIDE)
    columns, rows = (np.ceil((maximum - minimum) / cell).astype(int) + 1).tolist()

    def make_grid(margin: int) -> tuple[Georeference, tuple[int, int]]:
        georeference = Georeference(minimum[0] - margin * cell, maximum[1] + margin * cell, cell, cell)
        return georeference, (rows + 2 * margin, columns + 2 * margin)

    wide_gap = _measure_wide_gap(_distance_to_data(contours, *make_grid(0)))
    radius = min(_DISC_RADIUS * wide_gap, max(rows, columns))
    georeference, shape = make_grid(int(radius) + 4)
    regions, _ = ndimage.label(_distance_to_data(contours, georeference, shape) > radius)
    depths = ndimage.distance_transform_edt(regions != regions[0, 0])
    rings = trace_contours(Grid(depths, georeference), levels=[radius - _HULL_MARGIN]).lines
    return polylines.take(rings, np.flatnonzero(polylines.is_closed(rings)))


def find_far_cells(grid: Grid, contours: Contours, distance: float) -> Mask:
    """Mark the cells further than `distance` from every contour, spot height and 3-D breakline."""
    width, height = grid.georeference.cell_width, grid.georeference.cell_height
    if grid.georeference.unit == DEGREE:
        width, height = ground_cell_size(grid)
        distance = to_ground_distance(grid, distance)
    return _distance_to_data(contours, grid.georeference, grid.shape, height / width) > distance / width


def _distance_to_data(
    contours: Contours, georeference: Georeference, shape: tuple[int, int], cell_aspect: float = 1
) -> Floats:
    """Return the distance from each cell to the nearest feature with a height, in cell widths."""
    vertices, firsts = _data_segments(contours)
    return nearest.find_nearest_segments(
        shape, np.column_stack(georeference.to_grid(*vertices.T)), firsts, cell_aspect
    )[0]


def _data_segments(contours: Contours) -> tuple[Doubles, Indices]:
    """Return the vertices of all features with heights, and the first vertex of each segment.

    A spot height becomes a segment of zero length.
    """
    spots = Polylines(np.repeat(contours.spots[:, :2], 2, axis=0), 2 * np.arange(len(contours.spots) + 1))
    is_3d = np.logical_or.reduceat(~np.isnan(contours.breakline_heights), contours.breaklines.starts[:-1])
    breaklines = polylines.take(contours.breaklines, np.flatnonzero(is_3d))
    lines = polylines.concatenate([contours.lines, spots, breaklines])
    return lines.vertices, polylines.list_segments(lines)[0]


def _measure_wide_gap(distances: Floats) -> float:
    """Estimate the width of a wide gap between features, in cells, from the ridges of a distance grid.

    Concavities in the map's outline have few ridges, so they hardly affect the result.
    """
    ridges = [
        along[1:-1][(along[1:-1] > along[:-2]) & (along[1:-1] >= along[2:])] for along in (distances, distances.T)
    ]
    gaps = 2 * np.concatenate(ridges)
    return max(float(np.quantile(gaps, _WIDE_GAP_QUANTILE)), 2) if len(gaps) else np.inf
