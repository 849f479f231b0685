"""The themes that `render` can show, and how each one is coloured."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from contourtools.core.arrays import Array, Floats
from contourtools.core.errors import DataError
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, Role, get_roles
from contourtools.images import colours
from contourtools.images.colours import (
    ColourBar,
    LegendEntry,
    Swatches,
    apply_colour_map,
    blend,
    format_label,
    format_number,
    linear_ticks,
    logarithmic_ticks,
)
from contourtools.images.pixels import enlarge_bilinear, enlarge_nearest, min_and_max, sample_percentile
from contourtools.lines.levels import has_contours
from contourtools.quality.accuracy import compute_contour_errors, compute_reference_errors
from contourtools.terrain import derivatives
from contourtools.terrain.derivatives import AZIMUTH

Limits = tuple[float, float]

_CURVATURES: dict[str, Callable[[Grid], Floats]] = {
    "curvature": derivatives.compute_total_curvature,
    "profile-curvature": derivatives.compute_profile_curvature,
    "plan-curvature": derivatives.compute_plan_curvature,
}
HEIGHT_THEMES = ("relief", "shade", "slope", "aspect", *_CURVATURES, "error")
LAYER_THEMES = ("mask", "viewshed", "streams", "classes", "index", "quantity", "difference")

# Percentiles that the colours span, so that a few extreme cells do not wash out the rest.
_SLOPE_SPAN = _ERROR_SPAN = 99.5
_CURVATURE_SPAN = 98
_LAYER_SPAN = _DIFFERENCE_SPAN = 99.9
_LONG_TAIL_RATIO = 50  # a quantity whose maximum is this many times its median gets a logarithmic scale
_DERIVED_OPACITY = 0.4
_HIDDEN_OPACITY = 0.7  # over hidden ground, whose relief still shows
_MAX_CLASSES = 16  # in a legend
_VISIBILITY_CLASSES = {
    "mask": {"0": 0, "not 0": 1},
    "viewshed": {"hidden": 0, "probably hidden": 1, "probably visible": 2, "visible": 3},
}

# These recognise a layer of Strahler stream orders. The fractions are of its stream cells.
_MAX_STREAM_ORDER = 20  # the Amazon's is 12
_MIN_STREAM_CELLS = 40  # the specks of a small viewshed can pass for fewer
_MAX_WET_RATIO = 0.2  # stream cells per dry cell, if the orders are few enough to be viewshed classes
_MAX_DEAD_END_FRACTION = 0.01  # a stream may end in a sink
_MAX_PATCH_FRACTION = 0.25  # streams may run side by side down a smooth slope
_MIN_FIRST_ORDER_FRACTION = 0.25  # about half is usual


def choose_layer_theme(grid: Grid) -> str:
    """Choose a theme for a layer from its kind or, since only PGM stores the kind, from its values."""
    known = grid.values[~np.isnan(grid.values)]
    may_be_streams = grid.kind == "classes" or (grid.kind == "heights" and known.max(initial=0) > 1)
    if may_be_streams and _looks_like_stream_orders(grid.values):
        return "streams"
    present = {value for value in range(4) if (known == value).any()}
    has_few_values = bool(np.isin(known, list(present)).all())
    may_be_viewshed = has_few_values and present not in ({1}, {1, 2}, {1, 2, 3})  # those are IDs from 1
    if grid.kind != "heights":
        return "viewshed" if grid.kind == "classes" and may_be_viewshed else grid.kind
    if has_few_values:
        return "mask" if present <= {0, 1} else "viewshed" if may_be_viewshed else "classes"
    return "index" if known.min() >= 0 and known.max() <= 1 else "quantity"


def fit_difference_limit(values: Floats) -> float:
    """Return the size of change at each end of a difference's colour map."""
    magnitudes = np.abs(values)
    return sample_percentile(magnitudes, _DIFFERENCE_SPAN) or min_and_max(magnitudes)[1] or 1.0


@dataclass(frozen=True)
class Painter:
    """Colours grids by theme, and collects the matching entries in `legend`.

    `limits` are the values at the ends of the colour map, or None to fit them to the data.
    """

    zoom: int
    limits: Limits | None = None
    legend: list[LegendEntry] = field(default_factory=list)

    def colour_heights(self, grid: Grid) -> Floats:
        """Colour a surface with hypsometric tints."""
        heights = enlarge_bilinear(grid.values, self.zoom)
        return self._colour_linear(colours.TINTS, heights, min_and_max(grid.values), format_label("height", grid.unit))

    def colour_contours(self, grid: Grid, background: Floats) -> Floats:
        """Colour contour cells by height, over a background. Derived lines are paler."""
        lines = self._colour_linear(
            colours.LINE_TINTS, grid.values, min_and_max(grid.values), format_label("height", grid.unit)
        )
        opacity = np.where(get_roles(grid) == Role.DERIVED.value, np.float32(_DERIVED_OPACITY), ~np.isnan(grid.values))
        return blend(background, enlarge_nearest(lines, self.zoom), enlarge_nearest(opacity, self.zoom))

    def colour_derivative(self, grid: Grid, theme: str) -> Floats:
        """Colour a surface by slope, aspect or one of the curvatures."""
        if theme == "slope":
            slope = derivatives.compute_slope(grid)
            fitted = (0, sample_percentile(slope, _SLOPE_SPAN) or min_and_max(slope)[1] or 1)
            return self._colour_linear(colours.HEAT, enlarge_bilinear(slope, self.zoom), fitted, "slope (degrees)")
        if theme == "aspect":
            compass = dict(zip((0, 0.25, 0.5, 0.75, 1), "NESWN", strict=True))
            self.legend.append(ColourBar("aspect", _colour_aspect(np.arange(361.0)), compass))
            bearing = derivatives.compute_aspect(grid)
            return enlarge_nearest(np.where(np.isnan(bearing), colours.NEUTRAL, _colour_aspect(bearing)), self.zoom)
        title = f"{theme.replace('-', ' ')} (per {'m' if grid.georeference.unit else 'map unit'})"
        return self._colour_signed(_CURVATURES[theme](grid), _CURVATURE_SPAN, title)

    def colour_errors(self, grid: Grid, reference: Grid | None) -> Floats:
        """Colour a surface's errors against a reference DEM, or else at its source contours."""
        if reference is None and not has_contours(grid):
            raise DataError("this DEM has no source contours to measure errors at; give `reference`")
        errors = compute_contour_errors(grid) if reference is None else compute_reference_errors(grid, reference)
        return self._colour_signed(errors, _ERROR_SPAN, format_label("error", grid.unit))

    def colour_layer(self, layer: Grid, theme: str) -> Floats:
        """Colour a layer that does not hold heights. Larger values are brighter."""
        values = layer.values
        if theme == "classes":
            self._add_class_legend(values)
            return enlarge_nearest(colours.colour_classes(values), self.zoom)
        if theme == "streams":
            return self.colour_streams(colours.PAPER, values)
        if theme == "difference":
            limit = fit_difference_limit(values)
            ends = self.limits or (-limit, limit)
            colour_map, title = colours.centre_colour_map(colours.CHANGE, *ends), format_label("change", layer.unit)
            return enlarge_nearest(self._colour_linear(colour_map, values, ends, title), self.zoom)
        if theme in _VISIBILITY_CLASSES:
            self._add_visibility_legend(theme, lambda visible: apply_colour_map(colours.GREYSCALE, visible, 0, 1))
            return enlarge_nearest(
                apply_colour_map(colours.GREYSCALE, _visible_fraction(values, theme), 0, 1), self.zoom
            )
        low, high = self.limits or min_and_max(values)
        title = "index" if theme == "index" else format_label("value", layer.unit)
        if theme == "quantity" and (offset := _logarithmic_offset(values)) and low >= 0:
            log.info(f"the colours span {title} from {low:.4g} to {high:.4g}, on a logarithmic scale")
            self.legend.append(ColourBar(title, colours.BRIGHTNESS, logarithmic_ticks(low, high, offset)))
            values, low, high = np.log(values + offset), np.log(low + offset).item(), np.log(high + offset).item()
            return enlarge_nearest(apply_colour_map(colours.BRIGHTNESS, values, low, high), self.zoom)
        fitted = sample_percentile(values, 100 - _LAYER_SPAN), sample_percentile(values, _LAYER_SPAN)
        fitted = fitted if fitted[0] < fitted[1] else (min(low, 0), max(high, 1))
        return enlarge_nearest(self._colour_linear(colours.BRIGHTNESS, values, fitted, title), self.zoom)

    def colour_streams(self, background: Floats, orders: Floats) -> Floats:
        """Draw the cells with an order above 0 in blue over a background, darker for a higher order."""
        highest = max(min_and_max(orders)[1], 2)
        if len(present := np.unique(orders[orders > 0])) > _MAX_CLASSES:
            self.legend.append(ColourBar("streams", colours.BLUES, linear_ticks(1, highest)))
        elif len(present):
            blues = apply_colour_map(colours.BLUES, present, 1, highest).T
            self.legend.append(Swatches("stream order", dict(zip(map(format_number, present), blues, strict=True))))
        blues = enlarge_nearest(apply_colour_map(colours.BLUES, orders, 1, highest), self.zoom)
        return np.where(enlarge_nearest(orders > 0, self.zoom), blues, background)

    def darken_hidden(self, relief: Floats, values: Floats, theme: str) -> Floats:
        """Darken a relief where a mask is 0, or by a viewshed's class (Franklin and Gousie 1999)."""

        def darken(image: Floats, visible: Array) -> Floats:
            return blend(image, colours.HIDDEN, _HIDDEN_OPACITY * (1 - visible))

        self._add_visibility_legend(
            theme, lambda visible: darken(apply_colour_map(colours.TINTS, visible * 0, -1, 1), visible)
        )
        return darken(relief, enlarge_nearest(_visible_fraction(values, theme), self.zoom))

    def _add_visibility_legend(self, theme: str, paint: Callable[[Array], Floats]) -> None:
        """Add a legend entry for a mask or viewshed. `paint` maps a visible fraction to a colour."""
        visible = {
            name: _visible_fraction(np.full((1, 1), value, np.float32), theme)
            for name, value in _VISIBILITY_CLASSES[theme].items()
        }
        self.legend.append(Swatches(theme, {name: paint(fraction) for name, fraction in visible.items()}))

    def _add_class_legend(self, values: Floats) -> None:
        classes, counts = np.unique_counts(values[~np.isnan(values)])
        listed = np.sort(classes[np.argsort(-counts, kind="stable")[:_MAX_CLASSES]])
        title = "classes" if len(listed) == len(classes) else f"the largest {len(listed)} of {len(classes):,} classes"
        if len(listed):
            swatches = colours.colour_classes(listed[None])[:, 0].T
            self.legend.append(Swatches(title, dict(zip(map(format_number, listed), swatches, strict=True))))

    def _colour_signed(self, values: Floats, percent: float, title: str) -> Floats:
        """Colour values on a diverging scale about zero, which spans `percent` of their magnitudes."""
        magnitudes = np.abs(values)
        limit = sample_percentile(magnitudes, percent) or min_and_max(magnitudes)[1] or 1.0
        image = self._colour_linear(colours.DIVERGING, values, (-limit, limit), title)
        return enlarge_nearest(np.where(np.isnan(values), colours.NEUTRAL, image), self.zoom)

    def _colour_linear(self, colour_map: Floats, values: Floats, fitted: Limits, title: str) -> Floats:
        """Colour values between the user's limits, or else the `fitted` ones, and add a colour bar."""
        low, high = self.limits or fitted
        log.info(f"the colours span {title} from {low:.4g} to {high:.4g}")
        self.legend.append(ColourBar(title, colour_map, linear_ticks(low, high)))
        return apply_colour_map(colour_map, values, low, high)


def _colour_aspect(bearings: Array) -> Floats:
    """Colour compass bearings on a cyclic scale that is lightest towards the default sun."""
    return apply_colour_map(colours.COMPASS, (bearings + (360 - AZIMUTH)) % 360, 0, 360)


def _visible_fraction(values: Floats, theme: str) -> Array:
    """Convert a mask, or viewshed classes 0 to 3, to a visibility from 0 to 1."""
    return (values != 0).astype(np.float32) if theme == "mask" else np.fmax(np.fmin(values / 3, 1), 0)


def _logarithmic_offset(values: Floats) -> float | None:
    """Return an offset to add before taking logarithms if values have a long tail, or else None."""
    positive = values[values > 0]
    if (
        min_and_max(values)[0] < 0
        or not len(positive)
        or positive.max() < _LONG_TAIL_RATIO * sample_percentile(positive, 50)
    ):
        return None
    return sample_percentile(positive, 25)


def _looks_like_stream_orders(values: Floats) -> bool:
    """Test whether a layer is 0 except for thin lines of orders that never decrease downstream.

    No format has a kind for streams, so only their shape distinguishes them from other classes.
    """
    orders = np.unique(values[~np.isnan(values)])
    if not (2 <= len(orders) <= _MAX_STREAM_ORDER and np.array_equal(orders, np.arange(len(orders)))):
        return False
    rows, columns = np.nonzero(values[1:-1, 1:-1] > 0)
    steps = [(down, across) for down in range(3) for across in range(3) if (down, across) != (1, 1)]
    neighbours: Array = np.array([values[rows + down, columns + across] for down, across in steps])
    own = values[rows + 1, columns + 1]
    return bool(
        len(own) >= _MIN_STREAM_CELLS
        and (orders[-1] > 3 or len(own) <= _MAX_WET_RATIO * np.count_nonzero(values == 0))
        and (own == 1).mean() >= _MIN_FIRST_ORDER_FRACTION
        and (neighbours < own).all(axis=0).mean() <= _MAX_DEAD_END_FRACTION
        and (neighbours > 0).all(axis=0).mean() <= _MAX_PATCH_FRACTION
    )
