"""Compute the data of each graph. Surfaces share one grid and unit, and are keyed by their labels."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from contourtools.core.arrays import Array, Doubles
from contourtools.core.errors import DataError, UsageError, prefix_errors
from contourtools.core.grid import (
    Grid,
    Role,
    get_roles,
    get_value_range,
    require_heights,
    require_heights_or_difference,
)
from contourtools.crs.resample import resample
from contourtools.images.colours import format_label
from contourtools.images.pixels import sample_percentile
from contourtools.lines.levels import find_base_level, is_unfilled, round_step
from contourtools.quality.coherence import choose_trial_levels, measure_contours
from contourtools.quality.profiles import Point, Section
from contourtools.quality.smoothness import choose_class_count, count_height_classes
from contourtools.quality.surface_metrics import choose_interval
from contourtools.terrain.derivatives import compute_laplacian

Surfaces = Mapping[str, Grid]

GRAPHS = ("profile", "height-classes", "curvature", "contour-length")
_MAX_CURVATURE_BINS = 60
_MAX_POINTS = 20_000  # in a scatter plot; more would only hide one another


@dataclass(frozen=True, kw_only=True)
class Graph:
    """Data series that share an x axis. With a `bin_width` they are histograms, and `x` holds the start of each bin.

    `contours` has the x and y of points on the source contours, and `rules` the x of their levels.
    With `correlations`, one for each series, the graph is a scatter plot.
    """

    title: str
    x_label: str
    y_label: str
    x: Array
    series: Mapping[str, Array]
    bin_width: float | None = None
    logarithmic: bool = False
    contours: tuple[Doubles, Doubles] = field(default_factory=lambda: (np.empty(0), np.empty(0)))
    rules: Doubles = field(default_factory=lambda: np.empty(0))
    correlations: Mapping[str, float] = field(default_factory=dict)

    def to_table(self) -> tuple[list[str], list[list[float]]]:
        """Return a header and rows sorted by x, with NaN for gaps. Contours get their own column."""
        names = [f"{self.y_label}: {name}" for name in self.series]  # a leading name could be a formula
        rows = np.column_stack([self.x, *self.series.values()])
        x, y = self.contours
        if len(x):
            names.append(f"{self.y_label}: source contours")
            crossings = np.column_stack([x, np.full((len(x), len(self.series)), np.nan), y])
            rows = np.vstack([np.column_stack([rows, np.full(len(rows), np.nan)]), crossings])
        return [self.x_label, *names], rows[np.argsort(rows[:, 0], kind="stable")].tolist()


def align_surfaces(inputs: Surfaces, show: str) -> tuple[Grid, Surfaces]:
    """Return the first input, and every surface resampled to its cells and masked by its neatlines."""
    source = next(iter(inputs.values()))
    surfaces = {}
    for name, grid in inputs.items():
        with prefix_errors(name):
            (require_heights_or_difference if show == "profile" else require_heights)(grid)
            if is_unfilled(grid):
                if grid is not source or (len(inputs) == 1 and show != "profile"):
                    raise DataError("bare contours can only come first, before a surface; use a method such as mic")
                continue
            resampled = resample(grid.replace(kind="heights"), source.replace(kind="heights"))
            values = np.where(get_roles(source) == Role.OUTSIDE.value, np.float32("nan"), resampled.values)
            if np.isnan(values).all():
                raise DataError("every cell is nodata, so there is no surface to plot")
            surfaces[name] = resampled.replace(values=values)
    return source, surfaces


def build_graph(
    show: str, source: Grid, surfaces: Surfaces, *, ends: tuple[Point, Point] | None, interval: float | None
) -> Graph:
    """Compute one of the GRAPHS for the result of `align_surfaces`. `ends` are a profile's endpoints."""
    interval = choose_interval(source, interval)
    if show == "profile":
        return _build_profiles(source, surfaces, Section(source, ends))
    if show == "curvature":
        return _build_curvatures(source, surfaces)
    if interval is None:
        raise DataError("the first input has no contour interval; give `interval`")
    return (_build_height_classes if show == "height-classes" else _build_contour_lengths)(source, surfaces, interval)


def build_visibility_graph(inputs: Surfaces) -> Graph:
    """Plot the later inputs' visibility indices against the first's heights (Franklin and Gousie 1999).

    The points are a seeded random sample of the cells. The correlations use all the cells.
    """
    (dem_name, dem), *layers = inputs.items()
    if not layers:
        raise UsageError("this graph needs a DEM and then its visibility index, which vix makes")
    with prefix_errors(dem_name):
        require_heights(dem)
    indices = {}
    for name, layer in layers:
        with prefix_errors(name):
            indices[name] = _resample_index(dem, layer)
    known = np.flatnonzero(~np.isnan(dem.values) & ~np.isnan(list(indices.values())).all(axis=0))
    cells = np.sort(np.random.default_rng(0).choice(known, min(len(known), _MAX_POINTS), replace=False))
    return Graph(
        title="Visibility against height",
        x_label=format_label("height", dem.unit),
        y_label="visibility index",
        x=dem.values.flat[cells],
        series={name: index.flat[cells] for name, index in indices.items()},
        correlations={name: _correlation(dem.values, index) for name, index in indices.items()},
    )


def _resample_index(dem: Grid, layer: Grid) -> Array:
    """Validate a visibility index, and return its values on the DEM's cells."""
    low, high = get_value_range(layer)
    if layer.kind not in ("index", "heights") or low < 0 or high > 1:  # some formats store no kind
        raise DataError("this is not a visibility index, from 0 to 1; make one with vix")
    index = resample(layer.replace(kind="index"), dem).values
    if np.isnan(index + dem.values).all():
        raise DataError("no cell has both a height and an index")
    return index


def _correlation(first: Array, second: Array) -> float:
    """Return Pearson's coefficient where both have values, or NaN if either is constant there."""
    known = ~np.isnan(first + second)
    first, second = first[known], second[known]
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else np.nan


def _build_profiles(source: Grid, surfaces: Surfaces, section: Section) -> Graph:
    start, end = (f"({x:.8g}, {y:.8g})" for x, y in section.ends)
    return Graph(
        title=f"Profile from {start} to {end}",
        x_label=_format_distance_label("distance", source),
        y_label=format_height_label(source),
        x=section.distances,
        series={name: section.heights(surface) for name, surface in surfaces.items()},
        contours=section.crossings(),
    )


def _build_height_classes(source: Grid, surfaces: Surfaces, interval: float) -> Graph:
    """Build histograms of each surface's height above the contour level below."""
    count = min(choose_class_count(surface, interval) for surface in surfaces.values())
    base = find_base_level(source, interval)
    counts = {name: count_height_classes(surface, interval, base, count) for name, surface in surfaces.items()}
    return Graph(
        title="Height classes",
        x_label=format_label("height above the contour below", source.unit),
        y_label="share of cells (%)",
        x=np.linspace(0, interval, count, endpoint=False),
        series={name: 100 * cells / cells.sum() for name, cells in counts.items()},
        bin_width=interval / count,
    )


def _build_curvatures(source: Grid, surfaces: Surfaces) -> Graph:
    """Build histograms of absolute curvature. The last bin also holds the largest 0.1% of values."""
    sizes = {name: np.abs(compute_laplacian(surface.values)) for name, surface in surfaces.items()}
    sizes = {name: size[~np.isnan(size)] for name, size in sizes.items()}
    if not any(size.size for size in sizes.values()):
        raise DataError("no cell has four neighbours with heights, so there is no curvature to plot")
    limit = max(sample_percentile(size, 99.9) for size in sizes.values()) or 1.0
    are_integers = all(np.array_equal(size, np.rint(size)) for size in sizes.values())
    width = round_step(max(limit / _MAX_CURVATURE_BINS, float(are_integers)))
    last = int(limit / width) + 1
    return Graph(
        title="Curvature (the last bin holds all that is greater)",
        x_label=format_label("absolute curvature", source.unit),
        y_label="cells",
        x=np.arange(last + 1) * width,
        series={
            name: np.bincount(np.minimum(size / width, last).astype(np.int64), minlength=last + 1)
            for name, size in sizes.items()
        },
        bin_width=width,
        logarithmic=True,
    )


def _build_contour_lengths(source: Grid, surfaces: Surfaces, interval: float) -> Graph:
    """Graph each surface's total contour length at, and between, the source levels."""
    levels, original = choose_trial_levels(list(surfaces.values()), interval, find_base_level(source, interval))
    if not len(levels):
        raise DataError(f"the heights span too little of the interval, {interval:g}; give a smaller `interval`")
    return Graph(
        title="Contour length against height",
        x_label=format_label("height", source.unit),
        y_label=_format_distance_label("contour length", source),
        x=levels,
        series={name: measure_contours(surface, levels)[0] for name, surface in surfaces.items()},
        rules=levels[original],
    )


def format_height_label(grid: Grid) -> str:
    return format_label("change" if grid.kind == "difference" else "height", grid.unit)


def _format_distance_label(name: str, grid: Grid) -> str:
    return f"{name} ({'m' if grid.georeference.unit else 'map units'})"
