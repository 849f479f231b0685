"""Cuts a viewshed down to an observer's bearings, tilt and inner radius. Ground out of view still hides things."""

import math

import numpy as np

from contourtools.core.arrays import Doubles, Floats, Indices, Mask
from contourtools.crs.ground import height_to_ground_factor, to_ground_distance
from contourtools.runtime.threads import for_each_strip
from contourtools.visibility.scene import SLACK, Scene

_GRAZING = 1e-6  # a target that misses a limit of tilt by less than this height is within it


def confine(scene: Scene, cell: Indices, eye_height: float, corner: Indices, window: Floats, *, heights: bool) -> None:
    """Limit one observer's window, which comes as least visible heights. Unless `heights`, it leaves as 1 or 0."""
    sight, ground = scene.sight, scene.grid.values
    row, column = cell
    top, left = corner
    columns = np.arange(left, min(left + window.shape[1], ground.shape[1]))
    eye = float(ground[row, column]) + eye_height
    scale = height_to_ground_factor(scene.grid) if sight.is_tilted else 1.0

    def confine_strip(strip: slice) -> None:
        least = window[strip, : len(columns)]
        rows = np.arange(top + strip.start, top + strip.stop)[:, None]
        north = scene.northings[rows] - scene.northings[row]
        east = np.sqrt(scene.widths[rows] * scene.widths[row]) * (columns - column)
        distances = np.sqrt(east**2 + north**2)
        least[~_in_plan(scene, east, north, distances)] = np.nan
        greatest = np.full(least.shape, np.inf)
        if sight.is_tilted:
            level = eye - ground[rows, columns].astype(np.float64) + scene.bend * distances**2  # of the eye, over each
            least[:] = np.maximum(least, level + _rise(sight.tilt_low, distances) / scale - _GRAZING)
            greatest = level + _rise(sight.tilt_high, distances) / scale + _GRAZING
        if heights:
            least[least > greatest] = np.nan
        else:
            least[:] = ((least <= sight.target_height) & (sight.target_height <= greatest)) + 0 * least  # keeps NaN

    for_each_strip(confine_strip, len(window))


def _in_plan(scene: Scene, east: Doubles, north: Doubles, distances: Doubles) -> Mask:
    """The cells within the bearings and outside the inner radius. The observer's own cell has every bearing."""
    sight = scene.sight
    inside = distances >= to_ground_distance(scene.grid, sight.inner_radius) * (1 - SLACK)
    if sight.sector < 360:
        turn = (np.degrees(np.arctan2(east, north)) - sight.azimuth_from + SLACK) % 360
        inside &= (turn <= sight.sector + 2 * SLACK) | (distances == 0)
    return inside


def _rise(tilt: float, distances: Doubles) -> Doubles | float:
    """How far a ray at this angle climbs. One that is straight up or down sets no limit."""
    return distances * math.tan(math.radians(tilt)) if abs(tilt) < 90 else math.copysign(math.inf, tilt)
