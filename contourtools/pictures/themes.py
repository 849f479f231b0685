"""What a picture can show, and the colours of each."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from contourtools.core.arrays import Array, Floats
from contourtools.core.errors import DataError
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, Role, get_roles
from contourtools.lines.levels import has_contours
from contourtools.pictures import colours
from contourtools.pictures.colours import blend, look_up
from contourtools.pictures.keys import Key, Ramp, Swatches, linear_ticks, logarithmic_ticks, number, with_unit
from contourtools.pictures.pixels import blocks, extremes, percentile, smoothly
from contourtools.pictures.water import are_stream_orders
from contourtools.quality.accuracy import compute_contour_errors, compute_reference_errors
from contourtools.terrain import derivatives
from contourtools.terrain.attributes import AZIMUTH

Limits = tuple[float, float]

_CURVATURES: dict[str, Callable[[Grid], Floats]] = {
    "curvature": derivatives.compute_total_curvature,
    "profile-curvature": derivatives.compute_profile_curvature,
    "plan-curvature": derivatives.compute_plan_curvature,
}
OF_HEIGHTS = ("relief", "shade", "slope", "aspect", *_CURVATURES, "error")
OF_LAYERS = ("mask", "viewshed", "streams", "classes", "index", "quantity")

# The colours span all but the most extreme cells, so that a few do not wash out the rest. These are percentiles.
_SLOPE_SPAN = _ERROR_SPAN = 99.5
_CURVATURE_SPAN = 98
_LAYER_SPAN = 99.9
_LONG_TAIL = 50  # a quantity whose greatest value is this many times its median gets a logarithmic scale
_DERIVED_OPACITY = 0.4
_VEIL_OPACITY = 0.7  # over hidden ground, whose relief still shows
_MOST_CLASSES = 16  # in a legend
_VEILS = {
    "mask": {"0": 0, "not 0": 1},
    "viewshed": {"hidden": 0, "probably hidden": 1, "probably visible": 2, "visible": 3},
}


def layer_theme(grid: Grid) -> str:
    """The theme that suits a layer. Formats other than PGM call every grid heights, and then the values must tell."""
    known = grid.values[~np.isnan(grid.values)]
    may_be_streams = grid.kind == "classes" or (grid.kind == "heights" and known.max(initial=0) > 1)
    if may_be_streams and are_stream_orders(grid.values):
        return "streams"
    present = {value for value in range(4) if (known == value).any()}
    few = bool(np.isin(known, list(present)).all())
    visibility = few and present not in ({1}, {1, 2}, {1, 2, 3})  # those are things numbered from 1
    if grid.kind != "heights":
        return "viewshed" if grid.kind == "classes" and visibility else grid.kind
    if few:
        return "mask" if present <= {0, 1} else "viewshed" if visibility else "classes"
    return "index" if known.min() >= 0 and known.max() <= 1 else "quantity"


@dataclass(frozen=True)
class Painter:
    """Gives the colours of each pixel, and notes in `keys` what they mean.

    `limits` are the values at the ends of the ramp, or None to fit them to the data.
    """

    zoom: int
    limits: Limits | None = None
    keys: list[Key] = field(default_factory=list)

    def tints(self, grid: Grid) -> Floats:
        heights = smoothly(grid.values, self.zoom)
        return self._ramp(colours.TINTS, heights, extremes(grid.values), with_unit("height", grid.unit))

    def bare_contours(self, grid: Grid, paper: Floats) -> Floats:
        """Lines coloured by height. Those that a filter derived are paler."""
        lines = self._ramp(colours.LINE_TINTS, grid.values, extremes(grid.values), with_unit("height", grid.unit))
        opacity = np.where(get_roles(grid) == Role.DERIVED.value, np.float32(_DERIVED_OPACITY), ~np.isnan(grid.values))
        return blend(paper, blocks(lines, self.zoom), blocks(opacity, self.zoom))

    def derivative(self, grid: Grid, theme: str) -> Floats:
        """Slope, aspect or one of the curvatures."""
        if theme == "slope":
            slope = derivatives.compute_slope(grid)
            fitted = (0, percentile(slope, _SLOPE_SPAN) or extremes(slope)[1] or 1)
            return self._ramp(colours.HEAT, smoothly(slope, self.zoom), fitted, "slope (degrees)")
        if theme == "aspect":
            compass = dict(zip((0, 0.25, 0.5, 0.75, 1), "NESWN", strict=True))
            self.keys.append(Ramp("aspect", _aspect_colours(np.arange(361.0)), compass))
            bearing = derivatives.compute_aspect(grid)
            return blocks(np.where(np.isnan(bearing), colours.NEUTRAL, _aspect_colours(bearing)), self.zoom)
        title = f"{theme.replace('-', ' ')} (per {'m' if grid.georeference.unit else 'map unit'})"
        return self._signed(_CURVATURES[theme](grid), _CURVATURE_SPAN, title)

    def error(self, grid: Grid, reference: Grid | None) -> Floats:
        if reference is None and not has_contours(grid):
            raise DataError("this DEM has no source contours to measure errors at; give --reference")
        errors = compute_contour_errors(grid) if reference is None else compute_reference_errors(grid, reference)
        return self._signed(errors, _ERROR_SPAN, with_unit("error", grid.unit))

    def layer(self, layer: Grid, theme: str) -> Floats:
        """A layer alone, in which more is brighter."""
        values = layer.values
        if theme == "classes":
            self._note_classes(values)
            return blocks(colours.class_colours(values), self.zoom)
        if theme == "streams":
            return self.streams(colours.PAPER, values)
        if theme in _VEILS:
            self._note_veil(theme, lambda lit: look_up(colours.GREYSCALE, lit, 0, 1))
            return blocks(look_up(colours.GREYSCALE, _lit_share(values, theme), 0, 1), self.zoom)
        low, high = self.limits or extremes(values)
        title = "index" if theme == "index" else with_unit("value", layer.unit)
        if theme == "quantity" and (offset := _logarithmic_offset(values)) and low >= 0:
            log.info(f"the colours span {title} from {low:.4g} to {high:.4g}, on a logarithmic scale")
            self.keys.append(Ramp(title, colours.BRIGHTNESS, logarithmic_ticks(low, high, offset)))
            values, low, high = np.log(values + offset), np.log(low + offset).item(), np.log(high + offset).item()
            return blocks(look_up(colours.BRIGHTNESS, values, low, high), self.zoom)
        fitted = percentile(values, 100 - _LAYER_SPAN), percentile(values, _LAYER_SPAN)
        fitted = fitted if fitted[0] < fitted[1] else (min(low, 0), max(high, 1))
        return blocks(self._ramp(colours.BRIGHTNESS, values, fitted, title), self.zoom)

    def streams(self, ground: Floats, orders: Floats) -> Floats:
        """The ground with each cell above 0 in blue, darker for a higher order."""
        highest = max(extremes(orders)[1], 2)
        if len(present := np.unique(orders[orders > 0])) > _MOST_CLASSES:
            self.keys.append(Ramp("streams", colours.BLUES, linear_ticks(1, highest)))
        elif len(present):
            blues = look_up(colours.BLUES, present, 1, highest).T
            self.keys.append(Swatches("stream order", dict(zip(map(number, present), blues, strict=True))))
        blues = blocks(look_up(colours.BLUES, orders, 1, highest), self.zoom)
        return np.where(blocks(orders > 0, self.zoom), blues, ground)

    def veiled(self, relief: Floats, values: Floats, theme: str) -> Floats:
        """A relief darkened where a mask is 0, or by how surely a viewshed is hidden (Franklin and Gousie 1999)."""

        def veil(picture: Floats, lit: Array) -> Floats:
            return blend(picture, colours.NIGHT, _VEIL_OPACITY * (1 - lit))

        self._note_veil(theme, lambda lit: veil(look_up(colours.TINTS, lit * 0, -1, 1), lit))
        return veil(relief, blocks(_lit_share(values, theme), self.zoom))

    def _note_veil(self, theme: str, paint: Callable[[Array], Floats]) -> None:
        lit = {name: _lit_share(np.full((1, 1), value, np.float32), theme) for name, value in _VEILS[theme].items()}
        self.keys.append(Swatches(theme, {name: paint(share) for name, share in lit.items()}))

    def _note_classes(self, values: Floats) -> None:
        classes, counts = np.unique_counts(values[~np.isnan(values)])
        listed = np.sort(classes[np.argsort(-counts, kind="stable")[:_MOST_CLASSES]])
        title = "classes" if len(listed) == len(classes) else f"the largest {len(listed)} of {len(classes):,} classes"
        if len(listed):
            swatches = colours.class_colours(listed[None])[:, 0].T
            self.keys.append(Swatches(title, dict(zip(map(number, listed), swatches, strict=True))))

    def _signed(self, values: Floats, percent: float, title: str) -> Floats:
        sizes = np.abs(values)
        reach = percentile(sizes, percent) or extremes(sizes)[1] or 1.0
        picture = self._ramp(colours.DIVERGING, values, (-reach, reach), title)
        return blocks(np.where(np.isnan(values), colours.NEUTRAL, picture), self.zoom)

    def _ramp(self, table: Floats, values: Floats, fitted: Limits, title: str) -> Floats:
        low, high = self.limits or fitted
        log.info(f"the colours span {title} from {low:.4g} to {high:.4g}")
        self.keys.append(Ramp(title, table, linear_ticks(low, high)))
        return look_up(table, values, low, high)


def _aspect_colours(bearings: Array) -> Floats:
    return look_up(colours.COMPASS, (bearings + (360 - AZIMUTH)) % 360, 0, 360)


def _lit_share(values: Floats, theme: str) -> Array:
    return (values != 0).astype(np.float32) if theme == "mask" else np.fmax(np.fmin(values / 3, 1), 0)


def _logarithmic_offset(values: Floats) -> float | None:
    """A small value to add before taking logarithms, if a long tail would leave most of a linear ramp unused."""
    positive = values[values > 0]
    if extremes(values)[0] < 0 or not len(positive) or positive.max() < _LONG_TAIL * percentile(positive, 50):
        return None
    return percentile(positive, 25)
