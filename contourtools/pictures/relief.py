"""Shaded relief."""

import math

import numpy as np

from contourtools.core.arrays import Floats
from contourtools.core.feedback import log
from contourtools.core.grid import Grid
from contourtools.lines.levels import round_step
from contourtools.pictures.colours import SHADOW, SUNLIGHT, blend
from contourtools.pictures.pixels import percentile, smoothly
from contourtools.terrain.derivatives import compute_gradient

# Degrees from the azimuth, degrees above the horizon, and share. The side lights model slopes that the main one grazes.
_LIGHTS = ((0, 42, 0.6), (-55, 50, 0.2), (55, 50, 0.2))
_STEEP_PERCENTILE = 85  # of the slopes, which stands for a grid's steep ground
_TELLING_SLOPE = 0.35  # that ground is exaggerated to at least this rise over run
_CLIFF_SLOPE = 1.5  # if it is steeper than this, cells of no known size are taken to be larger than 1
_MOST_EXAGGERATION = 200
_SHADOW_GAIN = 1.5  # how fast shadows deepen as ground turns from the light
_HIGHLIGHT_OPACITY, _SHADOW_OPACITY = 0.5, 0.85  # at most, so that the tints show through


def lighting(grid: Grid, zoom: int, azimuth: float, exaggeration: float | None) -> Floats:
    """The light on each pixel: 0 on level ground, rising to 1 facing the sun, and falling towards -1 away from it."""
    east, north = (np.nan_to_num(part) for part in compute_gradient(grid))
    exaggeration = exaggeration or fitting_exaggeration(grid, np.hypot(east, north))
    east, north = smoothly(east * exaggeration, zoom), smoothly(north * exaggeration, zoom)
    x, y, z = sun(azimuth)
    light = (z - x * east - y * north) / np.hypot(1, np.hypot(east, north)) - z
    return np.where(light > 0, light / (math.hypot(x, y, z) - z), np.tanh(light * _SHADOW_GAIN))


def sun(azimuth: float) -> list[float]:
    """The sum of the lights, as a vector east, north and up."""
    return np.sum([share * _towards(azimuth + turn, rise) for turn, rise, share in _LIGHTS], axis=0).tolist()


def shaded(picture: Floats, light: Floats, strength: float = 1.0) -> Floats:
    """A picture with cool shadows and warm highlights. Level ground keeps its own colour."""
    picture = blend(picture, SUNLIGHT, np.maximum(light, 0) * (_HIGHLIGHT_OPACITY * strength))
    return blend(picture, SHADOW, np.maximum(-light, 0) * (_SHADOW_OPACITY * strength))


def fitting_exaggeration(grid: Grid, steepness: Floats) -> float:
    """A round factor that brings out gentle land. It is under 1 only where cells of no known size make cliffs."""
    steep = percentile(steepness[steepness > 0], _STEEP_PERCENTILE)
    factor = round_step(max(_TELLING_SLOPE / steep, 1e-30)) if 0 < steep < math.inf else 1.0
    least = 0.0 if not grid.georeference.unit and steep > _CLIFF_SLOPE else 1.0
    factor = min(max(factor, least), _MOST_EXAGGERATION)
    log.info(f"heights are exaggerated {factor:g} times")
    return factor


def _towards(azimuth: float, altitude: float) -> Floats:
    bearing, rise = math.radians(azimuth), math.radians(altitude)
    return np.array([math.sin(bearing) * math.cos(rise), math.cos(bearing) * math.cos(rise), math.sin(rise)])
