"""Fits the weights by which a tile's cells are foretold from their neighbours.

Only the encoder does this, and it stores the result as whole numbers, so floating point does no harm here.
"""

import numpy as np

from contourtools._kernels.tile_codes import LARGEST_WEIGHT, NEIGHBOUR_OFFSETS
from contourtools.core.arrays import Array, Bytes, Doubles

_SAMPLES, _ROUNDS, _ONE = 16_000, 3, 65536
_PLANE = np.array([1.0, -1.0] + [0.0] * (len(NEIGHBOUR_OFFSETS) - 3))  # west + north - north-west


def fitted_weights(numbers: Array, known: Bytes) -> list[int]:
    """A weight for the rise from the first neighbour to each other one.

    Least squares, reweighted toward least absolute error: a few cliffs must not spoil the fit on all the rest.
    """
    cells = _sample(numbers, known)
    rises, target, weights = cells[2:] - cells[1], cells[0] - cells[1], _PLANE
    for _ in range(_ROUNDS if target.size else 0):
        errors = target - np.einsum("i,ik->k", weights, rises)  # not BLAS, whose rounding varies with its threads
        weighted = rises / (np.abs(errors) + 0.7 * np.abs(errors).mean() + 0.1)
        normal = np.einsum("ik,jk->ij", weighted, rises)
        ridge = (1 + 1e-13 * np.trace(normal)) * np.eye(len(normal))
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
    places = centres + np.array([[down * padded.shape[1] + right] for down, right in [(0, 0), *NEIGHBOUR_OFFSETS]])
    return padded.take(places.compress(present.take(places).all(axis=0), axis=1)).astype(np.float64)
