"""Training examples: the input features of a synthetic map, and the target outputs."""

import warnings
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from contourtools import ContourtoolsError
from contourtools.core.arrays import Array
from contourtools.surface.bands import find_bands
from contourtools.surface.learned.estimates import estimate_surfaces
from contourtools.surface.learned.network_inputs import compute_features
from contourtools.surface.observations import Observations
from contourtools.surface.validate import validate_map
from tools.training.dem.maps import FAULTS, SyntheticMap, draw_map, scale_to_intervals
from tools.training.dem.terrain import log_uniform, sample_dem, simulate_terrain

Layer = TypeVar("Layer")

SIMULATED_FRACTION = 0.12
_FADE_WIDTH = 6  # cells beyond a survey, over which the target fades from the true terrain to the plate
_MAX_OFFSET = 100  # intervals from the plate, to fit float16


class Targets(NamedTuple, Generic[Layer]):
    """The layers that follow the features.

    `surveyed` fades from 1 to 0 beyond the survey. The others are heights above the plate, in local intervals.
    """

    truth: Layer
    low: Layer
    high: Layer
    membrane: Layer
    surveyed: Layer


def make_example(dems: Sequence[Array], seed: Sequence[int], simulated_fraction: float = SIMULATED_FRACTION) -> Array:
    """Generate one random map, and return its features and then its Targets, as (rows, columns, layers)."""
    random = np.random.default_rng(seed)
    faults = {fault for fault, probability in FAULTS.items() if random.random() < probability}
    while True:
        ground = (
            simulate_terrain(random) if random.random() < simulated_fraction else _sample_real_terrain(dems, random)
        )
        if ground is None:
            continue
        truth = _augment_terrain(ground, random)
        if np.ptp(truth) < 2.5:
            continue
        try:
            with warnings.catch_warnings(action="ignore"):
                return _stack_layers(draw_map(truth, faults, random), truth)
        except ContourtoolsError:  # the faults removed all of the data
            continue


def _sample_real_terrain(dems: Sequence[Array], random: Generator) -> Array | None:
    """Sample a square from a random DEM. Large DEMs are favoured, but less than in proportion, for variety."""
    weights = np.array([dem.size for dem in dems]) ** 0.4
    return sample_dem(dems[random.choice(len(dems), p=weights / weights.sum())], random)


def _augment_terrain(ground: Array, random: Generator) -> Array:
    """Invert or smooth the terrain at random, and scale it to a random contour spacing."""
    if random.random() < 0.04:  # submarine canyons and craters resemble inverted hills
        ground = -ground
    if random.random() < 0.3:  # as a cartographer would generalise it
        ground = ndimage.gaussian_filter(ground, random.uniform(0.6, 2), mode="nearest")
    spacing = log_uniform(random, 2.7, 20) if random.random() < 0.88 else random.uniform(20, 45)
    return scale_to_intervals(ground, spacing, random)


def _stack_layers(synthetic: SyntheticMap, truth: Array) -> Array:
    """Compute the features and the Targets of a map, and stack them as float16."""
    validated = validate_map(Observations.from_grid(synthetic.grid))
    estimates, scale, _ = estimate_surfaces(validated, find_bands(validated))
    heights = (scale.normalise(truth), estimates.low, estimates.high, estimates.membrane)
    offsets = [
        np.clip((layer - estimates.plate) / estimates.local_interval, -_MAX_OFFSET, _MAX_OFFSET) for layer in heights
    ]
    beyond = np.minimum(ndimage.distance_transform_edt(~synthetic.surveyed) / _FADE_WIDTH, 1)
    targets: Targets[Array] = Targets._make([*offsets, 1 - beyond**2 * (3 - 2 * beyond)])
    return np.dstack([*compute_features(estimates, is_raster=validated.is_raster), *targets]).astype(np.float16)
