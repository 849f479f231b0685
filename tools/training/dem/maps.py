"""Synthetic contour maps with the faults of real ones. Heights are in intervals, and coordinates in cells."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from contourtools import Contours, Grid, Water, rasterise, trace_contours
from contourtools.core.arrays import Array, Doubles, Mask
from contourtools.core.contours import LineFlag, Polylines
from contourtools.geometry import polylines
from contourtools.hydrology.drainage import trace_streams
from tools.training.dem.terrain import log_uniform, make_noise

# The fraction of maps that get each fault. A map may have several, and about a quarter have none.
FAULTS = {
    "generalised": 0.12,
    "shaky": 0.03,
    "supplementary": 0.05,
    "clipped": 0.25,
    "buildings": 0.14,
    "lettering": 0.14,
    "cliffs": 0.13,
    "lost lines": 0.1,
    "spots": 0.12,
    "picture": 0.14,
    "spots alone": 0.13,
    "streams": 0.3,
}


class SyntheticMap(NamedTuple):
    """A map, and the cells that its survey covers."""

    grid: Grid
    surveyed: Mask


def scale_to_intervals(ground: Array, spacing: float, random: Generator) -> Array:
    """Scale terrain so that contours at whole heights lie about `spacing` cells apart."""
    return (ground - ground.min()) / (np.hypot(*np.gradient(ground)).mean() * spacing) + random.random()


def draw_map(truth: Array, faults: set[str], random: Generator) -> SyntheticMap:
    """Contour and rasterise terrain at every whole height, with some of the FAULTS."""
    surveyed = _make_survey_area(truth.shape, random) if "clipped" in faults else np.ones(truth.shape, bool)
    water = Water(streams=_draw_streams(truth, random)) if "streams" in faults else Water()
    if "spots alone" in faults:
        spots = _make_spot_heights(truth, surveyed & _choose_survey_cells(truth.shape, random), random)
        return SyntheticMap(rasterise(Contours(spots=spots, water=water), like=Grid(truth)), surveyed)
    contours = _trace_with_faults(truth, faults, random)
    hidden = ~_sample_at_vertices(contours, surveyed)
    for fault, hide in _HIDERS.items():
        if fault in faults:
            hidden |= hide(contours, truth, random)
    contours = _remove_vertices(contours, hidden, random.choice([4, 8, 14]) if "generalised" in faults else 2)
    if "spots" in faults:
        spots = _make_spot_heights(truth, surveyed & _choose_spot_cells(truth, random), random)
        contours = replace(contours, spots=spots)
    grid = rasterise(replace(contours, water=water), like=Grid(truth))
    return SyntheticMap(Grid(grid.values, interval=1) if "picture" in faults else grid, surveyed)


def _trace_with_faults(truth: Array, faults: set[str], random: Generator) -> Contours:
    """Trace the contours, applying the faults that change their shape or their interval."""
    drawn = truth
    if "generalised" in faults:
        drawn = ndimage.gaussian_filter(drawn, random.uniform(0.6, 1.8), mode="nearest")
    if "shaky" in faults:
        shake = [random.uniform(0.1, 0.4) * make_noise(random, truth.shape, 1.5, longest=12) for _ in range(2)]
        drawn = ndimage.map_coordinates(drawn, np.indices(truth.shape) + shake, order=1, mode="nearest")
    contours = trace_contours(Grid(drawn), interval=0.5 if "supplementary" in faults else 1)
    flags = np.where(contours.heights % 1 > 0, LineFlag.SUPPLEMENTARY, 0).astype(np.uint8)
    contours = replace(contours, flags=flags, interval=1)
    return _simplify(contours, int(random.integers(2, 5))) if "generalised" in faults else contours


def _draw_streams(truth: Array, random: Generator) -> Polylines:
    """Trace the valleys as a map would show them: some smoothed, some out of register, and some missing."""
    found = trace_streams(Grid(truth), threshold=log_uniform(random, 40, 1500))
    streams = Polylines(found.vertices, found.starts)
    lines = [streams[index].copy() for index in range(len(streams))]
    sigma = random.choice([0.1, 1, 1, 2])  # vertices
    for line in lines:
        line[1:-1] = ndimage.gaussian_filter1d(line, sigma, axis=0, mode="nearest")[1:-1]
    kept_fraction = random.choice([1, 1, 0.7])
    streams = Polylines.of([line for line in lines if random.random() < kept_fraction])
    if random.random() < 0.5:
        return streams
    x, y = streams.vertices.T
    shifts = [ndimage.map_coordinates(make_noise(random, truth.shape, 2, longest=40), [y, x], order=1) for _ in "xy"]
    return Polylines(streams.vertices + log_uniform(random, 0.2, 1.5) * np.transpose(shifts), streams.starts)


def _simplify(contours: Contours, step: int) -> Contours:
    """Keep every `step`th vertex of each long line, and its last one."""
    lines = [contours.lines[index] for index in range(len(contours.lines))]
    lines = [np.vstack([line[:-1:step], line[-1]]) if len(line) > 4 * step else line for line in lines]
    return replace(contours, lines=Polylines.of(lines))


def _repeat_per_vertex(contours: Contours, values: Array) -> Array:
    """Expand one value per line to one per vertex."""
    return np.repeat(values, np.diff(contours.lines.starts))


def _sample_at_vertices(contours: Contours, cells: Array) -> Array:
    """Return the value of the cell under each vertex."""
    x, y = contours.lines.vertices.T
    return ndimage.map_coordinates(cells, [len(cells) - 0.5 - y, x - 0.5], order=0, mode="nearest")


def _remove_vertices(contours: Contours, hidden: Mask, min_vertices: int) -> Contours:
    """Remove the hidden vertices, splitting the lines there, and drop pieces with too few vertices."""
    begins = ~hidden & np.roll(hidden, 1)
    begins[contours.lines.starts[:-1]] = ~hidden[contours.lines.starts[:-1]]
    firsts = np.flatnonzero(begins)
    counts = np.bincount(np.cumsum(begins)[~hidden] - 1, minlength=len(firsts))
    firsts, counts = firsts[counts >= min_vertices], counts[counts >= min_vertices]
    lines = Polylines(
        contours.lines.vertices[polylines.concatenate_ranges(firsts, counts)], polylines.counts_to_starts(counts)
    )
    heights, flags = (_repeat_per_vertex(contours, values)[firsts] for values in (contours.heights, contours.flags))
    return replace(contours, lines=lines, heights=heights, flags=flags)


def _make_survey_area(shape: tuple[int, ...], random: Generator) -> Mask:
    """Return a random mask: a blob, a rotated rectangle or corridor, or all but the outermost few cells."""
    kind = random.random()
    if kind < 0.15:
        inset = random.integers(1, 6)
        return np.pad(np.ones(np.subtract(shape, 2 * inset), bool), inset)
    if kind < 0.5:
        field = make_noise(random, shape, 3, longest=random.uniform(100, 400))
        return field < np.quantile(field, random.uniform(0.4, 0.85))
    y, x = np.indices(shape) / max(shape) - random.uniform(0.35, 0.65, (2, 1, 1))
    rotated = (x + 1j * y) * np.exp(2j * np.pi * random.random())
    return (abs(rotated.real) < random.uniform(0.15, 0.5)) & (abs(rotated.imag) < random.uniform(0.3, 0.8))


def _hide_under_buildings(contours: Contours, truth: Array, random: Generator) -> Mask:
    """Mark the vertices that lie under random rectangles."""
    built, fraction = np.zeros(truth.shape, bool), random.uniform(0.02, 0.12)
    while built.mean() < fraction:
        row, column = random.integers(0, truth.shape)
        rows, columns = random.integers(3, 26, 2)
        built[row : row + rows, column : column + columns] = True
    return _sample_at_vertices(contours, built)


def _hide_under_lettering(contours: Contours, truth: Array, random: Generator) -> Mask:
    """Mark short runs of vertices at regular distances along the lines, as gaps for labels."""
    along = np.cumsum(np.abs(np.diff(polylines.as_complex(contours.lines.vertices), prepend=0)))
    return along % random.uniform(60, 250) < random.uniform(3, 12)


def _hide_on_cliffs(contours: Contours, truth: Array, random: Generator) -> Mask:
    """Mark the vertices on the steepest ground, except those of index contours."""
    slope = ndimage.gaussian_filter(np.hypot(*np.gradient(truth)), random.uniform(1, 4))
    is_minor = (contours.heights + random.integers(5)) % random.choice([2, 4, 5, 5]) > 0
    return _sample_at_vertices(contours, slope > np.quantile(slope, random.uniform(0.7, 0.96))) & _repeat_per_vertex(
        contours, is_minor
    )


def _hide_whole_lines(contours: Contours, truth: Array, random: Generator) -> Mask:
    """Mark one or two lines, favouring long ones, as if they were ignored for a wrong label."""
    lengths = np.diff(contours.lines.starts)
    lost = random.choice(len(lengths), random.integers(1, 3), p=lengths / lengths.sum())
    return _repeat_per_vertex(contours, np.isin(np.arange(len(lengths)), lost))


_HIDERS = {
    "buildings": _hide_under_buildings,
    "lettering": _hide_under_lettering,
    "cliffs": _hide_on_cliffs,
    "lost lines": _hide_whole_lines,
}


def _choose_spot_cells(truth: Array, random: Generator) -> Mask:
    """Choose cells for the spot heights of a contour map: some summits, and random points."""
    summits = (truth == ndimage.maximum_filter(truth, 21)) & (random.random(truth.shape) < 0.6)
    return summits | (random.random(truth.shape) < log_uniform(random, 1e-4, 1e-2))


def _choose_survey_cells(shape: tuple[int, ...], random: Generator) -> Mask:
    """Choose cells for a point survey: at random, on a lattice, or along parallel tracks."""
    rows, columns = np.indices(shape)
    kind, step = random.random(), random.integers(2, 14)
    if kind < 0.15:
        return (rows % step == 1) & (columns % step == 1)
    if kind < 0.3:
        return ((rows + random.uniform(-1, 1) * columns) % (2 * step) < 1) & (random.random(shape) < 0.4)
    return random.random(shape) < log_uniform(random, 0.001, 0.45)


def _make_spot_heights(truth: Array, cells: Mask, random: Generator) -> Doubles:
    """Return (x, y, height) for a point in each marked cell. On some maps, all are at the cells' centres."""
    positions = np.argwhere(cells)
    rows, columns = (positions + random.choice([0, 1, 1]) * random.uniform(-0.5, 0.5, positions.shape)).T
    heights = ndimage.map_coordinates(truth, [rows, columns], mode="nearest")
    return np.column_stack([columns + 0.5, len(truth) - rows - 0.5, heights])
