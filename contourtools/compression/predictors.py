"""The weights of the integer coder: two linear predictors fitted to each tile, and a trained network.

Only the encoder fits the predictors. It stores them as integers, so rounding may vary in the fit.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from contourtools._kernels.number_codes import NEIGHBOUR_OFFSETS, NETWORK_SHAPE, WEIGHTS_SHAPE
from contourtools.compression.container import FieldReader, pack_count, pack_integer
from contourtools.core.arrays import Array, Bytes, Doubles, Floats

NETWORK_WEIGHT_SCALE = 4096  # network.txt stores each weight times this
_MAX_WEIGHT, _MAX_FRACTION_BITS = 16, 16  # fixed by the format
_EXTRA_FRACTION_BITS = 6  # beyond those at which rounding the weights costs as much as the typical error
_RUN_CELLS = 32  # adjacent cells in a row, which are assumed to be one kind of terrain
_MAX_RUNS = 1200  # sampled per tile: more cost time, for a slightly smaller file
_SUBSAMPLING = 4, 4, 2, 1  # each round of the fit uses one run in so many
_SMOOTH_FRACTION = 0.35  # of the runs, from which the second predictor starts
# Errors below this multiple of a run's mean error, plus this offset, are weighted as in least squares.
_ROBUST_FACTOR, _ROBUST_OFFSET = 2, 2
_RUN_ERROR_OFFSET = 10  # added to a run's mean error, so that flat terrain does not outweigh the rest
_MIN_ERROR = 0.25  # about that of rounding to integers
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
_RIDGE_PENALTY = 1e-13  # fraction of the trace; keeps the normal equations solvable on a plane
_PLANAR_WEIGHTS = np.array([1.0, -1.0] + [0.0] * (len(NEIGHBOUR_OFFSETS) - 3))  # W + N - NW


def load_network_weights() -> Floats:
    """Load the network's starting weights: a row per input, then per output; a column per hidden unit.

    They are part of format version 2, whose files do not decode with any others.
    tools/training/number_network.py trained them, and docs/compression.md credits the terrain.
    """
    stored = np.array(Path(__file__).with_name("network.txt").read_bytes().split(), np.int32)
    return (stored / NETWORK_WEIGHT_SCALE).astype(np.float32).reshape(NETWORK_SHAPE)


@dataclass(frozen=True)
class PredictorWeights:
    """Two predictors' fixed-point weights on the differences between the first neighbour and the rest."""

    fraction_bits: int
    integers: list[int]

    @classmethod
    def quantise(cls, predictors: list[Doubles], fraction_bits: int) -> "PredictorWeights":
        """Round floating-point weights to fixed point."""
        return cls(fraction_bits, [round(weight * 2**fraction_bits) for weight in np.ravel(predictors)])

    @classmethod
    def read(cls, reader: FieldReader) -> "PredictorWeights":
        fraction_bits = reader.read_count(0, _MAX_FRACTION_BITS)
        limit = _MAX_WEIGHT << fraction_bits
        return cls(fraction_bits, [reader.read_integer(-limit, limit) for _ in range(math.prod(WEIGHTS_SHAPE))])

    def __bytes__(self) -> bytes:
        return b"".join([pack_count(self.fraction_bits), *map(pack_integer, self.integers)])

    @property
    def values(self) -> Floats:
        """The weights as floats, with a row for each predictor."""
        return np.ldexp(self.integers, -self.fraction_bits).astype(np.float32).reshape(WEIGHTS_SHAPE)


def fit_predictors(integers: Array, known: Bytes) -> PredictorWeights:
    """Fit two linear predictors of a cell from its neighbours, on a sample of the tile.

    One starts from the rough runs of cells and one from the smooth. In later rounds, each is fitted
    to the runs that it predicts better.
    """
    cells = _sample_neighbourhoods(integers, known)
    cells -= cells[1]
    predictors = [_PLANAR_WEIGHTS, _PLANAR_WEIGHTS]
    if not cells.size:
        return PredictorWeights.quantise(predictors, 0)
    for iteration, step in enumerate(_SUBSAMPLING):
        target, differences = cells[0, ::step], cells[2:, ::step]
        # einsum avoids BLAS, whose rounding depends on the number of threads.
        errors = [target - np.einsum("i,irk->rk", weights, differences) for weights in predictors]
        first, second = (np.abs(error).mean(axis=1) for error in errors)
        smooth = second < first if iteration else first <= np.sort(first)[int(_SMOOTH_FRACTION * len(first))]
        for i, runs in enumerate((~smooth, smooth)):
            predictors[i] = _refine_weights(predictors[i], differences.compress(runs, axis=1), errors[i][runs])
    steepness = np.abs(differences).mean(axis=(0, 2)) / (np.minimum(first, second) + _MIN_ERROR)
    fraction_bits = math.frexp(steepness.mean() + 1)[1] + _EXTRA_FRACTION_BITS
    return PredictorWeights.quantise(predictors, min(fraction_bits, _MAX_FRACTION_BITS))


def _refine_weights(weights: Doubles, differences: Doubles, errors: Doubles) -> Doubles:
    """Take one step of reweighted least squares on relative error, so that cliffs do not dominate."""
    sizes = np.abs(errors)
    run_means = sizes.mean(axis=1, keepdims=True)
    importance = 1 / ((sizes + _ROBUST_FACTOR * run_means + _ROBUST_OFFSET) * (run_means + _RUN_ERROR_OFFSET))
    differences = differences.reshape(len(weights), -1)
    weighted = differences * importance.ravel()
    normal = np.einsum("ik,jk->ij", weighted, differences)
    ridge = (1 + _RIDGE_PENALTY * np.trace(normal)) * np.eye(len(normal))
    weights = weights + np.linalg.solve(normal + ridge, np.einsum("ik,k->i", weighted, errors.ravel()))
    return weights if np.abs(weights).max() <= _MAX_WEIGHT else _PLANAR_WEIGHTS


def _sample_neighbourhoods(integers: Array, known: Bytes) -> Doubles:
    """Sample runs of cells whose neighbours are all known, as (1 + neighbours, runs, cells per run)."""
    margin = int(np.abs(NEIGHBOUR_OFFSETS).max())
    padded = np.pad(integers, margin)
    present = np.pad(known, margin).view(np.bool_)
    centres = np.flatnonzero(present)
    if len(centres) > _MAX_RUNS * _RUN_CELLS:
        # Evenly spaced runs could all fall in the same columns.
        fractions = np.sort(np.arange(_MAX_RUNS) * _GOLDEN_RATIO % 1)
        starts = (fractions * (len(centres) - _RUN_CELLS)).astype(np.intp)
        centres = centres[np.add.outer(starts, np.arange(_RUN_CELLS)).ravel()]
    offsets = [down * padded.shape[1] + right for down, right in [(0, 0), *NEIGHBOUR_OFFSETS]]
    indices = np.add.outer(offsets, centres)
    indices = indices.compress(present.take(indices).all(axis=0), axis=1)
    runs = indices.shape[1] // _RUN_CELLS
    samples = padded.take(indices[:, : runs * _RUN_CELLS]).astype(np.float64)
    return samples.reshape(len(offsets), runs, _RUN_CELLS)
