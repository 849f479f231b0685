"""Finds the parts of a scanned sheet whose levels are doubtful, and where a typed height would help most."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from contourtools.core.arrays import Array, Mask
from contourtools.scans.image import ScaledImage, Tile
from contourtools.scans.labelling import Labelling
from contourtools.scans.paths import Paths

CELL = 16  # pixels of the scaled image
_SIGMA = 2.0  # cells, over which doubtful and certain lines are weighed against each other
_HINTS = 3
_HINT_SIGMA = 6.0  # cells: about the reach of one typed height
_INDEX_PREFERENCE = 4.0  # index contours are the ones whose heights are printed


class Doubt(NamedTuple):
    """Where the labelling is doubtful."""

    fraction: float  # of the mapped area
    cells: Mask
    hints: Array  # points on lines, as x + iy in the scaled image, best first


def locate_doubt(paths: Paths, labelling: Labelling, image: ScaledImage) -> Doubt:
    """Mark the cells whose nearest lines are mostly doubtful, and pick lines in the largest such areas."""
    shape = tuple(side // CELL + 1 for side in image.shape)
    cells = np.ravel_multi_index((paths.lines.vertices[:, ::-1] // CELL).astype(int).T, shape, "clip")
    is_doubtful = ~(labelling.is_certain & (labelling.rises != 0))[paths.owners]

    def sum_nearby(weights: Array, sigma: float) -> Array:
        return ndimage.gaussian_filter(np.bincount(cells, weights, np.prod(shape)).reshape(shape), sigma)

    weights = paths.probability * np.abs(paths.steps)
    balance = sum_nearby(np.where(is_doubtful, weights, -weights), _SIGMA)
    nearest = ndimage.distance_transform_edt(balance == 0, return_distances=False, return_indices=True)
    is_mapped = ScaledImage(image.source, image.outline, image.scale / CELL).find_mapped(Tile(0, 0, *shape))
    doubtful_cells = (balance[tuple(nearest)] > 0) & is_mapped

    benefit = sum_nearby(weights * is_doubtful * doubtful_cells.ravel()[cells], _HINT_SIGMA).ravel()[cells]
    benefit *= is_doubtful * (labelling.rises != 0)[paths.owners] * np.sqrt(paths.lengths[paths.owners])
    benefit *= paths.probability * (1 + _INDEX_PREFERENCE * paths.index_probability)
    hints: list[complex] = []
    while len(hints) < _HINTS and benefit.max() > 0:
        hints.append(paths.points[benefit.argmax()])
        benefit[np.abs(paths.points - hints[-1]) < 4 * _HINT_SIGMA * CELL] = 0
    return Doubt(float(doubtful_cells.sum() / max(is_mapped.sum(), 1)), doubtful_cells, np.array(hints, complex))
