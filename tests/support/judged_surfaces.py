"""Surfaces whose measures are known."""

import numpy as np

from contourtools import Georeference, Grid, Role


def surface(formula, shape=(40, 50), georeference=None, **description):
    """Return a grid of formula(x, y), in map coordinates."""
    georeference = georeference or Georeference(0, shape[0], 1, 1)
    return Grid(formula(*georeference.to_map(*np.indices(shape, float))), georeference, **description)


def cone(size=101, **description):
    """Return a cone that falls from 100 by 1 per cell."""
    return surface(lambda x, y: 100 - np.hypot(x - size / 2, y - size / 2), (size, size), **description)


def ramp_with_contours(shift=0.0):
    """Return a ramp from 100 that rises 2 per column, and misses its source contours every 20 by `shift`."""
    values = np.tile(100 + 2.0 * np.arange(50), (40, 1))
    on_contour = values % 20 == 0
    roles = np.where(on_contour, Role.OBSERVED, Role.FILLED)
    return Grid(values + shift, roles=roles, sources=values[on_contour])


def bare_lines(levels, spacing=5):
    """Return an array with a north-south line at each level, and NaN between them."""
    values = np.full((30, spacing * len(levels)), np.nan)
    values[:, ::spacing] = levels
    return values
