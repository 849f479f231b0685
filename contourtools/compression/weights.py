"""Fits the weights by which a tile's cells are predicted from their neighbours.

Only the encoder does this, and it stores the result as whole numbers, so floating point does no harm here.
"""

import numpy as np

from contourtools._kernels.tile_codes import LARGEST_WEIGHT, NEIGHBOUR_OFFSETS
from contourtools.core.arrays import Array, Bytes, Doubles

_ONE = 65536  # a weight of 1, as it is stored
_SAMPLES = 16_000  # cells of a tile, and
_ROUNDS = 3  # fits to them: more of either cost time, for a slightly smaller file
_SOFT_SHARE, _SOFT_FLOOR = 0.7, 0.1  # errors under this share of the mean, plus this, count as in plain least squares
_RIDGE = 1e-13  # of the trace, which keeps the equations solvable on a plane
_PLANE = np.array([1.0, -1.0] + [0.0] * (len(NEIGHBOUR_OFFSETS) - 3))  # west + north - north-west


def fitted_weights(numbers: Array, known: Bytes) -> list[int]:
    """A weight for the rise from the first neighbour to each other one.

    Least squares, reweighted toward least absolute error: a few cliffs must not spoil the fit on all the rest.
    """
    cells = _sample(numbers, known)
    rises, target = cells[2:] - cells[1], cells[0] - cells[1]
    weights = _PLANE
    for _ in range(_ROUNDS if target.size else 0):
        errors = target - np.einsum("i,ik->k", weights, rises)  # not BLAS, whose rounding varies with its threads
        weighted = rises / (np.abs(errors) + _SOFT_SHARE * np.abs(errors).mean() + _SOFT_FLOOR)
        normal = np.einsum("ik,jk->ij", weighted, rises)
        ridge = (1 + _RIDGE * np.trace(normal)) * np.eye(len(normal))
        weights = weights + np.linalg.solve(normal + ridge, np.einsum("ik,k->i", weighted, errors))
    if np.abs(weights).max() * _ONE > LARGEST_WEIGHT:
        weights = _PLANE
    return [round(weight * _ONE) for weight in weights]


def _sample(numbers: Array, known: Bytes) -> Doubles:
    """A column for each of some cells that have all their neighbours: its number, and then theirs."""
    reach = int(np.abs(NEIGHBOUR_OFFSETS).max())
    padded, present = np.pad(numbers, reach), np.pad(known, reach).view(np.bool_)
    centres = np.flatnonzero(present)
    centres = centres[:: len(centres) // _SAMPLES | 1]
    indices = centres + np.array([[down * padded.shape[1] + right] for down, right in [(0, 0), *NEIGHBOUR_OFFSETS]])
    return padded.take(indices.compress(present.take(indices).all(axis=0), axis=1)).astype(np.float64)
