"""How far a map's data reach: an outline that follows them, and the cells that are far from them all."""

import numpy as np

from contourtools._kernels import nearest
from contourtools.core.arrays import Doubles, Floats, Indices, Mask
from contourtools.core.contours import Contours, Polylines
from contourtools.core.errors import DataError
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid
from contourtools.core.units import DEGREE
from contourtools.crs.ground import ground_cell_size, to_ground_distance
from contourtools.lines import polylines
from contourtools.lines.intervals import round_step
from contourtools.lines.tracing import trace_contours

HULL = "hull"
_CELLS_A_SIDE = 1000  # at most, of the lattice on which the hull is found
_WIDE_GAP = 0.9  # the quantile of the gaps between the data that counts as wide
_BAY = 2.5  # wide gaps: the radius of the disc. A smaller one would roll in between the ends of neighbouring lines
_SPARE = 1.0  # cells of the lattice, by which the hull stands off the outermost data


def hull_of(contours: Contours) -> Polylines:
    """Rings round the ground that a disc cannot reach from outside without touching the data."""
    from scipy import ndimage

    vertices, _ = _segments(contours)
    least, greatest = vertices.min(axis=0), vertices.max(axis=0)
    side = float((greatest - least).max())
    if not 1e-12 < side < 1e15:
        raise DataError(f"a map that is {side:g} across has no hull; leave out --boundary hull")
    cell = round_step(side / _CELLS_A_SIDE)
    columns, rows = (np.ceil((greatest - least) / cell).astype(int) + 1).tolist()

    def lattice(margin: int) -> tuple[Georeference, tuple[int, int]]:
        georeference = Georeference(least[0] - margin * cell, greatest[1] + margin * cell, cell, cell)
        return georeference, (rows + 2 * margin, columns + 2 * margin)

    radius = min(_BAY * _wide_gap(_distances(contours, *lattice(0))), max(rows, columns))
    georeference, shape = lattice(int(radius) + 4)
    patches, _ = ndimage.label(_distances(contours, georeference, shape) > radius)
    depths = ndimage.distance_transform_edt(patches != patches[0, 0])
    rings = trace_contours(Grid(depths, georeference), levels=[radius - _SPARE]).lines
    return polylines.take(rings, np.flatnonzero(polylines.is_closed(rings)))


def far_cells(grid: Grid, contours: Contours, distance: float) -> Mask:
    """The cells whose centres are further than a distance from every contour, spot height and 3-D breakline."""
    width, height = ground_cell_size(grid)
    metric = grid.georeference.unit != DEGREE
    reach = distance / grid.georeference.cell_width if metric else to_ground_distance(grid, distance) / width
    ratio = grid.georeference.cell_height / grid.georeference.cell_width if metric else height / width
    return _distances(contours, grid.georeference, grid.shape, ratio) > reach


def _distances(contours: Contours, georeference: Georeference, shape: tuple[int, int], ratio: float = 1) -> Floats:
    """From each cell to the nearest of the data, in cell widths."""
    vertices, firsts = _segments(contours)
    return nearest.search(shape, np.column_stack(georeference.to_grid(*vertices.T)), firsts, ratio)[0]


def _segments(contours: Contours) -> tuple[Doubles, Indices]:
    """The vertices of all that has a height, and the first of each segment. A spot is a segment of no length."""
    spots = Polylines(np.repeat(contours.spots[:, :2], 2, axis=0), 2 * np.arange(len(contours.spots) + 1))
    has_heights = np.logical_or.reduceat(~np.isnan(contours.breakline_heights), contours.breaklines.starts[:-1])
    lines = polylines.joined([contours.lines, spots, polylines.take(contours.breaklines, np.flatnonzero(has_heights))])
    return lines.vertices, polylines.segments(lines)[0]


def _wide_gap(distances: Floats) -> float:
    """The width of a wide gap between the data, from the crests of the distances to them. Bays have few crests."""
    crests = [
        along[1:-1][(along[1:-1] > along[:-2]) & (along[1:-1] >= along[2:])] for along in (distances, distances.T)
    ]
    gaps = 2 * np.concatenate(crests)
    return max(float(np.quantile(gaps, _WIDE_GAP)), 2) if len(gaps) else np.inf
