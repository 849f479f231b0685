"""Surfaces with known answers, and their contours."""

import numpy as np

from contourtools import Contours, Georeference, Grid, Role, rasterise
from contourtools.core.contours import Polylines
from contourtools.lines.trace import trace_contours

INTERVAL = 10


def contoured(truth, georeference=None, **levels):
    dem = Grid(truth, georeference)
    return rasterise(trace_contours(dem, **(levels or {"interval": INTERVAL})), like=dem)


def bare(grid):
    """Return only the observed cells, without vectors or roles, as another program would rasterise them."""
    return Grid(np.where(is_role(grid, Role.OBSERVED), grid.values, np.nan))


def is_role(grid, role):
    return grid.roles == role if grid.roles is not None else ~np.isnan(grid.values) & (role == Role.OBSERVED)


def radii(size=201):
    y, x = np.mgrid[:size, :size] - (size - 1) / 2
    return np.hypot(x + 0.3, y - 0.2)


def cone(size=201):
    """Return a cone whose contours are 20 cells apart. The top one is at 90, 19.8 cells from an apex of 99.9."""
    return 99.9 - radii(size) / 2


def hills(shape, seed=0, relief=100, bumps=12):
    random = np.random.default_rng(seed)
    y, x = np.mgrid[: shape[0], : shape[1]] / max(shape)
    waves = [np.cos(a * x + b * y + phase) for a, b, phase in random.normal(0, 9, (bumps, 3))]
    return 200 + relief * np.mean(waves, axis=0)


def ring(x, y, radius, start=0.0, stop=360.0):
    angles = np.radians(np.linspace(start, stop, 181))
    line = np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)])
    return np.vstack([line[:-1], line[:1]]) if stop - start == 360 else line


def drawn(lines, size=100, **more):
    """Rasterise (height, line) pairs on a grid of unit cells."""
    polylines = Polylines.of([np.array(line, float) for _, line in lines])
    contours = Contours(lines=polylines, heights=np.array([height for height, _ in lines], float), **more)
    return rasterise(contours, like=Grid(np.zeros((size, size)), Georeference(0, size, 1, 1)))


def centres(grid):
    """Return the map coordinates of every cell's centre."""
    return grid.georeference.to_map(*np.indices(grid.shape, dtype=float))


def rms(errors):
    return float(np.sqrt(np.mean(np.square(errors))))


def kinks(heights):
    """Return the larger second difference at each cell, along its row or its column."""
    down, across = (np.abs(np.diff(heights, 2, axis)) for axis in (0, 1))
    return np.maximum(np.pad(down, ((1, 1), (0, 0))), np.pad(across, ((0, 0), (1, 1))))


def clip_contours(grid, is_surveyed):
    """Return the same map without the parts of its lines where `is_surveyed(x, y)` is false."""
    pieces = []
    for height, line in zip(grid.contours.heights, grid.contours.lines, strict=True):
        kept = is_surveyed(*line.T)
        runs = np.split(np.arange(len(line)), np.flatnonzero(np.diff(kept)) + 1)
        pieces += [(height, line[run]) for run in runs if kept[run[0]] and len(run) > 1]
    heights, lines = zip(*pieces, strict=True)
    return rasterise(Contours(lines=Polylines.of(lines), heights=np.array(heights)), like=grid)


def eroded(shape=(160, 160)):
    """Return hills with sharp ridges and valleys."""
    return 300 - 2 * np.abs(hills(shape, seed=1) - 200) + hills(shape, seed=2)
