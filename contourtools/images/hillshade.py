"""Shaded relief from three blended lights, with automatic vertical exaggeration."""

import math

import numpy as np

from contourtools.core.arrays import Floats
from contourtools.core.feedback import log
from contourtools.core.grid import Grid
from contourtools.images.colours import SHADOW, SUNLIGHT, blend
from contourtools.images.pixels import enlarge_bilinear, sample_percentile
from contourtools.lines.levels import round_step
from contourtools.terrain.derivatives import compute_gradient

# Degrees from the azimuth, degrees above the horizon, and weight. The side lights bring out the slopes
# that the main light only grazes.
_LIGHTS = ((0, 42, 0.6), (-55, 50, 0.2), (55, 50, 0.2))
_STEEP_PERCENTILE = 85  # of the slopes; it represents a grid's steep ground
_TARGET_SLOPE = 0.35  # rise over run, to which steep ground is exaggerated
_CLIFF_SLOPE = 1.5  # if steep ground exceeds this, cells of unknown size are assumed to be larger than 1
_MAX_EXAGGERATION = 200
_SHADOW_GAIN = 1.5  # how quickly shadows deepen as the ground turns away from the light
_MAX_HIGHLIGHT_OPACITY, _MAX_SHADOW_OPACITY = 0.5, 0.85  # so that the tints show through


def compute_illumination(grid: Grid, zoom: int, azimuth: float, exaggeration: float | None) -> Floats:
    """Return the light on each pixel: 0 on level ground, 1 facing the sun, and towards -1 facing away."""
    east, north = (np.nan_to_num(component) for component in compute_gradient(grid))
    exaggeration = exaggeration or choose_exaggeration(grid, np.hypot(east, north))
    east, north = enlarge_bilinear(east * exaggeration, zoom), enlarge_bilinear(north * exaggeration, zoom)
    x, y, z = light_vector(azimuth)
    light = (z - x * east - y * north) / np.hypot(1, np.hypot(east, north)) - z
    return np.where(light > 0, light / (math.hypot(x, y, z) - z), np.tanh(light * _SHADOW_GAIN))


def light_vector(azimuth: float) -> list[float]:
    """Return the weighted sum of the directions to the lights, as (east, north, up)."""
    total = np.zeros(3)
    for turn, altitude, weight in _LIGHTS:
        bearing, rise = math.radians(azimuth + turn), math.radians(altitude)
        direction = [math.sin(bearing) * math.cos(rise), math.cos(bearing) * math.cos(rise), math.sin(rise)]
        total += weight * np.array(direction)
    return total.tolist()


def apply_shading(image: Floats, light: Floats, strength: float = 1.0) -> Floats:
    """Add cool shadows and warm highlights to an image. Level ground keeps its colour."""
    image = blend(image, SUNLIGHT, np.maximum(light, 0) * (_MAX_HIGHLIGHT_OPACITY * strength))
    return blend(image, SHADOW, np.maximum(-light, 0) * (_MAX_SHADOW_OPACITY * strength))


def choose_exaggeration(grid: Grid, slopes: Floats) -> float:
    """Choose a round vertical exaggeration that makes gentle ground visible.

    It is below 1 only if the cell size is unknown and the slopes would otherwise be cliffs.
    """
    steep = sample_percentile(slopes[slopes > 0], _STEEP_PERCENTILE)
    factor = round_step(max(_TARGET_SLOPE / steep, 1e-30)) if 0 < steep < math.inf else 1.0
    minimum = 0.0 if not grid.georeference.unit and steep > _CLIFF_SLOPE else 1.0
    factor = min(max(factor, minimum), _MAX_EXAGGERATION)
    log.info(f"heights are exaggerated {factor:g} times")
    return factor
