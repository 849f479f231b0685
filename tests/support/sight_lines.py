"""Terrain for the visibility tests, and brute-force references for the kernels."""

import numpy as np

from contourtools import Georeference, Grid


def hills(seed, shape, relief=100.0):
    """Generate random terrain with features of every size."""
    noise = np.fft.rfft2(np.random.default_rng(seed).normal(size=shape))
    frequency = np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1])) + 0.02
    ground = np.fft.irfft2(noise / frequency**2, shape)
    return ((ground - ground.min()) * relief / (np.ptp(ground) or 1)).astype(np.float32)


def in_metres(values, width=30.0, height=30.0, unit="metre"):
    return Grid(values, Georeference(500_000, 4_000_000, width, height, crs="EPSG:32618", unit="metre"), unit=unit)


def centre(grid, row, column):
    return grid.georeference.to_map(row, column)


def profile_heights(ground, row, column, eye_height):
    """Compute each cell's minimum visible height from every crossing of its sight line with a row or a column."""
    lowered = ground.astype(float) - (float(ground[row, column]) + eye_height)
    needed = np.maximum(_over_rows(lowered, row, column), _over_rows(lowered.T, column, row).T)
    return np.where(np.isnan(ground), np.nan, needed)


def _over_rows(lowered, row, column):
    needed, offsets = np.zeros(lowered.shape), np.arange(lowered.shape[1]) - column
    for target in range(len(lowered)):
        span = abs(target - row)
        steps = np.arange(1, span)[:, None]
        crossed = row + np.sign(target - row) * steps
        whole, part = np.divmod(offsets * steps, max(span, 1))
        first, second = lowered[crossed, column + whole], lowered[crossed, column + whole + (part > 0)]
        lines = (first + (second - first) * part / max(span, 1)) * span / steps
        needed[target] = np.fmax.reduce(lines - lowered[target], axis=0, initial=0)
    return needed


def ring_heights(ground, row, column, eye_height, rule):
    """Compute each cell's minimum visible height by the ring method, as Franklin and Ray describe it."""
    lowered = ground.astype(float) - (float(ground[row, column]) + eye_height)
    lowest_seen = lowered.copy()
    for cell in sorted(np.ndindex(ground.shape), key=lambda cell: max(abs(cell[0] - row), abs(cell[1] - column))):
        offset = np.subtract(cell, (row, column))
        ring = abs(offset).max()
        if ring > 1:
            passing = (row, column) + offset * (ring - 1) / ring
            first, second = (lowest_seen[tuple(end(passing).astype(int))] for end in (np.floor, np.ceil))
            between = first + (second - first) * (passing % 1).max()
            line = {"min": min(first, second), "max": max(first, second), "interpolated": between}[rule]
            lowest_seen[cell] = max(lowered[cell], line * ring / (ring - 1))
    return lowest_seen - lowered
