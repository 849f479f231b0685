"""Subtract one surface from another, after bringing them to the same cells, unit and position."""

from dataclasses import astuple, replace

import numpy as np

from contourtools.change.coregistration import CellShift, estimate_shift
from contourtools.change.coverage import mark_stable_cells
from contourtools.change.shapes import read_area
from contourtools.core.arrays import Floats, Mask
from contourtools.core.errors import DataError, UsageError, prefix_errors, warn
from contourtools.core.feedback import log
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid, infer_height_unit, make_grid_like, require_heights
from contourtools.core.heights import get_unit_factor
from contourtools.core.units import DEGREE, FOOT, METRE
from contourtools.crs.ground import ground_cell_size, to_ground_distance
from contourtools.crs.resample import have_same_cells, resample
from contourtools.crs.vertical import set_crs, strip_vertical
from contourtools.images.colours import format_unit
from contourtools.lines.levels import is_unfilled
from contourtools.maps.read import MapSource
from contourtools.runtime.memory import BytesPerCell, require_memory

_UNIT_CHECK_CELLS = 10_000  # the size of the sample that is checked for a wrong unit
_WRONG_UNIT_RATIO = 0.3  # a unit looks wrong if converting it cuts the differences and their spread to this fraction
# Storing both heights, the unit's factor and its product each round by up to half of float32's epsilon.
_CONVERSION_RELATIVE_ERROR = 2 * np.finfo(np.float32).eps


def difference(new: Grid, old: Grid, *, align: bool = False, stable: MapSource | None = None) -> Grid:
    """Subtract an old surface from a new one, to give a DEM of difference.

    Parameters
    ----------
    new : Grid
        The later surface, or the design. It sets the cells, the CRS and the unit of the result.
    old : Grid
        The earlier surface. It is resampled bilinearly, and its heights are converted to the unit of `new`.
    align : bool
        First estimate a horizontal and vertical shift between the surfaces, and remove it from `old`. The fit ignores
        outliers, so most of the ground must be unchanged, but not all. The shift is the last line of the result's
        `history`.
    stable : path, binary file, or object with ``__geo_interface__``, optional
        Polygons of unchanged ground to align on. The default is the whole overlap.

    Returns
    -------
    Grid
        Of kind "difference": positive where the ground rose, and NaN where either surface has no height.

    Raises
    ------
    DataError
        If the surfaces do not overlap, or if there is too little stable ground.

    References
    ----------
    Nuth and Kääb (2011), Co-registration and bias corrections of satellite elevation data sets for quantifying
    glacier thickness change. The Cryosphere 5.

    Examples
    --------
    >>> new, old = ct.Grid([[30, 33]], unit="metre"), ct.Grid([[100, 100]], unit="foot")
    >>> ct.difference(new, old).values.astype(float).round(2).tolist()
    [[-0.48, 2.52]]
    """
    if stable is not None and not align:
        raise UsageError("`stable` is the ground to align on, so give `align=True` too")
    for name, grid in (("the new surface", new), ("the old surface", old)):
        with prefix_errors(name):
            _require_surface(grid)
    require_memory(*new.shape, BytesPerCell.DIFFERENCE)
    is_unit_assumed = not (new.unit and old.unit)
    new, old = _settle_units(new, old)
    resampled = resample(old, new).values  # which warns if the vertical datums differ
    new = set_crs(new, strip_vertical(new.georeference.crs))  # a difference has no datum
    values = new.values - resampled
    if new.unit != old.unit:  # or unchanged ground would count towards the areas of cut and fill
        values[np.abs(values) <= _CONVERSION_RELATIVE_ERROR * np.abs(resampled)] = 0
    change = make_grid_like(new, values, "difference", new.unit)
    if np.isnan(change.values).all():
        raise DataError("the grids do not overlap: no cell has a height in both")
    if is_unit_assumed:
        _warn_of_wrong_unit(new.values, resampled)
    if not align:
        return change
    cells = None if stable is None else mark_stable_cells(read_area(stable, new), change)
    shift = estimate_shift(new.values, resampled, cells)
    aligned = new.values - _resample_shifted(old, new, shift)
    summary = _describe_shift(new, shift, _compute_rms(change.values, cells), _compute_rms(aligned, cells))
    return change.replace(values=aligned, history=(*change.history, summary))


def _require_surface(grid: Grid) -> None:
    require_heights(grid)
    if grid.contours and is_unfilled(grid):
        raise DataError("it is contours with nothing between them; put a method such as dem first")


def _settle_units(new: Grid, old: Grid) -> tuple[Grid, Grid]:
    """Give each surface a height unit, unless neither states one and both would be given the same."""
    if not (new.unit or old.unit) and new.georeference.unit == old.georeference.unit:
        return new, old

    def settle(grid: Grid, other: Grid, name: str) -> Grid:
        if grid.unit:
            return grid
        unit = infer_height_unit(grid) if grid.georeference.unit or not other.unit else other.unit
        log.info(f"the {name} surface states no height unit, so it is taken to be the {unit}")
        return grid.replace(unit=unit)

    return settle(new, old, "new"), settle(old, new, "old")


def _warn_of_wrong_unit(new: Floats, old: Floats) -> None:
    """Warn if two surfaces, supposedly in one unit, agree far better when one is converted from feet."""
    cells = np.flatnonzero(~np.isnan(new + old))
    cells = cells[:: len(cells) // _UNIT_CHECK_CELLS + 1]
    first, second = new.flat[cells].astype(float), old.flat[cells].astype(float)
    foot = get_unit_factor(FOOT, METRE)
    for name, converted in (("new", first * foot - second), ("old", first - second * foot)):
        measures = np.linalg.norm, np.std
        if all(measure(converted) < _WRONG_UNIT_RATIO * measure(first - second) for measure in measures):
            warn(f"the {name} heights are about 3.28 times the others; state each grid's unit with `convert.unit`")


def _resample_shifted(old: Grid, new: Grid, shift: CellShift) -> Floats:
    """Return the shifted old surface on the new one's cells, interpolating it only once."""
    place = new.georeference
    if have_same_cells(old, new):  # either may have no georeferencing, which would hide the shift
        place = Georeference(*astuple(place)[:4])
        old = Grid(old.values, place, unit=old.unit)
    west, north = place.to_map(-0.5 - shift.rows, -0.5 - shift.columns)
    like = Grid(new.values, replace(place, west=west, north=north), unit=new.unit)
    return resample(old, like).values + np.float32(shift.up)


def _compute_rms(values: Floats, cells: Mask | None) -> float:
    known = ~np.isnan(values) if cells is None else cells & ~np.isnan(values)
    return float(np.sqrt(np.mean(np.square(values[known], dtype=np.float64))))


def _describe_shift(new: Grid, shift: CellShift, rms_before: float, rms_after: float) -> str:
    """Describe a shift in map units, or in metres on a grid in degrees, and its effect on the RMS difference."""
    width, height = np.divide(ground_cell_size(new), to_ground_distance(new, 1))
    ground_unit = METRE if new.georeference.unit == DEGREE else new.georeference.unit
    across, up = (f" {format_unit(unit)}" if unit else "" for unit in (ground_unit, new.unit))
    return (
        f"moved the old surface {shift.columns * width:+.3f}{across} east, {-shift.rows * height:+.3f}{across} north "
        f"and {shift.up:+.3f}{up} up; the RMS difference went from {rms_before:.3f} to {rms_after:.3f}{up}"
    )
