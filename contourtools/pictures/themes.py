"""What a picture can show, and the colours of each."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from contourtools.core.arrays import Array, Floats
from contourtools.core.errors import DataError
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, Role, roles_of
from contourtools.lines.intervals import has_contours
from contourtools.pictures import colours
from contourtools.pictures.colours import blend, look_up
from contourtools.pictures.pixels import blocks, extremes, percentile, smoothly
from contourtools.quality.accuracy import errors_against, errors_at_contours
from contourtools.terrain import derivatives

Limits = tuple[float, float]

_CURVATURES: dict[str, Callable[[Grid], Floats]] = {
    "curvature": derivatives.total_curvature,
    "profile-curvature": derivatives.profile_curvature,
    "plan-curvature": derivatives.plan_curvature,
}
OF_HEIGHTS = ("relief", "shade", "slope", "aspect", *_CURVATURES, "error")
OF_LAYERS = ("mask", "viewshed", "classes", "index", "quantity")


def layer_theme(grid: Grid) -> str:
    """The theme that suits a layer. Formats other than PGM call every grid heights, and then the values must tell."""
    known = grid.values[~np.isnan(grid.values)]
    present = {number for number in range(4) if (known == number).any()}
    few = bool(np.isin(known, list(present)).all())
    visibility = few and present not in ({1}, {1, 2}, {1, 2, 3})  # those are things numbered from 1
    if grid.kind != "heights":
        return "viewshed" if grid.kind == "classes" and visibility else grid.kind
    if few:
        return "mask" if present <= {0, 1} else "viewshed" if visibility else "classes"
    return "index" if known.min() >= 0 and known.max() <= 1 else "quantity"


@dataclass(frozen=True)
class Painter:
    """Colours for each pixel. `limits` are the values at the ends of the ramp, or None to fit them to the data."""

    zoom: int
    limits: Limits | None = None

    def tints(self, grid: Grid) -> Floats:
        return self._ramp(colours.TINTS, smoothly(grid.values, self.zoom), extremes(grid.values), "heights")

    def bare_contours(self, grid: Grid) -> Floats:
        """Lines coloured by height on paper. Those that a filter derived are paler."""
        lines = self._ramp(colours.LINE_TINTS, grid.values, extremes(grid.values), "heights")
        opacity = np.where(roles_of(grid) == Role.DERIVED.value, np.float32(0.4), ~np.isnan(grid.values))
        return blocks(blend(colours.PAPER, lines, opacity), self.zoom)

    def derivative(self, grid: Grid, theme: str) -> Floats:
        if theme == "slope":
            slope = derivatives.slope(grid)
            fitted = (0, percentile(slope, 99.5) or extremes(slope)[1] or 1)
            return self._ramp(colours.HEAT, smoothly(slope, self.zoom), fitted, "degrees of slope")
        if theme == "aspect":
            bearing = derivatives.aspect(grid)
            wheel = look_up(colours.COMPASS, (bearing + 45) % 360, 0, 360)
            return blocks(np.where(np.isnan(bearing), colours.NEUTRAL, wheel), self.zoom)
        return self._signed(_CURVATURES[theme](grid), 98, "curvatures")

    def error(self, grid: Grid, reference: Grid | None) -> Floats:
        if reference is None and not has_contours(grid):
            raise DataError("this DEM has no source contours to measure errors at; give --reference")
        errors = errors_at_contours(grid) if reference is None else errors_against(grid, reference)
        return self._signed(errors, 99.5, "errors")

    def layer(self, values: Floats, theme: str) -> Floats:
        """A layer alone, in which more is brighter."""
        if theme == "classes":
            return blocks(colours.class_colours(values), self.zoom)
        if theme in ("mask", "viewshed"):
            return blocks(look_up(colours.GREYSCALE, _lit_share(values, theme), 0, 1), self.zoom)
        low, high = self.limits or extremes(values)
        if theme == "quantity" and (unit := _logarithmic_unit(values)) and low >= 0:
            log.info(f"the colours span values from {low:.4g} to {high:.4g}, on a logarithmic scale")
            values, low, high = np.log(values + unit), np.log(low + unit).item(), np.log(high + unit).item()
            return blocks(look_up(colours.BRIGHTNESS, values, low, high), self.zoom)
        fitted = percentile(values, 0.1), percentile(values, 99.9)
        fitted = fitted if fitted[0] < fitted[1] else (min(low, 0), max(high, 1))
        return blocks(self._ramp(colours.BRIGHTNESS, values, fitted, "values"), self.zoom)

    def veiled(self, relief: Floats, values: Floats, theme: str) -> Floats:
        """A relief darkened where a mask is 0, or by how surely a viewshed is hidden (Franklin and Gousie 1999)."""
        return blend(relief, colours.NIGHT, blocks(0.7 * (1 - _lit_share(values, theme)), self.zoom))

    def _signed(self, values: Floats, percent: float, name: str) -> Floats:
        sizes = np.abs(values)
        reach = percentile(sizes, percent) or extremes(sizes)[1] or 1.0
        picture = self._ramp(colours.DIVERGING, values, (-reach, reach), name)
        return blocks(np.where(np.isnan(values), colours.NEUTRAL, picture), self.zoom)

    def _ramp(self, table: Floats, values: Floats, fitted: Limits, name: str) -> Floats:
        low, high = self.limits or fitted
        log.info(f"the colours span {name} from {low:.4g} to {high:.4g}")
        return look_up(table, values, low, high)


def _lit_share(values: Floats, theme: str) -> Array:
    return (values != 0).astype(np.float32) if theme == "mask" else np.fmax(np.fmin(values / 3, 1), 0)


def _logarithmic_unit(values: Floats) -> float | None:
    """A small value to add before taking logarithms, if a long tail would leave most of a linear ramp unused."""
    positive = values[values > 0]
    if extremes(values)[0] < 0 or not len(positive) or positive.max() < 50 * percentile(positive, 50):
        return None
    return percentile(positive, 25)
