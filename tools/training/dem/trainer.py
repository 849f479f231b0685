"""The network of `dem` in PyTorch, with its training loop, loss and evaluation."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from contourtools.core.arrays import Array
from contourtools.surface.bands import SOFT_CLIP_FRACTION
from contourtools.surface.learned.correction import LIFT_GAIN, LOG_ERROR_BIAS, REFLECTED_CELLS
from contourtools.surface.learned.network_inputs import FEATURE_COUNT, INSIDE_FEATURE, OFFSET_GAIN, reflect_indices
from tools.training.dem.examples import Targets
from tools.training.unet import Optimiser, UNet, prepare_thread

CROP_SIZE = 112  # cells on a side
_SHARDS, _PAIRS_PER_SHARD = 2, 2  # of a batch; each shard has a thread
_PAIR_SHIFT = 5  # cells between the two crops of a pair; odd, so that every level of the network pools other cells
_PAIR_BORDER = 8  # cells at the edge of their overlap, where the two have different context
_PAIR_WEIGHT = 2.0  # of the difference between the two, relative to height errors
_IGNORED_BORDER = 3  # cells at the edge of a crop, which have too little context to be scored
_CLAMPED_FRACTION = 0.7  # of the loss that is taken after clamping to the bands; the rest keeps a gradient beyond them
_SLOPE_WEIGHT = 3.0  # of slope errors, relative to height errors
_BEYOND_WEIGHT = 3.0  # beyond a survey, where any correction is a landform that the map does not show
_MIN_PLATE_ERROR = 0.04  # intervals; added to the plate's error, so that easy maps do not dominate
_ERROR_LOSS_WEIGHT = 0.05  # small, so that the likely error takes little capacity from the heights
_WIDTHS = (32, 48, 48, 48)  # channels at a half, a quarter, an eighth and a sixteenth of the grid's size


class Network(UNet):
    """The PyTorch form of `dem`'s network. Its outputs are decoded as in contourtools/surface/learned/correction.py."""

    def __init__(self, *, bfloat16: bool = False) -> None:
        super().__init__(FEATURE_COUNT, _WIDTHS, bfloat16=bfloat16)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """Return the correction and the log of the likely error, in intervals, without the outermost cells."""
        lift, linear_weight, membrane_weight, raw_error = self.compute_outputs(features).unbind(1)
        offsets = (linear_weight * features[:, 1] + membrane_weight * features[:, 2]) / OFFSET_GAIN
        return _blur_binomial(LIFT_GAIN * lift + offsets), _blur_binomial(raw_error) + LOG_ERROR_BIAS


def _blur_binomial(values: Tensor) -> Tensor:
    """Apply a 1-2-1 filter along both axes of each image. The outermost cells are dropped."""
    values = values[:, :-2] + 2 * values[:, 1:-1] + values[:, 2:]
    return (values[..., :-2] + 2 * values[..., 1:-1] + values[..., 2:]) / 16


class Score(NamedTuple):
    """Results on surveyed cells.

    `ratio` is the geometric mean of RMSE over the plate's RMSE. `coverage` is the fraction within the likely error.
    """

    ratio: float
    coverage: float


def train(network: Network, examples: Array, steps: int, random: Generator, rate_scale: float = 1) -> Iterator[int]:
    """Train the network, and yield the number of each completed step. `rate_scale` scales the learning rates."""
    optimiser = Optimiser(network, steps, rate_scale)
    scales = np.array([_measure_plate_error(layers) + _MIN_PLATE_ERROR**2 for layers in examples], np.float32)

    def compute_gradients(seed: int) -> tuple[Tensor, ...]:
        shard_random = np.random.default_rng(seed)
        chosen = shard_random.integers(len(examples), size=_PAIRS_PER_SHARD)
        crops = [crop for index in chosen for crop in _crop_pair(examples[index], shard_random)]
        loss = _compute_loss(network, crops, torch.from_numpy(scales[chosen].repeat(2)))
        return torch.autograd.grad(loss, list(network.parameters()))

    with ThreadPoolExecutor(_SHARDS, initializer=prepare_thread) as pool:
        for step in range(1, steps + 1):
            shards = pool.map(compute_gradients, random.integers(2**63, size=_SHARDS).tolist())
            for weight, *parts in zip(network.parameters(), *shards, strict=True):
                weight.grad = torch.stack(parts).mean(0)
            optimiser.update_weights()
            yield step


@torch.no_grad()
def evaluate(network: Network, examples: Array) -> Score:
    """Measure the network's error, and the coverage of its likely error, on some examples."""
    ratios, coverage = [], []
    for layers in examples:
        prediction = _predict(network, [layers])
        errors = (prediction.clamped - prediction.targets.truth)[prediction.targets.surveyed == 1]
        ratios.append(errors.square().mean().item() / _measure_plate_error(layers))
        coverage.append(
            (errors.abs() < prediction.log_error[prediction.targets.surveyed == 1].exp()).float().mean().item()
        )
    return Score(float(np.exp(np.log(ratios).mean() / 2)), float(np.mean(coverage)))


def _measure_plate_error(layers: Array) -> float:
    """Return the mean squared error of the uncorrected plate, on an example's surveyed cells."""
    targets: Targets[Array] = Targets._make(np.moveaxis(layers[..., FEATURE_COUNT:], -1, 0))
    return float(np.square(targets.truth[targets.surveyed == 1], dtype=np.float32).mean())


def _crop_pair(layers: Array, random: Generator) -> tuple[Array, Array]:
    """Return two overlapping crops of an example. The second is shifted along the diagonal, and mirrored in it."""
    part = _crop_randomly(layers, CROP_SIZE + _PAIR_SHIFT, random)
    return part[:CROP_SIZE, :CROP_SIZE], part[_PAIR_SHIFT:, _PAIR_SHIFT:].swapaxes(0, 1)


def _measure_disagreement(corrections: Tensor) -> Tensor:
    """Return, for each crop, the mean squared difference from the other crop of its pair, on the ground they share."""
    first, second = corrections[::2], corrections[1::2].transpose(1, 2)
    difference = first[:, _PAIR_SHIFT:, _PAIR_SHIFT:] - second[:, :-_PAIR_SHIFT, :-_PAIR_SHIFT]
    inner = slice(_PAIR_BORDER, -_PAIR_BORDER)
    return difference[:, inner, inner].square().mean((1, 2)).repeat_interleave(2)


def _crop_randomly(layers: Array, size: int, random: Generator) -> Array:
    """Crop, rotate and flip an example at random, reflecting it where the crop passes its edge."""
    side = len(layers)
    rows, columns = (
        range(first, first + size)
        for first in random.integers(-2 * REFLECTED_CELLS, side - size + 2 * REFLECTED_CELLS, 2)
    )
    source_rows, source_columns = reflect_indices(rows, side), reflect_indices(columns, side)
    part = layers.take(source_rows, axis=0).take(source_columns, axis=1)
    part[source_rows != rows, :, INSIDE_FEATURE] = -1
    part[:, source_columns != columns, INSIDE_FEATURE] = -1
    return np.rot90(part, int(random.integers(4)))[:: random.choice([1, -1])]


class _Prediction(NamedTuple):
    """The correction before and after clamping to the bands, with the targets of the same cells."""

    raw: Tensor
    clamped: Tensor
    log_error: Tensor
    targets: Targets[Tensor]
    is_real: Tensor


def _predict(network: Network, crops: Sequence[Array]) -> _Prediction:
    """Run the network on a batch of crops, and drop the cells at their borders."""
    layers = torch.from_numpy(np.array(crops)).float().permute(0, 3, 1, 2)
    outputs = network(layers[:, :FEATURE_COUNT].contiguous(memory_format=torch.channels_last))
    raw, log_error = (
        output[:, _IGNORED_BORDER - 1 : 1 - _IGNORED_BORDER, _IGNORED_BORDER - 1 : 1 - _IGNORED_BORDER]
        for output in outputs
    )
    mirror, *target_layers = (
        layers[:, INSIDE_FEATURE:, _IGNORED_BORDER:-_IGNORED_BORDER, _IGNORED_BORDER:-_IGNORED_BORDER]
        .contiguous()
        .unbind(1)
    )
    targets = Targets(*target_layers)
    clamped = raw + _compute_soft_lift(raw - targets.low, targets.membrane - targets.low)
    clamped = clamped - _compute_soft_lift(targets.high - clamped, targets.high - targets.membrane)
    return _Prediction(raw, clamped, log_error, targets, (mirror > 0).float())


def _compute_soft_lift(clearance: Tensor, room: Tensor) -> Tensor:
    """Return what to add to a clearance to keep it above 0, as `dem` does when it clamps to the bands."""
    cushion = SOFT_CLIP_FRACTION * room.relu()
    shortfall = (cushion - clearance).relu()
    return shortfall.square() / (shortfall + cushion + 1e-6)


def _compute_loss(network: Network, crops: Sequence[Array], scales: Tensor) -> Tensor:
    """Return a loss on height and slope errors, plus a quantile loss that fits the likely error to two thirds.

    Each map counts by its relative error, or the hardest few would dominate. The crops come in pairs, and a
    difference within a pair counts as an error, so that landforms do not move when the grid is shifted or turned.
    """
    raw, clamped, log_error, targets, is_real = _predict(network, crops)
    target, clamped_fraction = targets.truth * targets.surveyed, _CLAMPED_FRACTION * targets.surveyed
    residuals = raw + clamped_fraction * (clamped - raw) - target
    weights = is_real * (_BEYOND_WEIGHT + (1 - _BEYOND_WEIGHT) * targets.surveyed)
    slopes = residuals.diff(dim=1)[:, :, 1:].square() + residuals.diff(dim=2)[:, 1:].square()
    errors = (weights * residuals.square()).sum((1, 2)) + _SLOPE_WEIGHT * (weights[:, 1:, 1:] * slopes).sum((1, 2))
    excess = ((clamped.detach() - targets.truth).abs() + 1e-3).log() - log_error
    error_loss = (is_real * torch.maximum(2 * excess, -excess)).sum() / is_real.sum()
    errors = errors / is_real.sum((1, 2)) + _PAIR_WEIGHT * _measure_disagreement(raw)
    return (errors / scales + 0.2).log().mean() + _ERROR_LOSS_WEIGHT * error_loss
