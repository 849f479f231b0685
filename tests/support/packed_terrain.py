"""Synthetic terrain for the compression tests. It uses only integers, so it is the same on every machine."""

from pathlib import Path

import numpy as np

from contourtools import Georeference, Grid

KEPT_FILES = Path(__file__).parents[1] / "compression" / "files"
PLACE = Georeference(312000.5, 4910000.25, 30, 25, crs="EPSG:26719", unit="metre")


def relief(rows, columns):
    """Generate sharp ridges, a bowl and a little noise: heights from about -300 to 900, in 1024ths."""
    row, column = np.indices((rows, columns), np.int64)
    ridges = 9000 * abs((3 * row + 2 * column) % 97 - 48) + 5000 * abs((row - 4 * column) % 151 - 75)
    bowl = 40 * ((row % 128 - 64) ** 2 + (column % 128 - 64) ** 2)
    return ridges + bowl + (row * 7919 + column * 104729) ** 2 % 100003 % 3001 - 400_000


def terrain(rows=40, columns=53, form="whole", *, voids=True):
    """Build a test grid with a flat lake and, with `voids`, a round nodata area and a ragged edge."""
    fine = np.maximum(relief(rows, columns), -20_000)
    values = {
        "whole": fine // 1024,
        "decimal": fine // 10 / 100,
        "float": fine / 1021,
        "feet": fine // 8192 * 0.3048,
    }[form].astype(np.float32)
    row, column = np.indices(values.shape)
    if voids:
        values[((row - 20) ** 2 + (column - 30) ** 2 < 30) | (3 * column + 6 < row)] = np.nan
    return Grid(values, PLACE, unit="metre")


def same_bits(first, second):
    return first.shape == second.shape and first.tobytes() == second.tobytes()


def errors(first, second):
    """Return the absolute error of each valid cell, after checking that the nodata cells agree."""
    assert np.array_equal(np.isnan(first.values), np.isnan(second.values))
    return np.abs(first.values.astype(np.float64) - second.values)[~np.isnan(first.values)]
