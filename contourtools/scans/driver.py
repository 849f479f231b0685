"""The `scan` function, which runs the steps from an image to labelled contours."""

import os
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from contourtools.core.arrays import Array, Bytes
from contourtools.core.contours import Contours, Polylines, RepairFlag
from contourtools.core.errors import DataError, UsageError, warn, warn_about_items
from contourtools.core.feedback import log, progress_range
from contourtools.core.grid import Grid, infer_height_unit, require_valid_cells
from contourtools.core.units import METRES_PER_UNIT
from contourtools.core.validation import require_choice, require_count, require_positive
from contourtools.crs import systems
from contourtools.formats.files import PathOrFile, write_output
from contourtools.formats.png import encode_png
from contourtools.formats.raster import grids
from contourtools.geometry import polylines
from contourtools.maps.read import MapSource, read_contours
from contourtools.maps.repair.draft import make_repair_flags
from contourtools.maps.repair.driver import Repaired
from contourtools.scans.assembly import Lines, assemble_lines
from contourtools.scans.borders import find_borders
from contourtools.scans.detection import choose_scale, find_skeleton
from contourtools.scans.doubt import Doubt, locate_doubt
from contourtools.scans.labelling import NO_TYPED_HEIGHTS, Labeller, Labelling, TypedHeights
from contourtools.scans.paths import Paths, trace_paths
from contourtools.scans.preview import draw_preview
from contourtools.scans.printed_labels import load_reader, read_printed_labels
from contourtools.scans.reference import Reference
from contourtools.scans.sheet import Sheet, open_sheet

_MIN_CLEAR_LENGTH = 300.0  # pixels of clear paths in an image that has contours
_MIN_CLEAR_FRACTION = 0.5  # of the length of all paths: with less, the map is not of a kind that is traced well
_MAX_QUIET_DOUBT = 0.02  # of the sheet: less doubt is only logged


def scan(
    image: PathOrFile,
    *,
    interval: float | None = None,
    unit: str | None = None,
    reference: Grid | PathOrFile | None = None,
    heights: Contours | MapSource | None = None,
    read_labels: bool = False,
    index_every: int = 5,
    gcps: os.PathLike[str] | str | ArrayLike | None = None,
    crs: str | None = None,
    boundary: MapSource | None = None,
    preview: PathOrFile | None = None,
) -> Repaired:
    """Trace the contours of a scanned topographic map, and give them their heights.

    With none of `reference`, `heights` and `read_labels`, the lines are returned unlabelled.

    Parameters
    ----------
    image : path or binary file
        A JPEG, PNG or TIFF, in colour or grey, at 150 to 600 dpi. Its position is read from GeoTIFF tags, or from a
        world file or QGIS ``.points`` file beside it. With none, x is the column and y is the negative of the row.
    interval : float, optional
        The map's contour interval, in `unit`. It can be estimated if there is a reference.
    unit : {"metre", "foot", "survey-foot"}, optional
        The unit of the map's heights. By default it is that of the reference.
    reference : Grid, path or binary file, optional
        A coarse DEM of the same ground, such as SRTM, in any CRS. The map wins where the ground has changed.
    heights : Contours, path, binary file or object with ``__geo_interface__``, optional
        Points with heights, typed on labelled contours or on spot heights.
    read_labels : bool
        Also take heights from the labels that are printed on index contours. This needs the `ocr` extra.
    index_every : int
        The heavier contours are at multiples of this many intervals. Give 1 if none is heavier.
    gcps : array_like or path, optional
        Three or more control points, as rows of column, row, x and y; or a QGIS ``.points`` file.
    crs : str, optional
        The CRS of the control points or the world file.
    boundary : path, binary file or object with ``__geo_interface__``, optional
        Polygons round the mapped area. By default it is the rectangle of four control points, or else the map's frame.
    preview : path or binary file, optional
        Where to write a PNG of the result over the scan.

    Returns
    -------
    Repaired
        Doubtful lines have the flag for a guess, and `hints` says where a typed height would help most.

    Raises
    ------
    DataError
        If the image shows no contours, or the reference does not cover or match the sheet.

    Warns
    -----
    DataWarning
        With the fraction of the sheet that is uncertain; and if the interval is estimated or seems wrong.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore"):
    ...     found = ct.scan("sample_data/sheet.jpg", interval=20, heights="sample_data/sheet_heights.csv")
    >>> found.contours.interval
    20.0
    """
    require_positive("the interval", interval)
    require_count("`index_every`", index_every, 1, 100)
    if unit is not None:
        require_choice("the unit", unit, METRES_PER_UNIT)
    if interval is None and (read_labels or (heights is not None and reference is None)):
        raise UsageError("give `interval`, which typed and printed heights need")
    read_text = load_reader() if read_labels else None
    grid = reference if reference is None or isinstance(reference, Grid) else grids.read(reference)
    typed_map = heights if heights is None or isinstance(heights, Contours) else read_contours(heights)
    unit = unit or (typed_map.unit if typed_map else None) or (infer_height_unit(grid) if grid else None)

    sheet = open_sheet(image, os.fspath(gcps) if isinstance(gcps, os.PathLike) else gcps, crs, boundary)
    sheet = replace(sheet, image=replace(sheet.image, scale=choose_scale(sheet.image)))
    log.info(f"reading the image at {sheet.image.scale:g} times its size")
    typed = sheet.locate_heights(typed_map, unit) if typed_map else NO_TYPED_HEIGHTS
    surface = _resample_reference(sheet, grid, unit) if grid else None
    with progress_range(0, 0.5):
        skeleton = find_skeleton(sheet.image)
    paths = trace_paths(skeleton)
    _require_contours(paths)
    if read_text and interval:
        with progress_range(0.5, 0.6):
            printed = read_printed_labels(sheet.image, skeleton.label_probability, interval * index_every, read_text)
        typed = TypedHeights(*map(np.concatenate, zip(typed, printed, strict=True)))
    with progress_range(0.6, 0.7):
        labeller = Labeller(paths, find_borders(paths, skeleton.haze, sheet.image), typed, index_every)
    del skeleton
    with progress_range(0.7, 0.95):
        labelling = labeller.label_by_reference(surface, interval, unit) if surface else labeller.label(interval)

    lines = assemble_lines(paths, labelling)
    doubt = locate_doubt(paths, labelling, sheet.image) if surface or len(typed.heights) else None
    if preview is not None:
        write_output(preview, [encode_png(draw_preview(sheet.image, lines, doubt, labelling.interval, index_every))])
    result = _make_result(sheet, lines, doubt, labelling.interval, unit)
    _report(sheet, typed, labelling, doubt)
    return result


def _resample_reference(sheet: Sheet, grid: Grid, unit: str | None) -> Reference:
    """Resample a DEM onto the sheet, in the unit of the map's heights."""
    sheet.require_placed(grid)
    require_valid_cells(grid)
    own_unit = infer_height_unit(grid)
    factor = METRES_PER_UNIT[own_unit] / METRES_PER_UNIT[unit or own_unit]
    return Reference(sheet.image.shape, lambda pixels: factor * sheet.sample_grid(grid, pixels))


def _require_contours(paths: Paths) -> None:
    """Raise DataError if hardly any path is clearly a contour, and warn if most are not."""
    clear_length = paths.lengths[paths.is_clear].sum()
    if clear_length < _MIN_CLEAR_LENGTH:
        raise DataError("found no contour lines in the image; expected a topographic map, scanned at 150 to 600 dpi")
    log.info(f"{(fraction := clear_length / paths.lengths.sum()):.0%} of the traced length is in clear lines")
    if fraction < _MIN_CLEAR_FRACTION:
        warn(f"only {fraction:.0%} of the lines are clear, so this kind of map is traced poorly; look at the `preview`")


def _make_result(sheet: Sheet, found: Lines, doubt: Doubt | None, interval: float | None, unit: str | None) -> Repaired:
    """Return the lines in map coordinates. Without `doubt`, they have no heights."""
    lines, crs = sheet.to_map(found.lines), sheet.position.crs
    frame = Contours(
        neatlines=sheet.neatlines, crs=crs, ground_unit=systems.get_ground_unit(crs), unit=unit, interval=interval
    )
    traced: Bytes = np.full(len(lines), RepairFlag.TRACED, np.uint8)
    if not (doubt and interval):
        return Repaired(frame, np.empty(0), lines, traced, np.empty((0, 2)))
    flags = traced | make_repair_flags(RepairFlag.LABELLED, found.is_certain)
    contours = replace(frame, lines=lines, heights=np.round(found.levels * interval, 9), flags=flags)
    hints = polylines.as_vertices(_to_map(sheet, doubt.hints))
    return Repaired(contours, np.full(len(lines), np.nan), Polylines(), np.empty(0, np.uint8), hints)


def _report(sheet: Sheet, typed: TypedHeights, labelling: Labelling, doubt: Doubt | None) -> None:
    """Warn of the typed heights that the map contradicts, and of the part of the sheet that is uncertain."""
    if not doubt:
        warn("the lines have no heights; give `reference` or `heights`, or label a few lines and run repair")
        return
    missed = np.flatnonzero(labelling.is_contradicted & (typed.trust == 1))
    places = _format_places(sheet, typed.points[missed])
    items = [f"{height:g} at {place}" for height, place in zip(typed.heights[missed], places, strict=True)]
    warn_about_items("these typed heights disagree with the lines round them, so please check them:", items)
    advice = "; a typed height would help most on the contour at " + ", then ".join(_format_places(sheet, doubt.hints))
    message = f"{doubt.fraction:.0%} of the sheet is uncertain{advice if len(doubt.hints) else ''}"
    (warn if doubt.fraction > _MAX_QUIET_DOUBT else log.info)(message)


def _to_map(sheet: Sheet, pixels: Array) -> Array:
    return sheet.position.to_map(sheet.image.to_source(pixels))


def _format_places(sheet: Sheet, pixels: Array) -> list[str]:
    """Format points as map coordinates, which is how heights are typed, and as pixels, which is how they are found."""
    return [
        f"({point.real:.9g}, {point.imag:.9g}) [column {pixel.real:.0f}, row {pixel.imag:.0f}]"
        for point, pixel in zip(_to_map(sheet, pixels), sheet.image.to_source(pixels), strict=True)
    ]
