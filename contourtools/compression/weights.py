"""The weights by which a tile's cells are predicted from their neighbours.

Only the encoder fits them, and it stores the result as whole numbers, so rounding may vary in the fit.
"""

import math
from dataclasses import dataclass

import numpy as np

from contourtools._kernels.number_codes import NEIGHBOUR_OFFSETS, WEIGHTS_SHAPE
from contourtools.compression import fields
from contourtools.core.arrays import Array, Bytes, Doubles, Floats

_LARGEST, _MOST_PLACES = 16, 16  # that the format allows a weight, and its binary places
_SPARE_PLACES = 6  # beyond those at which rounding the weights would cost as much as the usual error
_RUN = 32  # cells side by side, which are taken to be one kind of ground
_RUNS = 1200  # of a tile: more cost time, for a slightly smaller file
_THINNINGS = 4, 4, 2, 1  # each round of the fit takes one run in so many
_SMOOTH_SHARE = 0.35  # of the runs, from which the second predictor starts
_SOFT_SHARE, _SOFT_FLOOR = 2, 2  # errors under this share of a run's mean, plus this, count as in least squares
_EVENING = 10  # is added to the mean error of a run, so that level ground does not outweigh the rest
_LEAST_ERROR = 0.25  # about that of rounding to whole numbers
_GOLDEN = (math.sqrt(5) - 1) / 2
_RIDGE = 1e-13  # of the trace, which keeps the equations solvable on a plane
_PLANE = np.array([1.0, -1.0] + [0.0] * (len(NEIGHBOUR_OFFSETS) - 3))  # west + north - north-west


@dataclass(frozen=True)
class Weights:
    """For each of two predictors, a weight for the rise from the first neighbour to each other one."""

    places: int
    counts: list[int]  # of 2**-places

    @classmethod
    def read(cls, reader: fields.Reader) -> "Weights":
        places = reader.count(0, _MOST_PLACES)
        most = _LARGEST << places
        return cls(places, [reader.integer(-most, most) for _ in range(math.prod(WEIGHTS_SHAPE))])

    def __bytes__(self) -> bytes:
        return b"".join([fields.count(self.places), *map(fields.integer, self.counts)])

    @property
    def values(self) -> Floats:
        return np.ldexp(self.counts, -self.places).astype(np.float32).reshape(WEIGHTS_SHAPE)


def fitted_weights(numbers: Array, known: Bytes) -> Weights:
    """Fit both predictors to a sample of the tile.

    One starts from the rough runs of cells and one from the smooth. Then each takes the runs that it predicts better.
    """
    cells = _sample(numbers, known)
    cells -= cells[1]
    predictors = [_PLANE, _PLANE]
    if not cells.size:
        return _rounded(predictors, 0)
    for turn, thinning in enumerate(_THINNINGS):
        target = cells[0, ::thinning]
        rises = cells[2:, ::thinning]
        # Not by BLAS, whose rounding varies with its threads.
        errors = [target - np.einsum("i,irk->rk", weights, rises) for weights in predictors]
        first, second = (np.abs(error).mean(axis=1) for error in errors)
        smooth = second < first if turn else first <= np.sort(first)[int(_SMOOTH_SHARE * len(first))]
        for i, runs in enumerate((~smooth, smooth)):
            predictors[i] = _refitted(predictors[i], rises.compress(runs, axis=1), errors[i][runs])
    steepness = np.abs(rises).mean(axis=(0, 2)) / (np.minimum(first, second) + _LEAST_ERROR)
    return _rounded(predictors, min(math.frexp(steepness.mean() + 1)[1] + _SPARE_PLACES, _MOST_PLACES))


def _rounded(predictors: list[Doubles], places: int) -> Weights:
    return Weights(places, [round(weight * 2**places) for weight in np.ravel(predictors)])


def _refitted(weights: Doubles, rises: Doubles, errors: Doubles) -> Doubles:
    """A step of least squares, reweighted toward least relative error: a few cliffs must not spoil all the rest."""
    sizes = np.abs(errors)
    usual = sizes.mean(axis=1, keepdims=True)
    says = 1 / ((sizes + _SOFT_SHARE * usual + _SOFT_FLOOR) * (usual + _EVENING))
    rises = rises.reshape(len(weights), -1)
    weighted = rises * says.ravel()
    normal = np.einsum("ik,jk->ij", weighted, rises)
    ridge = (1 + _RIDGE * np.trace(normal)) * np.eye(len(normal))
    weights = weights + np.linalg.solve(normal + ridge, np.einsum("ik,k->i", weighted, errors.ravel()))
    return weights if np.abs(weights).max() <= _LARGEST else _PLANE


def _sample(numbers: Array, known: Bytes) -> Doubles:
    """Some runs of cells that have all their neighbours. By run and cell: its number, and then each of theirs."""
    reach = int(np.abs(NEIGHBOUR_OFFSETS).max())
    padded = np.pad(numbers, reach)
    present = np.pad(known, reach).view(np.bool_)
    centres = np.flatnonzero(present)
    if len(centres) > _RUNS * _RUN:
        shares = np.sort(np.arange(_RUNS) * _GOLDEN % 1)  # evenly spaced runs could all fall in the same columns
        starts = (shares * (len(centres) - _RUN)).astype(np.intp)
        centres = centres[np.add.outer(starts, np.arange(_RUN)).ravel()]
    offsets = [down * padded.shape[1] + right for down, right in [(0, 0), *NEIGHBOUR_OFFSETS]]
    indices = np.add.outer(offsets, centres)
    indices = indices.compress(present.take(indices).all(axis=0), axis=1)
    runs = indices.shape[1] // _RUN
    return padded.take(indices[:, : runs * _RUN]).astype(np.float64).reshape(len(offsets), runs, _RUN)
