"""Contour maps of known ground, with the faults of real ones. Heights are in intervals, and places in cells."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from contourtools import Contours, Grid, rasterise, trace_contours
from contourtools.core.arrays import Array, Doubles, Mask
from contourtools.core.contours import LineFlag, Polylines
from contourtools.geometry import polylines
from tools.training.ground import log_uniform, noise

# The share of maps that get each fault. A map may have several, and about a quarter have none.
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
    "spots alone": 0.07,
}


class Mapped(NamedTuple):
    """A map, and the cells that its survey covers."""

    grid: Grid
    surveyed: Mask


def in_intervals(ground: Array, spacing: float, random: Generator) -> Array:
    """The ground, scaled so that whole heights lie about `spacing` cells apart."""
    return (ground - ground.min()) / (np.hypot(*np.gradient(ground)).mean() * spacing) + random.random()


def mapped(truth: Array, faults: set[str], random: Generator) -> Mapped:
    """A map of the ground at every whole height, with some of the FAULTS."""
    surveyed = _survey_area(truth.shape, random) if "clipped" in faults else np.ones(truth.shape, bool)
    if "spots alone" in faults:
        spots = _spots_at(truth, surveyed & _scatter(truth.shape, random))
        return Mapped(rasterise(Contours(spots=spots), like=Grid(truth)), surveyed)
    contours = _traced(truth, faults, random)
    hidden = ~_under(contours, surveyed)
    for fault, hide in _HIDERS.items():
        if fault in faults:
            hidden |= hide(contours, truth, random)
    contours = _without(contours, hidden, random.choice([4, 8, 14]) if "generalised" in faults else 2)
    if "spots" in faults:
        contours = replace(contours, spots=_spots_at(truth, surveyed & _landmarks(truth, random)))
    grid = rasterise(contours, like=Grid(truth))
    return Mapped(Grid(grid.values, interval=1) if "picture" in faults else grid, surveyed)


def _traced(truth: Array, faults: set[str], random: Generator) -> Contours:
    drawn = truth
    if "generalised" in faults:
        drawn = ndimage.gaussian_filter(drawn, random.uniform(0.6, 1.8), mode="nearest")
    if "shaky" in faults:
        shake = [random.uniform(0.1, 0.4) * noise(random, truth.shape, 1.5, longest=12) for _ in range(2)]
        drawn = ndimage.map_coordinates(drawn, np.indices(truth.shape) + shake, order=1, mode="nearest")
    contours = trace_contours(Grid(drawn), interval=0.5 if "supplementary" in faults else 1)
    flags = np.where(contours.heights % 1 > 0, LineFlag.SUPPLEMENTARY, 0).astype(np.uint8)
    contours = replace(contours, flags=flags, interval=1)
    return _simplified(contours, int(random.integers(2, 5))) if "generalised" in faults else contours


def _simplified(contours: Contours, step: int) -> Contours:
    """With one vertex in every few, and each line's last."""
    lines = [np.vstack([line[:-1:step], line[-1]]) if len(line) > 4 * step else line for line in _each(contours)]
    return replace(contours, lines=Polylines.of(lines))


def _each(contours: Contours) -> list[Doubles]:
    return [contours.lines[index] for index in range(len(contours.lines))]


def _of_vertices(contours: Contours, values: Array) -> Array:
    """A value for each line, as one for each vertex."""
    return np.repeat(values, np.diff(contours.lines.starts))


def _under(contours: Contours, cells: Array) -> Array:
    """The value of the cell under each vertex."""
    x, y = contours.lines.vertices.T
    return ndimage.map_coordinates(cells, [len(cells) - 0.5 - y, x - 0.5], order=0, mode="nearest")


def _without(contours: Contours, hidden: Mask, fewest: int) -> Contours:
    """The runs of vertices that are not hidden, if they have at least so many."""
    begins = ~hidden & np.roll(hidden, 1)
    begins[contours.lines.starts[:-1]] = ~hidden[contours.lines.starts[:-1]]
    firsts = np.flatnonzero(begins)
    counts = np.bincount(np.cumsum(begins)[~hidden] - 1, minlength=len(firsts))
    firsts, counts = firsts[counts >= fewest], counts[counts >= fewest]
    lines = Polylines(
        contours.lines.vertices[polylines.concatenate_ranges(firsts, counts)], polylines.counts_to_starts(counts)
    )
    heights, flags = (_of_vertices(contours, values)[firsts] for values in (contours.heights, contours.flags))
    return replace(contours, lines=lines, heights=heights, flags=flags)


def _survey_area(shape: tuple[int, ...], random: Generator) -> Mask:
    """A blob, a turned rectangle or corridor, or all but the outermost few cells."""
    kind = random.random()
    if kind < 0.15:
        inset = random.integers(1, 6)
        return np.pad(np.ones(np.subtract(shape, 2 * inset), bool), inset)
    if kind < 0.5:
        field = noise(random, shape, 3, longest=random.uniform(100, 400))
        return field < np.quantile(field, random.uniform(0.4, 0.85))
    y, x = np.indices(shape) / max(shape) - random.uniform(0.35, 0.65, (2, 1, 1))
    turned = (x + 1j * y) * np.exp(2j * np.pi * random.random())
    return (abs(turned.real) < random.uniform(0.15, 0.5)) & (abs(turned.imag) < random.uniform(0.3, 0.8))


def _buildings(contours: Contours, truth: Array, random: Generator) -> Mask:
    built, share = np.zeros(truth.shape, bool), random.uniform(0.02, 0.12)
    while built.mean() < share:
        row, column = random.integers(0, truth.shape)
        rows, columns = random.integers(3, 26, 2)
        built[row : row + rows, column : column + columns] = True
    return _under(contours, built)


def _lettering(contours: Contours, truth: Array, random: Generator) -> Mask:
    along = np.cumsum(np.abs(np.diff(polylines.as_complex(contours.lines.vertices), prepend=0)))
    return along % random.uniform(60, 250) < random.uniform(3, 12)


def _cliffs(contours: Contours, truth: Array, random: Generator) -> Mask:
    """On the steepest ground only the index contours are drawn."""
    slope = ndimage.gaussian_filter(np.hypot(*np.gradient(truth)), random.uniform(1, 4))
    is_minor = (contours.heights + random.integers(5)) % random.choice([2, 4, 5, 5]) > 0
    return _under(contours, slope > np.quantile(slope, random.uniform(0.7, 0.96))) & _of_vertices(contours, is_minor)


def _lost_lines(contours: Contours, truth: Array, random: Generator) -> Mask:
    """A line or two, most likely long ones, as if left out for their labels."""
    lengths = np.diff(contours.lines.starts)
    lost = random.choice(len(lengths), random.integers(1, 3), p=lengths / lengths.sum())
    return _of_vertices(contours, np.isin(np.arange(len(lengths)), lost))


_HIDERS = {"buildings": _buildings, "lettering": _lettering, "cliffs": _cliffs, "lost lines": _lost_lines}


def _landmarks(truth: Array, random: Generator) -> Mask:
    """Some of the summits, and points anywhere."""
    summits = (truth == ndimage.maximum_filter(truth, 21)) & (random.random(truth.shape) < 0.6)
    return summits | (random.random(truth.shape) < log_uniform(random, 1e-4, 1e-2))


def _scatter(shape: tuple[int, ...], random: Generator) -> Mask:
    """Points at random, or on a lattice, or close together along parallel tracks."""
    rows, columns = np.indices(shape)
    kind, step = random.random(), random.integers(3, 14)
    if kind < 0.15:
        return (rows % step == 1) & (columns % step == 1)
    if kind < 0.3:
        return ((rows + random.uniform(-1, 1) * columns) % (2 * step) < 1) & (random.random(shape) < 0.4)
    return random.random(shape) < log_uniform(random, 0.002, 0.08)


def _spots_at(truth: Array, cells: Mask) -> Doubles:
    rows, columns = np.nonzero(cells)
    return np.column_stack([columns + 0.5, len(truth) - rows - 0.5, truth[rows, columns]])
