"""The cells of each lake, and the level that the map suggests for it."""

from typing import NamedTuple

import numpy as np

from contourtools._kernels import regions
from contourtools.arrays import Array, Floats, Indices, Mask
from contourtools.contours import Water
from contourtools.georeference import Georeference
from contourtools.grid import Role
from contourtools.lines import polylines
from contourtools.surface.dem.estimates import Estimates

_SHORE_QUANTILE = 0.15  # a lake lies as low as the lowest of its shore, but the estimate of that is noisy
_UNSTATED = 2.0**127


class Lakes(NamedTuple):
    """`numbers` gives each cell its lake, or -1. A lake's `levels` entry may move from its `low` to its `high`."""

    numbers: Indices
    levels: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, estimates: Estimates, heights: Floats) -> "Lakes":
        """Lakes that touch are one, unless the map gives them different levels."""
        survey, bands = estimates.survey, estimates.bands
        stated = _stated_levels(estimates.contours.water, survey.grid.georeference, heights.shape)
        wet = np.isfinite(stated) & ~survey.cells(Role.OUTSIDE)
        numbers = _numbered(stated, wet)
        shore = wet & (_neighbours(numbers) != numbers).any(0)
        levels, low, high = (_quantiles(grid[wet], numbers[wet], 0.5) for grid in (stated, bands.low, bands.high))
        known, guesses = levels != _UNSTATED, _quantiles(heights[shore], numbers[shore], _SHORE_QUANTILE)
        low, high = np.where(known, levels, low), np.where(known, levels, high)
        return cls(numbers, np.clip(guesses, low, high), low, high)

    def banks(self, water: Floats) -> Floats:
        """The level of the highest lake that each cell is in or beside, and otherwise NaN."""
        return np.fmax.reduce(_neighbours(np.where(self.numbers >= 0, water, np.nan)))

    def beside(self) -> Indices:
        """The number of a lake that each cell is in or beside, and otherwise -1."""
        return np.where(self.numbers >= 0, self.numbers, _neighbours(self.numbers).max(0))


def _numbered(stated: Floats, wet: Mask) -> Indices:
    """A number for each patch of wet cells of one stated level, and -1 on land."""
    from scipy.ndimage import label

    rows, columns = wet.shape
    lattice = np.zeros((2 * rows - 1, 2 * columns - 1), bool)  # the cells, with the joints between them
    lattice[::2, ::2] = wet
    lattice[::2, 1::2], lattice[1::2, ::2] = (
        wet[:, 1:] & (stated[:, 1:] == stated[:, :-1]),
        wet[1:] & (stated[1:] == stated[:-1]),
    )
    return label(lattice)[0][::2, ::2].astype(np.int64) - 1


def _neighbours(cells: Array) -> Array:
    around = np.pad(cells, 1, constant_values=-1 if cells.dtype.kind == "i" else np.nan)
    return np.stack([around[:-2, 1:-1], around[2:, 1:-1], around[1:-1, :-2], around[1:-1, 2:]])


def _stated_levels(water: Water, place: Georeference, shape: tuple[int, int]) -> Floats:
    """Infinity on land. A row is within a lake from each odd crossing of its shores to the next."""
    stated = np.full(shape, np.inf, np.float32)
    rows, columns = place.to_grid(*water.shores.vertices.T)
    first, positions, lines, _ = regions.cross_rows(rows + 1e-7, columns, water.shores.starts, shape[0])
    tracks, lakes = np.repeat(np.arange(shape[0]), np.diff(first)), water.lakes[lines]
    order = np.lexsort((positions, keys := lakes * shape[0] + tracks))
    keys, edges = keys[order], np.ceil(np.clip(positions[order], 0, shape[1])).astype(np.int64)
    entering: Mask = (np.arange(len(keys)) - np.searchsorted(keys, keys)) % 2 == 0
    begins = np.flatnonzero(entering[:-1] & (keys[1:] == keys[:-1]))
    lake, row = np.divmod(keys[begins], shape[0])
    lengths, levels = edges[begins + 1] - edges[begins], np.nan_to_num(water.levels, nan=_UNSTATED).astype(np.float32)
    cells = polylines.runs(row * shape[1] + edges[begins], lengths)
    np.minimum.at(stated.reshape(-1), cells, np.repeat(levels[lake], lengths))
    return stated


def _quantiles(values: Floats, groups: Indices, share: float) -> Floats:
    counts = np.bincount(groups)
    return values[np.lexsort((values, groups))][polylines.starts_of(counts)[:-1] + (counts * share).astype(np.int64)]
