"""Finds the background of a picture of contours that does not declare it as a void."""

import numpy as np

from contourtools.core.arrays import Floats
from contourtools.core.feedback import log
from contourtools.core.grid import Grid, get_value_range

_USUAL = (0.0, 255.0)  # black and white, which may lie among the heights; any other is below or above them all
_LEAST_SHARE = 1 / 3  # of the cells, that a background covers
_SAMPLES = 10_000  # cells from which that share is judged
_NEIGHBOURS = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1), (2, 2)]  # of the middle of 3 x 3
_FEWEST_CELLS = 16  # on lines; fewer might be rocks in a sea


def without_background(grid: Grid) -> Grid:
    """A picture of thin lines on one value, with that value as void. Any other grid, as it is.

    A DEM with a sea or a plain at one height stays whole, since its other cells are solid ground and not lines.
    """
    if grid.contours is not None or grid.roles is not None or grid.sources is not None:
        return grid
    sample = grid.values.reshape(-1)[:: grid.values.size // _SAMPLES | 1]
    shares = {value: np.count_nonzero(sample == value) / len(sample) for value in (*_USUAL, *get_value_range(grid))}
    background = max(shares, key=shares.__getitem__)
    if shares[background] < _LEAST_SHARE:
        return grid
    rest = np.where(grid.values == background, np.float32("nan"), grid.values)
    if not _are_contours(rest):
        return grid
    log.info(f"the input is contours on a background of {background:g}, which is taken as empty")
    return grid.replace(values=rest)


def _are_contours(heights: Floats) -> bool:
    """Whether most cells with values lie beside a void, and have neighbours of their own height and of no other."""
    rows, columns = np.nonzero(~np.isnan(heights))
    own = heights[rows, columns]
    padded = np.pad(heights, 1, constant_values=np.nan)
    around = np.array([padded[rows + down, columns + across] for down, across in _NEIGHBOURS])
    void = np.isnan(around)
    on_line = void.any(axis=0) & ~void.all(axis=0) & (void | (around == own)).all(axis=0)
    return bool(on_line.sum() > max(len(own) / 2, _FEWEST_CELLS) and np.ptp(own[on_line]) > 0)
