"""Measure the volumes of cut and fill in a difference, or between a surface and a level."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from contourtools.change.coverage import Coverage, cover_area, cover_grid, mark_stable_cells
from contourtools.change.shapes import import_shapely, read_area, read_zones
from contourtools.core.arrays import Array
from contourtools.core.errors import DataError, UsageError, warn, warn_about_items
from contourtools.core.grid import MAX_LENGTH, Grid, get_value_range, infer_height_unit, require_heights
from contourtools.core.heights import get_unit_factor
from contourtools.core.units import FOOT, METRE
from contourtools.core.validation import require_choice, require_positive, require_within
from contourtools.crs.ground import ground_cell_size, measure_cells
from contourtools.crs.resample import format_extent
from contourtools.lines.levels import is_unfilled
from contourtools.maps.read import MapSource
from contourtools.runtime.memory import BytesPerCell, require_memory

if TYPE_CHECKING:
    from contourtools.change.uncertainty import ErrorModel

Row = dict[str, Any]

_MAX_LEVELS = 10_000  # in one table
_MAX_EXTRAPOLATION = 4  # times the stable ground's span; beyond this, its errors say little about the zones'


class _Unit(NamedTuple):
    """A unit of volume and the unit of area that goes with it, with their sizes in cubic and square metres."""

    volume_name: str
    volume: float
    area_name: str
    area: float


_FOOT = get_unit_factor(FOOT, METRE)
UNITS = {
    METRE: _Unit("m3", 1, "m2", 1),
    FOOT: _Unit("ft3", _FOOT**3, "ft2", _FOOT**2),
    "yard": _Unit("yd3", 27 * _FOOT**3, "yd2", 9 * _FOOT**2),
    "acre-foot": _Unit("acre-ft", 43_560 * _FOOT**3, "acre", 43_560 * _FOOT**2),
}
_MAP_UNITS = _Unit("cubic map units", 1, "square map units", 1)


def volume(
    grid: Grid,
    *,
    level: float | Sequence[float] | None = None,
    step: float | None = None,
    zones: MapSource | None = None,
    field: str | None = None,
    threshold: float = 0.0,
    stable: MapSource | None = None,
    unit: str | None = None,
    is_difference: bool = False,
) -> dict[str, Any]:
    """Measure cut and fill in a difference, or between a DEM and a level.

    Each cell is a prism on its true ground area. A cell on a zone's edge counts by the fraction that is inside.

    Parameters
    ----------
    grid : Grid
        A result of `difference`, or a DEM if `level` or `step` is given.
    level : float or sequence of float, optional
        Measure what would bring the DEM to this height: the fill is the capacity below it, and the cut is the ground
        above it. Several levels give a stage-storage table.
    step : float, optional
        Add levels at the multiples of this step, from the lowest ground up to the highest `level`, or else up to the
        highest ground.
    zones : path, binary file, or object with ``__geo_interface__``, optional
        Measure only within these polygons, and report each one.
    field : str, optional
        The field that names the zones. The default is one such as "name" or "id".
    threshold : float
        Ignore changes smaller than this, in the grid's height unit. Larger ones count in full.
    stable : path, binary file, or object with ``__geo_interface__``, optional
        Polygons of unchanged ground. Their differences give a 95% interval for each net volume, which allows for
        bias and for spatially correlated error.
    unit : {"metre", "foot", "yard", "acre-foot"}, optional
        Report cubic and square metres, feet or yards, or acre-feet and acres. The default is metres, or map units if
        the grid states no unit at all.
    is_difference : bool
        Treat the grid as a difference whatever its kind, as for one that another program made.

    Returns
    -------
    dict
        "unit" and "area_unit" name the units. "cut" and "fill" are positive, and "net" is fill minus cut. "cut_area"
        and "fill_area" are their areas, and "net_area" is the sum. "area" is the whole, of which "nodata_area" and
        "nodata_fraction" have no data. With `stable`, "uncertainty" is the half width of "interval", which has the
        lowest and highest net volume. With `zones`, these describe their union, and "zones" lists the same for each,
        with its "name"; one with no data has None for its volumes. With levels, "levels" lists all this for each
        "level"; a single level's results are at the top too.

    Raises
    ------
    DataError
        If no zone has any data, if there is too little stable ground, or if a DEM has no `level`.

    Examples
    --------
    >>> dem = ct.Grid([[9, 7], [10, 11]], ct.Georeference(0, 20, 10, 10, unit="metre"))
    >>> result = ct.volume(dem, level=10)
    >>> result["cut"], result["fill"], result["net"], result["unit"]
    (100.0, 400.0, 300.0, 'm3')
    """
    levels = [] if level is None else np.ravel(level).tolist()
    has_levels = level is not None or step is not None
    _check_options(levels, step, threshold, unit)
    if has_levels and (is_difference or stable is not None):
        raise UsageError("`level` and `step` are for a DEM, and `stable` and `is_difference` for a difference")
    if field is not None and zones is None:
        raise UsageError("`field` names the zones, so give `zones` too")
    _check_grid(grid, has_levels, is_difference)
    require_memory(*grid.shape, BytesPerCell.VOLUME)
    meter = _Meter(grid, unit, threshold)
    named = [] if zones is None else read_zones(zones, grid, field)
    whole = cover_area(import_shapely().union_all([zone.area for zone in named]), grid) if named else cover_grid(grid)
    heights = grid.values[whole.window][whole.fractions > 0]
    if np.isnan(heights).all():
        problem = f"the zones hold no cell with data; the grid covers {format_extent(grid)}, so check their CRS"
        raise DataError(problem if named else "every cell is nodata, so there is nothing to measure")
    if has_levels:
        levels = _list_levels(levels, step, float(np.nanmin(heights)), float(np.nanmax(heights)))
    model = None if stable is None else _fit_error_model(grid, stable, whole)
    rows = meter.measure(whole, levels, model)
    by_zone = [meter.measure(cover_area(zone.area, grid), levels, model) for zone in named]
    empty = [zone.name for zone, own in zip(named, by_zone, strict=True) if own[0]["net"] is None]
    warn_about_items("there is no data in the zone", empty)
    for index, row in enumerate(rows if named else []):
        row["zones"] = [{"name": zone.name} | own[index] for zone, own in zip(named, by_zone, strict=True)]
    report: Row = {"unit": meter.unit.volume_name, "area_unit": meter.unit.area_name}
    if not levels:
        return report | rows[0]
    rows = [{"level": height} | row for height, row in zip(levels, rows, strict=True)]
    return report | (rows[0] if len(rows) == 1 else {}) | {"levels": rows}


def _check_options(levels: list[float], step: float | None, threshold: float, unit: str | None) -> None:
    for height in levels:
        require_within("`level`", height, -MAX_LENGTH, MAX_LENGTH)
    require_positive("`step`", step)
    require_within("`threshold`", threshold, 0, MAX_LENGTH)
    if unit is not None:
        require_choice("`unit`", unit, UNITS)


def _check_grid(grid: Grid, has_levels: bool, is_difference: bool) -> None:
    """Raise DataError unless the grid is a DEM that has levels, or a difference that has none."""
    if has_levels and grid.kind == "difference":
        raise DataError("the input is a difference, which needs no `level`; to ignore small changes, give `threshold`")
    if grid.kind == "heights" and grid.contours and is_unfilled(grid):
        raise DataError("the input is contours with nothing between them; put a method such as dem first")
    is_change = is_difference or grid.kind == "difference"
    require_heights(grid.replace(kind="heights") if is_change else grid)
    low, high = get_value_range(grid)
    if not (has_levels or is_change or low > high):
        advice = "give `level` for a DEM, or `is_difference=True` for a difference"
        if not low <= 0 <= high:
            raise DataError(f"the input seems to be a DEM, with heights from {low:g} to {high:g}; {advice}")
        warn(f"the input is not marked as a difference, but is measured as one; {advice}")


def _list_levels(levels: list[float], step: float | None, lowest: float, highest: float) -> list[float]:
    """Return the given levels and the multiples of `step`, in order."""
    if step is not None:
        first = math.floor(lowest / step)
        last = math.floor(max(levels) / step) if levels else math.ceil(highest / step)
        if last - first > _MAX_LEVELS:
            raise UsageError(f"a `step` of {step:g} gives over {_MAX_LEVELS:,} levels; give a larger one")
        levels = levels + [float(f"{count * step:.12g}") for count in range(first, last + 1)]
    if not levels:
        raise UsageError("`level` is empty; give at least one height")
    return sorted(set(levels))


def _fit_error_model(grid: Grid, stable: MapSource, zones: Coverage) -> "ErrorModel":
    """Fit the error on stable ground, and warn if that is much smaller than the area that it must speak for."""
    from contourtools.change.uncertainty import ErrorModel, find_extent  # SciPy is slow to import

    cells = mark_stable_cells(read_area(stable, grid), grid)
    own = find_extent(cells)
    rows, columns = (
        slice(min(first.start, second.start), max(first.stop, second.stop))
        for first, second in zip(own, zones.window, strict=True)
    )
    if max(cells[rows, columns].shape) > _MAX_EXTRAPOLATION * max(cells[own].shape):
        warn("the stable ground is one small patch, so the interval may be too narrow; add some on other sides")
    return ErrorModel(grid.values, cells, (rows, columns), ground_cell_size(grid))


class _Meter:
    """Measures the zones of one grid in the chosen unit."""

    def __init__(self, grid: Grid, unit: str | None, threshold: float) -> None:
        self._values, self._threshold = grid.values, threshold
        ground = measure_cells(grid.georeference, grid.shape)
        self.unit = UNITS[unit or METRE]
        metres = get_unit_factor(infer_height_unit(grid), METRE)
        areas = ground.widths * ground.heights
        if ground.body is None and grid.unit:
            areas = areas * metres**2
            if grid.unit != METRE:
                warn("the grid states no map unit, so it is taken to be feet like the heights; set `convert.crs`")
        elif ground.body is None:
            if unit:
                raise DataError("the grid states no unit to convert from; set `convert.unit` or `convert.crs`")
            self.unit = _MAP_UNITS
        self._row_areas = areas / self.unit.area
        self._volume_factor = metres * self.unit.area / self.unit.volume

    def measure(self, zone: Coverage, levels: list[float], model: "ErrorModel | None") -> list[Row]:
        """Return a zone's volumes and areas at each level, or as one row if the grid is a difference."""
        values = self._values[zone.window]
        areas = zone.fractions * self._row_areas[zone.window[0], None]
        known = ~np.isnan(values)
        typical = self._row_areas[zone.window[0]] if values.size else self._row_areas
        missing = float(areas.sum(where=~known) + zone.beyond * typical.mean())
        is_counted = known & (areas > 0)
        values, areas = values[is_counted].astype(np.float64), areas[is_counted]
        covered = float(areas.sum())
        changes = (height - values for height in levels) if levels else [values]
        rows = [self._sum_changes(change, areas) for change in changes]
        if model and covered:
            error = model.estimate(zone.fractions * known, zone.window)
            scale, net = covered * self._volume_factor, rows[0]["net"]
            margin = scale * error.compute_margin(net / scale - float(values @ areas) / covered)
            rows[0] |= {"uncertainty": margin, "interval": [net - margin, net + margin]}
        elif model:
            rows[0] |= {"uncertainty": None, "interval": None}
        whole = covered + missing
        extent = {"area": whole, "nodata_area": missing, "nodata_fraction": missing / whole if covered else 1.0}
        return [(row if covered else dict.fromkeys(row)) | extent for row in rows]

    def _sum_changes(self, changes: Array, areas: Array) -> Row:
        """Return the volumes and areas of the changes that reach the threshold."""
        least = max(float(np.float32(self._threshold)), math.ulp(0))  # rounded as the cells are
        is_cut, is_fill = changes <= -least, changes >= least
        cut, fill = (abs(float((changes * areas).sum(where=side))) * self._volume_factor for side in (is_cut, is_fill))
        cut_area, fill_area = (float(areas.sum(where=side)) for side in (is_cut, is_fill))
        volumes = {"cut": cut, "fill": fill, "net": fill - cut}
        return volumes | {"cut_area": cut_area, "fill_area": fill_area, "net_area": cut_area + fill_area}
