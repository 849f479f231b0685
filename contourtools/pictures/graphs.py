"""The numbers behind each graph. Surfaces share their cells and their unit, and are keyed by their labels."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from contourtools.core.arrays import Array, Doubles
from contourtools.core.errors import DataError, UsageError, prefix_errors
from contourtools.core.grid import Grid, Role, get_roles, get_value_range, require_heights
from contourtools.crs.resample import resample
from contourtools.lines.levels import find_base_level, is_unfilled, round_step
from contourtools.pictures.keys import with_unit
from contourtools.pictures.pixels import percentile
from contourtools.quality.coherence import choose_trial_levels, measure_contours
from contourtools.quality.profiles import Point, Section
from contourtools.quality.smoothness import choose_class_count, count_height_classes
from contourtools.quality.surface_metrics import choose_interval
from contourtools.terrain.derivatives import compute_laplacian

Surfaces = Mapping[str, Grid]

GRAPHS = ("profile", "height-classes", "curvature", "contour-length")
_CURVATURE_BINS = 60  # at most
_MOST_DOTS = 20_000  # in a scatter plot; more would only hide one another


@dataclass(frozen=True, kw_only=True)
class Graph:
    """Series over one axis. With a `bin_width` they are histograms, and `x` holds the start of each bin.

    `contours` are the x and y of points on the source contours; `rules` are the x of their levels.
    With `correlations`, one for each series, the series are scattered dots.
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

    def table(self) -> tuple[list[str], list[list[float]]]:
        """A header, and rows with NaN for gaps. The contours get a column and rows of their own, in order of x."""
        names = [f"{self.y_label}: {name}" for name in self.series]  # a name that came first could be a formula
        rows = np.column_stack([self.x, *self.series.values()])
        x, y = self.contours
        if len(x):
            names.append(f"{self.y_label}: source contours")
            crossings = np.column_stack([x, np.full((len(x), len(self.series)), np.nan), y])
            rows = np.vstack([np.column_stack([rows, np.full(len(rows), np.nan)]), crossings])
        return [self.x_label, *names], rows[np.argsort(rows[:, 0], kind="stable")].tolist()


def side_by_side(inputs: Surfaces, show: str) -> tuple[Grid, Surfaces]:
    """The first input, and all that are surfaces on its cells and within its neatlines."""
    source = next(iter(inputs.values()))
    surfaces = {}
    for name, grid in inputs.items():
        with prefix_errors(name):
            require_heights(grid)
            if not (unfilled := is_unfilled(grid)):
                surfaces[name] = _on_cells_of(source, grid)
            if unfilled and (grid is not source or (len(inputs) == 1 and show != "profile")):
                raise DataError("bare contours can only come first, before a surface; put a method such as mic first")
    return source, surfaces


def graph_of(
    show: str, source: Grid, surfaces: Surfaces, *, ends: tuple[Point, Point] | None, interval: float | None
) -> Graph:
    """One of the GRAPHS, of what `side_by_side` gives. `ends` are those of a profile."""
    interval = choose_interval(source, interval)
    if show == "profile":
        return _profiles(source, surfaces, Section(source, ends))
    if show == "curvature":
        return _curvatures(source, surfaces)
    if interval is None:
        raise DataError("the first input has no contour interval; give --interval")
    return (_height_classes if show == "height-classes" else _contour_lengths)(source, surfaces, interval)


def visibility_graph(inputs: Surfaces) -> Graph:
    """The visibility indices of the later inputs against the heights of the first (Franklin and Gousie 1999).

    The dots are a random sample of the cells, alike on every run. The correlations are those of all the cells.
    """
    (dem_name, dem), *layers = inputs.items()
    if not layers:
        raise UsageError("this graph needs a DEM and then its visibility index, which vix makes")
    with prefix_errors(dem_name):
        require_heights(dem)
    indices = {}
    for name, layer in layers:
        with prefix_errors(name):
            indices[name] = _index_on(dem, layer)
    known = np.flatnonzero(~np.isnan(dem.values) & ~np.isnan(list(indices.values())).all(axis=0))
    cells = np.sort(np.random.default_rng(0).choice(known, min(len(known), _MOST_DOTS), replace=False))
    return Graph(
        title="Visibility against height",
        x_label=with_unit("height", dem.unit),
        y_label="visibility index",
        x=dem.values.flat[cells],
        series={name: index.flat[cells] for name, index in indices.items()},
        correlations={name: _correlation(dem.values, index) for name, index in indices.items()},
    )


def _index_on(dem: Grid, layer: Grid) -> Array:
    low, high = get_value_range(layer)
    if layer.kind not in ("index", "heights") or low < 0 or high > 1:  # some formats call every grid heights
        raise DataError("this is not a visibility index, from 0 to 1; make one with vix")
    index = resample(layer.replace(kind="index"), dem).values
    if np.isnan(index + dem.values).all():
        raise DataError("no cell has both a height and an index")
    return index


def _correlation(first: Array, second: Array) -> float:
    """Pearson's coefficient where both have values; NaN if either is constant there."""
    known = ~np.isnan(first + second)
    first, second = first[known], second[known]
    return float(np.corrcoef(first, second)[0, 1]) if np.ptp(first) and np.ptp(second) else np.nan


def _on_cells_of(source: Grid, grid: Grid) -> Grid:
    moved = resample(grid, source)
    values = np.where(get_roles(source) == Role.OUTSIDE.value, np.float32("nan"), moved.values)
    if np.isnan(values).all():
        raise DataError("every cell is void, so there is no surface to plot")
    return moved.replace(values=values)


def _profiles(source: Grid, surfaces: Surfaces, section: Section) -> Graph:
    start, end = (f"({x:.8g}, {y:.8g})" for x, y in section.ends)
    return Graph(
        title=f"Profile from {start} to {end}",
        x_label=_on_the_ground("distance", source),
        y_label=with_unit("height", source.unit),
        x=section.distances,
        series={name: section.heights(surface) for name, surface in surfaces.items()},
        contours=section.crossings(),
    )


def _height_classes(source: Grid, surfaces: Surfaces, interval: float) -> Graph:
    count = min(choose_class_count(surface, interval) for surface in surfaces.values())
    base = find_base_level(source, interval)
    counts = {name: count_height_classes(surface, interval, base, count) for name, surface in surfaces.items()}
    return Graph(
        title="Height classes",
        x_label=with_unit("height above the contour below", source.unit),
        y_label="share of cells (%)",
        x=np.linspace(0, interval, count, endpoint=False),
        series={name: 100 * cells / cells.sum() for name, cells in counts.items()},
        bin_width=interval / count,
    )


def _curvatures(source: Grid, surfaces: Surfaces) -> Graph:
    """Histograms whose bins reach all but a thousandth of each surface's cells. The last also holds the rest."""
    sizes = {name: np.abs(compute_laplacian(surface.values)) for name, surface in surfaces.items()}
    sizes = {name: size[~np.isnan(size)] for name, size in sizes.items()}
    if not any(size.size for size in sizes.values()):
        raise DataError("no cell has four neighbours with heights, so there is no curvature to plot")
    reach = max(percentile(size, 99.9) for size in sizes.values()) or 1.0
    whole = all(np.array_equal(size, np.rint(size)) for size in sizes.values())
    width = round_step(max(reach / _CURVATURE_BINS, float(whole)))
    last = int(reach / width) + 1
    return Graph(
        title="Curvature (the last bin holds all that is greater)",
        x_label=with_unit("absolute curvature", source.unit),
        y_label="cells",
        x=np.arange(last + 1) * width,
        series={
            name: np.bincount(np.minimum(size / width, last).astype(np.int64), minlength=last + 1)
            for name, size in sizes.items()
        },
        bin_width=width,
        logarithmic=True,
    )


def _contour_lengths(source: Grid, surfaces: Surfaces, interval: float) -> Graph:
    levels, original = choose_trial_levels(list(surfaces.values()), interval, find_base_level(source, interval))
    if not len(levels):
        raise DataError(f"the heights span too little of the interval, {interval:g}; give a smaller --interval")
    return Graph(
        title="Contour length against height",
        x_label=with_unit("height", source.unit),
        y_label=_on_the_ground("contour length", source),
        x=levels,
        series={name: measure_contours(surface, levels)[0] for name, surface in surfaces.items()},
        rules=levels[original],
    )


def _on_the_ground(name: str, grid: Grid) -> str:
    return f"{name} ({'m' if grid.georeference.unit else 'map units'})"
