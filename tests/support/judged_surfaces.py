"""Surfaces whose measures are known."""

import numpy as np

from contourtools import Georeference, Grid, Role


def surface(formula, shape=(40, 50), georeference=None, **description):
    """A grid of formula(x, y), in map coordinates."""
    georeference = georeference or Georeference(0, shape[0], 1, 1)
    return Grid(formula(*georeference.to_map(*np.indices(shape, float))), georeference, **description)


def cone(size=101, **description):
    """Falls from 100 by 1 a cell."""
    return surface(lambda x, y: 100 - np.hypot(x - size / 2, y - size / 2), (size, size), **description)


def ramp_with_contours(shift=0.0):
    """Rises from 100 by 2 a column, with source contours at 100, 120, ... 180 that it misses by `shift`."""
    values = np.tile(100 + 2.0 * np.arange(50), (40, 1))
    on_contour = values % 20 == 0
    roles = np.where(on_contour, Role.OBSERVED, Role.FILLED)
    return Grid(values + shift, roles=roles, sources=values[on_contour])


def bare_lines(levels, spacing=5):
    """A north-south line at each level, with nothing between."""
    values = np.full((30, spacing * len(levels)), np.nan)
    values[:, ::spacing] = levels
    return values
