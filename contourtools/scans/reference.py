"""Compares the paths of a scanned map with a coarse DEM of the same ground."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage, optimize

from contourtools.core.arrays import Array, Doubles
from contourtools.core.errors import DataError
from contourtools.scans.energy import Guide
from contourtools.scans.paths import Paths

_SPACING = 8  # pixels between the samples of the reference
_MAX_SHIFT = 40.0  # pixels by which the map and the reference may be out of register
_REGISTRATION_POINTS = 20_000
_AGREEMENT_SIGMA = 40.0  # pixels: the scale at which the reference is judged to agree with the map or not


class Reference:
    """A DEM, resampled onto a lattice of pixels of the scaled image. Points are x + iy in those pixels."""

    def __init__(self, shape: tuple[int, int], get_heights: Callable[[Array], Doubles]) -> None:
        y, x = (np.arange(0, side + _SPACING, _SPACING) for side in shape)
        heights = get_heights((x + 1j * y[:, None]).ravel()).reshape(len(y), len(x))
        self._is_known = ~np.isnan(heights)
        if not self._is_known.any():
            raise DataError("the reference does not cover the sheet; check the image's position and `crs`")
        nearest = ndimage.distance_transform_edt(~self._is_known, return_distances=False, return_indices=True)
        self._heights = heights[tuple(nearest)]
        rise_y, rise_x = np.gradient(self._heights, _SPACING)
        self._gradient = (rise_x + 1j * rise_y) * self._is_known
        self.shift = 0j

    def measure_coverage(self, paths: Paths) -> float:
        """Return the fraction of the paths' vertices at which the reference has a height."""
        return float(self._sample(self._is_known.astype(np.float32), paths.points).mean())

    def register(self, paths: Paths) -> float:
        """Set the shift at which the reference is most nearly level along the paths, and return the agreement there.

        The agreement is 1 if the reference always slopes across the paths, and near 0 if it is of other ground.
        """
        chosen = slice(None, None, 1 + len(paths.points) // _REGISTRATION_POINTS)
        points, normals = paths.points[chosen], paths.normals[chosen]

        def measure_disagreement(shift: Doubles) -> float:
            gradient = self._sample(self._gradient, points + complex(*shift)) * normals.conj()
            size = np.abs(gradient) + 1e-12
            return -float(((gradient**2).real / size).sum() / size.sum())

        simplex = [(0, 0), (_SPACING, 0), (0, _SPACING)]
        options = {"initial_simplex": simplex, "xatol": 0.25, "fatol": 1e-4}
        bounds = [(-_MAX_SHIFT, _MAX_SHIFT)] * 2
        found = optimize.minimize(measure_disagreement, (0, 0), method="Nelder-Mead", bounds=bounds, options=options)
        self.shift = complex(*found.x)
        return -float(found.fun)

    def make_guide(self, paths: Paths) -> Guide:
        """Return the reference's mean height and rise for each path, with less trust where it is unlike the map."""
        points = paths.points + self.shift
        gradient = self._sample(self._gradient, points) * paths.normals.conj()
        size = np.abs(gradient) + 1e-12
        rises = gradient.real / size
        trust = self._sample(self._is_known.astype(np.float32), points)
        agreement = self._average_nearby(points, (gradient**2).real / size) / self._average_nearby(points, size)
        return Guide(
            paths.average(self._sample(self._heights, points)),
            paths.average(rises * np.clip(agreement, 0.1, 1)),
            paths.average(trust),
        )

    def _average_nearby(self, points: Array, values: Doubles) -> Doubles:
        """Return at each point a Gaussian-weighted sum of the values at the points near it."""
        rows, columns = self._heights.shape
        cells = np.ravel_multi_index(
            np.rint([points.imag / _SPACING, points.real / _SPACING]).astype(int), (rows, columns), "clip"
        )
        sums = np.bincount(cells, values, rows * columns).reshape(rows, columns)
        return ndimage.gaussian_filter(sums, _AGREEMENT_SIGMA / _SPACING).ravel()[cells]

    @staticmethod
    def _sample(layer: Array, points: Array) -> Array:
        return ndimage.map_coordinates(layer, [points.imag / _SPACING, points.real / _SPACING], order=1, mode="nearest")
