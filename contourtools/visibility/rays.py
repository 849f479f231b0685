"""The rays of the visibility index: where each samples the ground, and the area that each sample stands for."""

import math
from dataclasses import dataclass

import numpy as np

from contourtools.core.arrays import Array, Doubles, Indices

# A sample lies `share` of the way from one cell to the next, each given by its offset from the observer.
# `nearness` is 1 / its distance, `drop` the earth's curve, and `area` is in cells, for a ray of one radian.
SAMPLE = np.dtype(
    [(name, np.int32) for name in ("row", "column", "next_row", "next_column")]
    + [(name, np.float32) for name in ("share", "nearness", "drop", "area")]
)


@dataclass(frozen=True)
class Fan:
    """The samples of several rays, end to end."""

    samples: Array
    starts: Indices  # of each ray's samples, and the end of the last
    home_area: float  # the ground around the observer that no sample stands for, summed over the rays


@dataclass(frozen=True)
class Sampling:
    """What shapes a ray, besides its angle. The units are those of a Scene."""

    width: float
    depth: float
    shape: tuple[int, int]
    radius: float
    bend: float
    skip: float

    def fan(self, turns: Doubles) -> Fan:
        """Rays at angles on the ground that are given as shares of a full turn."""
        rays, home_areas = zip(*(self._ray(math.tau * turn) for turn in turns), strict=True)
        return Fan(np.concatenate(rays), np.cumsum([0, *map(len, rays)]), sum(home_areas))

    def _ray(self, angle: float) -> tuple[Array, float]:
        """One ray's samples, and the area before the first of them."""
        # Distances are in units of a square cell's side, so that single precision holds them on any grid.
        side = math.sqrt(self.width * self.depth)
        pace = np.round([math.sin(angle), math.cos(angle)], 15) * side / (self.depth, self.width)  # rows, columns
        distances, limits = self._distances(abs(pace), self.radius / side)
        offsets = np.round(distances[:, None] * pace, 9)
        samples = np.empty(len(distances), SAMPLE)
        samples["row"], samples["column"] = np.floor(offsets).T
        samples["next_row"], samples["next_column"] = np.ceil(offsets).T
        samples["share"] = (offsets % 1).max(axis=1)
        samples["nearness"] = 1 / distances
        samples["drop"] = self.bend * (distances * side) ** 2
        samples["area"] = np.diff(limits**2) / 2
        return samples, float(limits[0] ** 2 / 2)

    def _distances(self, pace: Doubles, radius: float) -> tuple[Doubles, Doubles]:
        """Where a ray crosses rows, or columns if those come oftener; and the limits of the stretch around each."""
        length = min(radius, *((count - 0.5) / step for count, step in zip(self.shape, pace, strict=True) if step))
        length = max(length, 0.01 / pace.max())  # so that no area rounds to 0
        distances = _steps(int(length * pace.max()), self.skip) / pace.max()
        between = (np.append(0, distances[:-1]) + distances) / 2
        return distances, np.append(between, length)


def _steps(last: int, skip: float) -> Doubles:
    """Whole numbers from 1 to `last`, each beyond the one before by about `skip` of it, and by at least 1."""
    if skip * last <= 1:
        return np.arange(1.0, last + 1)
    dense = math.ceil(1 / skip)
    sparse = dense * (1 + skip) ** np.arange(math.log(last / dense) / math.log1p(skip))
    return np.union1d(np.arange(1.0, dense + 1), np.rint(sparse))
