"""Where a scanned image lies on the map, from control points, GeoTIFF tags or a world file."""

import csv
import warnings
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image

from contourtools.core.arrays import Array, Doubles
from contourtools.core.errors import DataError, import_extra, warn
from contourtools.core.feedback import log
from contourtools.crs import systems
from contourtools.formats.files import InputFile, find_sibling, read_header
from contourtools.formats.gdal_paths import make_gdal_path
from contourtools.formats.prj import parse_prj
from contourtools.formats.raster.gdal import crs_from_rasterio
from contourtools.runtime.offline import gdal_offline

_GEOTIFF_TAGS = {33922, 34264}  # ModelTiepoint and ModelTransformation
_DRIVERS = ("GTiff", "JPEG", "PNG")
_TERM_COUNTS = (6, 4, 3)  # of a quadratic, a bilinear and an affine transformation
_MAX_CONDITION = 200  # of a fit: beyond it, the points do not determine that many terms
_MAX_RESIDUAL = 10.0  # pixels by which a control point may miss without a warning
_MAX_WARP = 0.02  # of the points' extent: the most that paper and projection are expected to depart from affine
_NEWTON_STEPS = 6


@dataclass(frozen=True)
class Position:
    """A polynomial from image to map. Pixels are column + i row, from the top left corner; map points are x + iy."""

    coefficients: Array  # of 1, u, v, uv, uu and vv, or of the first few of those, where u + iv is the scaled pixel
    centre: complex = 0j
    size: float = 1.0
    crs: str | None = None
    corners: Array | None = None  # the pixels of the control points, in order round their outline, if there are four

    def to_map(self, pixels: Array) -> Array:
        """Convert pixels to map coordinates."""
        return _list_terms((pixels - self.centre) / self.size, len(self.coefficients)) @ self.coefficients

    def to_pixels(self, points: Array) -> Array:
        """Convert map coordinates to pixels."""
        across, down = self.coefficients[1:3]
        inverse = self.size * np.linalg.inv([[across.real, down.real], [across.imag, down.imag]])
        pixels = np.full(len(points), self.centre)
        for _ in range(_NEWTON_STEPS):
            misses = points - self.to_map(pixels)
            pixels = pixels + (1, 1j) @ inverse @ [misses.real, misses.imag]
            pixels = np.where(np.abs(pixels - self.centre) < 1e6, pixels, self.centre + 1e6)  # far off, it may diverge
        return pixels


UNPLACED = Position(np.array([0, 1, -1j]))  # as QGIS shows an image that has no georeference


def fit_position(control_points: Doubles, crs: str | None) -> Position:
    """Fit a position to rows of column, row, x and y: affine for three, bilinear for four, and quadratic from six."""
    if control_points.ndim != 2 or control_points.shape[1] != 4 or not np.isfinite(control_points).all():
        raise DataError("each control point must be four finite numbers: column, row, x and y")
    pixels, points = (control_points[:, :2] @ (1, 1j)), (control_points[:, 2:] @ (1, 1j))
    if len(pixels) < 3 or not (_spans_area(pixels) and _spans_area(points)):
        raise DataError(f"the {len(pixels)} control points do not place the image; give three or more, not in a line")
    centre = complex(pixels.mean())
    size = float(np.abs(pixels - centre).max())
    designs = [_list_terms((pixels - centre) / size, count) for count in _TERM_COUNTS if count <= len(pixels)]
    design = next((terms for terms in designs if np.linalg.cond(terms) < _MAX_CONDITION), designs[-1])
    position, affine = (
        Position(np.linalg.lstsq(terms, points)[0], centre, size, crs) for terms in (design, designs[-1])
    )
    misses, warps = (np.abs(each.to_pixels(points) - pixels) for each in (position, affine))
    if warps.max() > _MAX_WARP * size + _MAX_RESIDUAL:
        raise DataError(
            f"the control points disagree by {warps.max():.0f} pixels; check their order (column, row, x, y) and signs"
        )
    if misses.max() > _MAX_RESIDUAL:
        warn(f"control point {misses.argmax() + 1} is {misses.max():.0f} pixels from the fit to them all; check it")
    log.info(f"fitted {design.shape[1]} terms to {len(pixels)} control points, within {misses.max():.1f} pixels")
    return replace(position, corners=pixels[np.argsort(np.angle(pixels - centre))] if len(pixels) == 4 else None)


def read_points_file(path: Path) -> Position:
    """Fit a position to the enabled points of a .points file from QGIS's georeferencer."""
    lines = read_header(path).splitlines()
    crs = next((line.removeprefix("#CRS:").strip() for line in lines if line.startswith("#CRS:")), None)
    rows = list(csv.reader(line for line in lines if line.strip() and not line.startswith("#")))
    try:
        if rows[0][:2] != ["mapX", "mapY"]:
            raise ValueError
        x, y, column, negative_row = np.array([row[:4] for row in rows[1:] if float(row[4])], float).reshape(-1, 4).T
    except (ValueError, IndexError):
        raise DataError(f"{path.name}: expected QGIS's columns mapX, mapY, sourceX, sourceY and enable") from None
    return fit_position(np.column_stack([column, -negative_row, x, y]), systems.normalise_wkt(crs) if crs else None)


def find_position(file: InputFile, image: Image.Image) -> Position:
    """Return the position that an image or a file beside it states, or else UNPLACED."""
    path = file.path
    has_tags = _GEOTIFF_TAGS & set(getattr(image, "tag_v2", ()))
    position = _read_with_gdal(file) if has_tags else UNPLACED
    if not path:
        return position
    suffix = path.suffix.lower()
    world_files = (
        find_sibling(path, ending) for ending in (f".{suffix[1:2]}{suffix[-1:]}w", f"{suffix or '.'}w", ".wld")
    )
    if position is UNPLACED and (world_file := next(filter(None, world_files), None)):
        position = _read_world_file(world_file)
    has_aux_file = Path(f"{path}.aux.xml").is_file()
    if position is UNPLACED and has_aux_file:
        position = _read_with_gdal(file)
    if position is UNPLACED and (points_file := find_sibling(path, f"{path.suffix}.points")):
        position = read_points_file(points_file)
    if position is not UNPLACED and not position.crs and (prj := find_sibling(path, ".prj")):
        position = replace(position, crs=parse_prj(read_header(prj), prj.name).crs)
    if position is not UNPLACED and not position.crs and has_aux_file and find_spec("rasterio"):
        position = replace(position, crs=_read_with_gdal(file).crs)
    return position


def _read_with_gdal(file: InputFile) -> Position:
    """Read the transformation or the control points that GDAL finds for an image."""
    rasterio = import_extra("rasterio", "gis", "reading an image's georeference")
    with warnings.catch_warnings(action="ignore"), rasterio.Env(), gdal_offline("rasterio", _DRIVERS):
        if file.path and not file.gzipped:
            with make_gdal_path(file.path) as path, rasterio.open(path) as dataset:
                transform, crs, (gcps, gcp_crs) = dataset.transform, dataset.crs, dataset.gcps
        else:
            with rasterio.MemoryFile(file.data) as memory, memory.open() as dataset:
                transform, crs, (gcps, gcp_crs) = dataset.transform, dataset.crs, dataset.gcps
    if not transform.is_identity:
        return Position(np.array(transform.column_vectors)[[2, 0, 1]] @ (1, 1j), crs=crs_from_rasterio(crs))
    if gcps:
        return fit_position(np.array([(gcp.col, gcp.row, gcp.x, gcp.y) for gcp in gcps]), crs_from_rasterio(gcp_crs))
    return UNPLACED


def _read_world_file(path: Path) -> Position:
    try:
        across, down, first_centre = np.array(read_header(path).split(), float).reshape(3, 2) @ (1, 1j)
        if not (np.isfinite(first_centre) and 0 < abs((across * down.conjugate()).imag) < np.inf):
            raise ValueError
    except ValueError:
        raise DataError(f"{path.name} is not a world file; expected six numbers with decimal points") from None
    return Position(np.array([first_centre - (across + down) / 2, across, down]))


def _list_terms(scaled: Array, count: int) -> Doubles:
    """Return the first `count` terms of the polynomial, as columns."""
    u, v = scaled.real, scaled.imag
    return np.column_stack([np.ones_like(u), u, v, u * v, u * u, v * v][:count])


def _spans_area(points: Array) -> bool:
    """Test whether points are not all on one line."""
    offsets = points - points.mean()
    return bool(np.linalg.cond([offsets.real, offsets.imag]) < _MAX_CONDITION)
