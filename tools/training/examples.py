"""What the network learns from: the features of a map, and the right answers."""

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
from tools.training.ground import log_uniform, piece_of, simulated
from tools.training.maps import FAULTS, Mapped, in_intervals, mapped

Layer = TypeVar("Layer")

SIMULATED_SHARE = 0.12
_FADE = 6  # cells beyond a survey, over which the wanted surface goes from the true ground to the plate
_MOST_STEPS = 100  # from the plate, to fit float16


class Answers(NamedTuple, Generic[Layer]):
    """The layers that follow the features. `surveyed` fades from 1 to 0; the rest are in steps above the plate."""

    truth: Layer
    low: Layer
    high: Layer
    membrane: Layer
    surveyed: Layer


def example(dems: Sequence[Array], seed: Sequence[int], simulated_share: float = SIMULATED_SHARE) -> Array:
    """Rows, columns and layers of one map: the features, and then the Answers."""
    random = np.random.default_rng(seed)
    faults = {fault for fault, share in FAULTS.items() if random.random() < share}
    while True:
        ground = simulated(random) if random.random() < simulated_share else _real(dems, random)
        if ground is None:
            continue
        truth = _as_truth(ground, random)
        if np.ptp(truth) < 2.5:
            continue
        try:
            with warnings.catch_warnings(action="ignore"):
                return _layers(mapped(truth, faults, random), truth)
        except ContourtoolsError:  # the faults have left no map
            continue


def _real(dems: Sequence[Array], random: Generator) -> Array | None:
    """A large DEM comes up more often, but not in proportion: variety counts for more."""
    weights = np.array([dem.size for dem in dems]) ** 0.4
    return piece_of(dems[random.choice(len(dems), p=weights / weights.sum())], random)


def _as_truth(ground: Array, random: Generator) -> Array:
    if random.random() < 0.04:  # a sea bed's canyons and a crater are hills turned over
        ground = -ground
    if random.random() < 0.3:  # as a cartographer sees it
        ground = ndimage.gaussian_filter(ground, random.uniform(0.6, 2), mode="nearest")
    spacing = log_uniform(random, 2.7, 20) if random.random() < 0.88 else random.uniform(20, 45)
    return in_intervals(ground, spacing, random)


def _layers(drawn: Mapped, truth: Array) -> Array:
    vetted = validate_map(Observations.of(drawn.grid))
    estimates, scale, _ = estimate_surfaces(vetted, find_bands(vetted))
    heights = (scale.normalise(truth), estimates.low, estimates.high, estimates.membrane)
    steps = [
        np.clip((each - estimates.plate) / estimates.local_interval, -_MOST_STEPS, _MOST_STEPS) for each in heights
    ]
    beyond = np.minimum(ndimage.distance_transform_edt(~drawn.surveyed) / _FADE, 1)
    answers: Answers[Array] = Answers._make([*steps, 1 - beyond**2 * (3 - 2 * beyond)])
    return np.dstack([*compute_features(estimates, is_raster=vetted.is_raster), *answers]).astype(np.float16)
