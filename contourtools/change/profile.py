"""Sample a surface along a polyline by chainage, or across it in cross-sections."""

import math
from typing import NamedTuple

import numpy as np

from contourtools.change.shapes import import_shapely, read_line
from contourtools.core.arrays import Array, Doubles
from contourtools.core.errors import DataError, UsageError
from contourtools.core.grid import Grid, require_heights_or_difference
from contourtools.core.validation import require_positive
from contourtools.crs.ground import ground_cell_size, ground_sizes_by_row, to_ground_distance
from contourtools.crs.resample import format_extent, sample_bilinear
from contourtools.geometry.polylines import list_segments
from contourtools.lines.levels import has_contours
from contourtools.lines.vectorise import contours_of
from contourtools.maps.read import MapSource
from contourtools.terrain.derivatives import compute_ground_steps

_SAMPLES_PER_CELL = 2  # so that a diagonal line misses no crest
_MAX_SAMPLES = 5_000_000
_TOLERANCE = 1e-6  # of a step; a station this near a vertex or the end is on it


class Stations(NamedTuple):
    """The samples of a profile, or of cross-sections with a row for each. Offsets are positive to the right."""

    chainage: Doubles
    offset: Doubles
    x: Doubles
    y: Doubles

    def sample(self, grid: Grid) -> Doubles:
        """Interpolate a grid's values at the stations. Those that are off it get NaN."""
        return sample_bilinear(grid.values, *grid.georeference.to_grid(self.x, self.y))


def profile(grid: Grid, along: MapSource, *, sections: tuple[float, float] | None = None) -> dict[str, Doubles]:
    """Sample a surface along a line, or in cross-sections of it.

    Distances are on the ground: in map units, or in metres on a grid in degrees. Heights are bilinear, with at least
    two samples to a cell, and one at each vertex of the line.

    Parameters
    ----------
    grid : Grid
        A surface or a difference.
    along : path, binary file, or object with ``__geo_interface__``
        One polyline, pieces that join end to end, or points in order. Chainage starts from 0 at its first vertex.
    sections : (float, float), optional
        The step between cross-sections, and their whole width. There is also one at the end of the line. Each is
        square to the line, or bisects the angle at a vertex.

    Returns
    -------
    dict of ndarray
        "chainage", "offset", "x", "y" and "height", all of one shape: a value for each sample, and with `sections` a
        row for each section. Offsets are negative to the left, looking along the line. Heights are NaN where the grid
        has none.

    Raises
    ------
    DataError
        If there is not exactly one line, or if it misses the grid.

    Examples
    --------
    >>> import shapely
    >>> slope = ct.Grid(np.tile([5, 15, 25, 35], (4, 1)), ct.Georeference(0, 40, 10, 10))
    >>> result = ct.profile(slope, shapely.LineString([(20, 5), (20, 35)]), sections=(20, 10))
    >>> result["chainage"][:, 0].tolist(), result["offset"][0].tolist(), result["height"][0].tolist()
    ([0.0, 20.0, 30.0], [-5.0, 0.0, 5.0], [15.0, 20.0, 25.0])
    """
    require_heights_or_difference(grid)
    stations = CentreLine(grid, along).place_stations(sections)
    return stations._asdict() | {"height": stations.sample(grid)}


class CentreLine:
    """A polyline on a grid, divided into pieces of at most half a cell, with the chainage of each point."""

    def __init__(self, grid: Grid, source: MapSource) -> None:
        self._grid = grid
        shapely = import_shapely()
        line = shapely.LineString(np.column_stack(grid.georeference.to_grid(*read_line(source, grid).T)))
        if not line.intersects(shapely.box(-0.5, -0.5, grid.shape[0] - 0.5, grid.shape[1] - 0.5)):
            raise DataError(f"the line misses the grid, which covers {format_extent(grid)}; check its CRS")
        if not 0 < line.length * _SAMPLES_PER_CELL <= _MAX_SAMPLES:
            raise DataError(f"the line is {line.length:.3g} cells long; check its vertices and its CRS")
        self._rows, self._columns = shapely.get_coordinates(line.segmentize(1 / _SAMPLES_PER_CELL)).T
        self._unit_length = to_ground_distance(grid, 1)
        self._steps = compute_ground_steps(grid, self._rows, self._columns) / self._unit_length
        self._chainage = np.append(0, np.cumsum(np.abs(self._steps)))

    def place_stations(self, sections: tuple[float, float] | None) -> Stations:
        """Return the samples along the line, or those of cross-sections with a given step and width."""
        to_map = self._grid.georeference.to_map
        if sections is None:
            return Stations(self._chainage, np.zeros_like(self._chainage), *to_map(self._rows, self._columns))
        step, width = sections
        require_positive("the step of `sections`", step)
        require_positive("the width of `sections`", width)
        length = self._chainage[-1]
        spacing = min(ground_cell_size(self._grid)) / self._unit_length / _SAMPLES_PER_CELL
        if (length / step + 2) * (width / spacing + 3) > _MAX_SAMPLES:
            raise UsageError(f"`sections` would take over {_MAX_SAMPLES:,} samples; give a longer step or less width")
        chainage = np.append(np.arange(max(math.ceil(length / step - _TOLERANCE), 1)) * step, length)
        offsets = np.linspace(-width / 2, width / 2, 2 * math.ceil(width / 2 / spacing) + 1)
        rows, columns = (np.interp(chainage, self._chainage, axis)[:, None] for axis in (self._rows, self._columns))
        row = np.rint(rows).clip(0, self._grid.shape[0] - 1).astype(np.int64)
        widths, heights = (sizes[row] / self._unit_length for sizes in ground_sizes_by_row(self._grid))
        aside = -1j * self._find_directions(chainage, _TOLERANCE * min(step, length))[:, None] * offsets
        x, y = to_map(rows - aside.imag / heights, columns + aside.real / widths)
        chainages, offsets = np.meshgrid(chainage, offsets, indexing="ij")
        return Stations(chainages, offsets, x, y)

    def find_crossings(self) -> tuple[Doubles, Doubles]:
        """Return the chainage and height of each crossing of the grid's source contours, in order."""
        if not has_contours(self._grid):
            return np.empty(0), np.empty(0)
        shapely, contours = import_shapely(), contours_of(self._grid)
        first, owners = list_segments(contours.lines)
        vertices = np.column_stack(self._grid.georeference.to_grid(*contours.lines.vertices.T))
        segments = _make_segments(vertices[first], vertices[first + 1])
        points = np.column_stack([self._rows, self._columns])
        pieces = _make_segments(points[:-1], points[1:])
        segment, piece = shapely.STRtree(pieces).query(segments, "intersects")
        crossings = shapely.centroid(shapely.intersection(segments[segment], pieces[piece]))
        fractions = shapely.line_locate_point(pieces[piece], crossings, normalized=True)
        chainage = np.interp(piece + fractions, np.arange(len(points)), self._chainage)
        found = np.unique(np.column_stack([chainage.round(6), contours.heights[owners[segment]]]), axis=0)
        return found[:, 0], found[:, 1]

    def _find_directions(self, chainage: Doubles, tolerance: float) -> Array:
        """Return the line's direction at each chainage as a unit east + i north. At a vertex it is the mean of two."""
        pieces = np.searchsorted(self._chainage[1:-1], [chainage - tolerance, chainage + tolerance])
        before, after = np.exp(1j * np.angle(self._steps[pieces]))
        return before * np.exp(0.5j * np.angle(after / before))


def _make_segments(starts: Doubles, ends: Doubles) -> Array:
    return import_shapely().linestrings(np.stack([starts, ends], axis=1))
