"""A scanned sheet with its position, and the user's other inputs brought into its pixels."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from contourtools.core.arrays import Array, Doubles
from contourtools.core.contours import Contours, Polylines
from contourtools.core.errors import DataError, UsageError, prefix_errors, warn
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, is_georeferenced
from contourtools.core.units import METRES_PER_UNIT
from contourtools.core.validation import as_array
from contourtools.crs import systems
from contourtools.crs.degrees import wrap_longitudes
from contourtools.crs.resample import sample_bilinear
from contourtools.crs.transform import transform_points
from contourtools.formats.files import PathOrFile, get_file_name, read_input
from contourtools.geometry import polylines
from contourtools.geometry.polygon_fill import fill_even_odd
from contourtools.maps import survey
from contourtools.maps.read import MapSource, as_files, read_extra_file
from contourtools.scans.frame import find_frame
from contourtools.scans.image import ScaledImage, decode_image
from contourtools.scans.labelling import TypedHeights
from contourtools.scans.position import UNPLACED, Position, find_position, fit_position, read_points_file

_FRAME_INSET = 3.0  # pixels, so that the printed frame is not traced
_SIDE_VERTICES = 16  # on each side of a frame, which is curved on some maps
_MIN_CORNER_AREA = 0.25  # of the image: four control points that enclose less are not the map's corners
_MAX_CORNER_SKEW = 0.03  # of the diagonal: by how much the corners of a map may differ from a rectangle


@dataclass(frozen=True)
class Sheet:
    """An image and its position. Points in pixels are x + iy in the scaled image."""

    image: ScaledImage
    position: Position

    def to_map(self, lines: Polylines) -> Polylines:
        """Convert lines from pixels to map coordinates."""
        points = self.position.to_map(self.image.to_source(polylines.as_complex(lines.vertices)))
        return Polylines(polylines.as_vertices(points), lines.starts)

    @property
    def neatlines(self) -> Polylines:
        """The outline of the mapped area, in map coordinates."""
        outline = self.image.outline
        return Polylines(
            polylines.as_vertices(self.position.to_map(polylines.as_complex(outline.vertices))), outline.starts
        )

    def sample_grid(self, grid: Grid, pixels: Array) -> Doubles:
        """Return a grid's values at some pixels, with NaN where it has none."""
        points = self.position.to_map(self.image.to_source(pixels))
        points = _transform(points, self.position.crs, grid.georeference.crs)
        rows, columns = grid.georeference.to_grid(wrap_longitudes(grid, points.real), points.imag)
        return sample_bilinear(grid.values, rows, columns)

    def require_placed(self, grid: Grid) -> None:
        """Raise DataError if a grid has a place on a map and the image has none."""
        if self.position is UNPLACED and is_georeferenced(grid):
            raise DataError("the image has no georeference, so `reference` cannot be laid on it; give `gcps` and `crs`")

    def locate_heights(self, heights: Contours, unit: str | None) -> TypedHeights:
        """Return the pixels and heights of a map's points, and of the middles of its lines, that lie on the sheet."""
        points = np.vstack([heights.spots[:, :2], polylines.middle_vertices(heights.lines)])
        values = np.concatenate([heights.spots[:, 2], heights.heights])
        if unit and heights.unit:
            values = values * METRES_PER_UNIT[heights.unit] / METRES_PER_UNIT[unit]
        pixels = _locate_points(points, heights.crs, self.position)
        outline = self.image.outline
        is_inside = np.array(
            [
                fill_even_odd(Polylines(outline.vertices - (p.real, p.imag), outline.starts), (1, 1))[0, 0]
                for p in pixels
            ],
            bool,
        )
        if not is_inside.any():
            place = "column and row" if self.position is UNPLACED else "x and y in the sheet's CRS"
            raise DataError(f"none of the {len(values)} typed heights lies on the map; give each one's {place}")
        if not is_inside.all():
            x, y = points[is_inside.argmin()]
            warn(f"ignored {np.sum(~is_inside)} typed heights that lie outside the map, such as at ({x:.9g}, {y:.9g})")
        return TypedHeights(self.image.from_source(pixels[is_inside]), values[is_inside], np.ones(is_inside.sum()))


def open_sheet(
    file: PathOrFile, gcps: ArrayLike | Path | str | None, crs: str | None, boundary: MapSource | None
) -> Sheet:
    """Read an image, and find its position and the outline of its mapped area. The arguments are those of `scan`."""
    crs = crs and systems.validate_crs(crs)
    position = None
    if isinstance(gcps, Path | str):
        position = read_points_file(Path(gcps))
    elif gcps is not None:
        position = fit_position(as_array("the control points", gcps, np.float64), None)
    with prefix_errors(get_file_name(file)):
        contents = read_input(file)
        image = decode_image(contents.data)
        position = position or find_position(contents, image)
    if crs and position is UNPLACED:
        raise UsageError("`crs` is given, but the image has no georeference or world file; give `gcps` too")
    if crs:
        position = replace(position, crs=crs)

    if boundary is not None:
        outline = _read_boundary(boundary, position)
    elif position.corners is not None and _are_map_corners(position.corners, image.width * image.height):
        log.info("took the four control points as the corners of the map")
        outline = _make_ring(position.corners)
    elif (corners := find_frame(image)) is not None:
        log.info(
            "found the map's frame, with corners at pixels "
            + ", ".join(f"({c.real:.0f}, {c.imag:.0f})" for c in corners)
        )
        outline = _make_ring(corners + _FRAME_INSET * np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]))
    else:
        log.info("found no frame, so the whole image is the map")
        outline = _make_ring(np.array([0, image.width, complex(*image.size), 1j * image.height]))
    scaled = ScaledImage(image, outline)
    if min(scaled.mapped_box.shape) < _SIDE_VERTICES:
        raise DataError("there are no contour lines to trace, as the image or its part within `boundary` is too small")
    return Sheet(scaled, position)


def _read_boundary(boundary: MapSource, position: Position) -> Polylines:
    """Return the rings of a file of polygons, in source pixels."""
    outline = read_extra_file(as_files([boundary])[0], survey.BOUNDARY)[0]
    pixels = _locate_points(outline.boundary.vertices, outline.crs, position)
    return Polylines(polylines.as_vertices(pixels), outline.boundary.starts)


def _locate_points(vertices: Doubles, crs: str | None, position: Position) -> Array:
    """Return the source pixels of points on a map. On an image with no position, y may be the row or its negative."""
    if position is UNPLACED:
        return vertices[:, 0] + 1j * np.abs(vertices[:, 1])
    return position.to_pixels(np.nan_to_num(_transform(polylines.as_complex(vertices), crs, position.crs)))


def _transform(points: Array, source: str | None, target: str | None) -> Array:
    """Transform points, as x + iy, if both systems are known and differ."""
    if not (source and target and systems.crs_differ(source, target)):
        return points
    x, y = transform_points(points.real, points.imag, source, target)
    return x + 1j * y


def _are_map_corners(corners: Array, image_area: int) -> bool:
    """Test whether four points in order form a large, nearly rectangular outline."""
    first, second = corners[2] - corners[0], corners[3] - corners[1]
    skew = max(abs(corners[0] + corners[2] - corners[1] - corners[3]) / 2, abs(abs(first) - abs(second)))
    return bool(
        skew < _MAX_CORNER_SKEW * abs(first)
        and abs((first * second.conjugate()).imag) / 2 > _MIN_CORNER_AREA * image_area
    )


def _make_ring(corners: Array) -> Polylines:
    """Return a closed ring through some corners, with more vertices along its sides."""
    along = np.linspace(0, len(corners), len(corners) * _SIDE_VERTICES + 1)
    return Polylines.of([polylines.as_vertices(np.interp(along, range(len(corners) + 1), [*corners, corners[0]]))])
