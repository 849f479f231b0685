"""Fits the network to examples, and judges it on others."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from contourtools.core.arrays import Array
from contourtools.surface.bands import SOFT_CLIP_FRACTION
from contourtools.surface.learned.correction import REFLECTED_CELLS
from contourtools.surface.learned.network_inputs import FEATURE_COUNT, INSIDE_FEATURE, reflect_indices
from tools.training.examples import Answers
from tools.training.model import Network

CROP = 112  # cells on a side
_SHARDS, _CROPS_A_SHARD = 2, 3  # of a batch; each shard has a thread
_BLIND = 3  # cells at the edge of a crop, which see too little to be judged
_HELD_SHARE = 0.7  # of the loss that is taken after the hold to the bands; the rest keeps a gradient beyond them
_SLOPE_WEIGHT = 3.0  # of errors of slope, beside those of height
_BEYOND_WEIGHT = 3.0  # beyond a survey, where any correction is a landform that the map does not show
_LEAST_SCALE = 0.04  # steps: an easy map counts as if its plate were this far out
_DOUBT_WEIGHT = 0.05  # of the likely error, which must not take the network's strength from the heights
_MUON_RATE, _ADAM_RATE, _DECAY = 0.005, 0.0015, 0.02
_WARMING_STEPS, _COOLING_SHARE = 60, 0.7


class Score(NamedTuple):
    """On surveyed ground: the geometric mean of the error over the plate's, and the share within the likely error."""

    ratio: float
    covered: float


def fit(network: Network, examples: Array, steps: int, random: Generator, pace: float = 1) -> Iterator[int]:
    """Train the network, and yield the number of each step when it is done. `pace` scales the learning rates."""
    inner = [weight for name, weight in network.named_parameters() if weight.ndim > 1 and "head" not in name]
    rest = [weight for weight in network.parameters() if all(weight is not other for other in inner)]
    optimisers = [_Muon(inner), torch.optim.Adam(rest, _ADAM_RATE, (0.9, 0.99))]
    schedules = [torch.optim.lr_scheduler.LambdaLR(optimiser, partial(_rate, pace, steps)) for optimiser in optimisers]
    scales = np.array([_plate_error(layers) + _LEAST_SCALE**2 for layers in examples], np.float32)

    def gradients(seed: int) -> tuple[Tensor, ...]:
        chooser = np.random.default_rng(seed)
        chosen = chooser.integers(len(examples), size=_CROPS_A_SHARD)
        loss = _loss(network, [_crop(examples[index], chooser) for index in chosen], torch.from_numpy(scales[chosen]))
        return torch.autograd.grad(loss, list(network.parameters()))

    with ThreadPoolExecutor(_SHARDS, initializer=prepare_thread) as pool:
        for step in range(1, steps + 1):
            shards = pool.map(gradients, random.integers(2**63, size=_SHARDS).tolist())
            for weight, *parts in zip(network.parameters(), *shards, strict=True):
                weight.grad = torch.stack(parts).mean(0)
            torch.nn.utils.clip_grad_norm_(network.parameters(), 2)
            for optimiser, schedule in zip(optimisers, schedules, strict=True):
                optimiser.step()
                schedule.step()
            yield step


@torch.no_grad()
def score(network: Network, examples: Array) -> Score:
    ratios, covered = [], []
    for layers in examples:
        found = _outcome(network, [layers])
        errors = (found.held - found.answers.truth)[found.answers.surveyed == 1]
        ratios.append(errors.square().mean().item() / _plate_error(layers))
        covered.append((errors.abs() < found.log_error[found.answers.surveyed == 1].exp()).float().mean().item())
    return Score(float(np.exp(np.log(ratios).mean() / 2)), float(np.mean(covered)))


def prepare_thread() -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)


def _rate(pace: float, steps: int, step: int) -> float:
    return pace * min((step + 1) / _WARMING_STEPS, 1, (1 - step / steps) / _COOLING_SHARE)


def _plate_error(layers: Array) -> float:
    """Its mean square, on surveyed ground."""
    answers: Answers[Array] = Answers._make(np.moveaxis(layers[..., FEATURE_COUNT:], -1, 0))
    return float(np.square(answers.truth[answers.surveyed == 1], dtype=np.float32).mean())


def _crop(layers: Array, random: Generator) -> Array:
    """Any part of an example, turned and flipped, with its mirror image where that runs past the edge."""
    side = len(layers)
    rows, columns = (
        range(first, first + CROP)
        for first in random.integers(-2 * REFLECTED_CELLS, side - CROP + 2 * REFLECTED_CELLS, 2)
    )
    source_rows, source_columns = reflect_indices(rows, side), reflect_indices(columns, side)
    part = layers.take(source_rows, axis=0).take(source_columns, axis=1)
    part[source_rows != rows, :, INSIDE_FEATURE] = -1
    part[:, source_columns != columns, INSIDE_FEATURE] = -1
    return np.rot90(part, int(random.integers(4)))[:: random.choice([1, -1])]


class _Outcome(NamedTuple):
    """The correction before and after the hold, and what is known of the same cells."""

    free: Tensor
    held: Tensor
    log_error: Tensor
    answers: Answers[Tensor]
    is_real: Tensor


def _outcome(network: Network, crops: Sequence[Array]) -> _Outcome:
    layers = torch.from_numpy(np.array(crops)).float().permute(0, 3, 1, 2)
    outputs = network(layers[:, :FEATURE_COUNT].contiguous(memory_format=torch.channels_last))
    free, log_error = (each[:, _BLIND - 1 : 1 - _BLIND, _BLIND - 1 : 1 - _BLIND] for each in outputs)
    mirror, *known = layers[:, INSIDE_FEATURE:, _BLIND:-_BLIND, _BLIND:-_BLIND].contiguous().unbind(1)
    answers = Answers(*known)
    held = free + _cushioning(free - answers.low, answers.membrane - answers.low)
    held = held - _cushioning(answers.high - held, answers.high - answers.membrane)
    return _Outcome(free, held, log_error, answers, (mirror > 0).float())


def _cushioning(clearance: Tensor, room: Tensor) -> Tensor:
    """As in contourtools/surface/bands.py."""
    cushion = SOFT_CLIP_FRACTION * room.relu()
    shortfall = (cushion - clearance).relu()
    return shortfall.square() / (shortfall + cushion + 1e-6)


def _loss(network: Network, crops: Sequence[Array], scales: Tensor) -> Tensor:
    """Errors of height and of slope, and a loss whose least is at the two-thirds quantile of the error.

    Each map counts by its relative error, or the hardest few would decide everything.
    """
    free, held, log_error, answers, is_real = _outcome(network, crops)
    wanted, held_share = answers.truth * answers.surveyed, _HELD_SHARE * answers.surveyed
    misses = free + held_share * (held - free) - wanted
    weights = is_real * (_BEYOND_WEIGHT + (1 - _BEYOND_WEIGHT) * answers.surveyed)
    slopes = misses.diff(dim=1)[:, :, 1:].square() + misses.diff(dim=2)[:, 1:].square()
    errors = (weights * misses.square()).sum((1, 2)) + _SLOPE_WEIGHT * (weights[:, 1:, 1:] * slopes).sum((1, 2))
    excess = ((held.detach() - answers.truth).abs() + 1e-3).log() - log_error
    doubt = (is_real * torch.maximum(2 * excess, -excess)).sum() / is_real.sum()
    return (errors / is_real.sum((1, 2)) / scales + 0.2).log().mean() + _DOUBT_WEIGHT * doubt


class _Muon(torch.optim.Optimizer):
    """Momentum, with each layer's step made orthogonal (Jordan and others, 2024). It learns faster than Adam.

    PyTorch's own takes only matrices, and works in bfloat16, which most processors lack.
    """

    def __init__(self, weights: Sequence[Tensor]) -> None:
        super().__init__(weights, {"lr": _MUON_RATE})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for weight in group["params"]:
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight)).lerp_(weight.grad, 0.05)
            step = weight.grad.lerp(momentum, 0.95).reshape(len(weight), -1)
            step /= step.norm() + 1e-12
            for _ in range(5):  # Newton-Schulz iterations, with the paper's coefficients
                gram = step @ step.T
                step = 3.4445 * step + (2.0315 * gram @ gram - 4.775 * gram) @ step
            weight.mul_(1 - _DECAY * group["lr"]).sub_(step.view(weight.shape), alpha=group["lr"])
