"""Runs the viewshed kernel for any number of observers, each in a window no larger than its radius needs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from contourtools._kernels.viewsheds import sweep
from contourtools.core.arrays import Floats, Indices
from contourtools.visibility.field_of_view import confine
from contourtools.visibility.observers import Observers
from contourtools.visibility.scene import Scene

_BATCH_CELLS = 1 << 21  # enough to keep the threads busy, and few enough to stay in the cache


class Rule(IntEnum):
    """How the kernel finds a cell's horizon: exactly, or by one of the ring method's rules."""

    EXACT = 0
    MIN = 1
    INTERPOLATED = 2
    MAX = 3


@dataclass(frozen=True)
class Windows:
    """Windows of one shape, each of which holds all that its observer can reach. Columns go in groups of `step`."""

    scene: Scene
    step: int = 1

    @property
    def extent(self) -> tuple[int, int]:
        """The shape of the grid, widened to whole groups of columns."""
        rows, columns = self.scene.grid.shape
        return rows, math.ceil(columns / self.step) * self.step

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.extent
        row_reach, column_reach = self.scene.reach
        return min(rows, 2 * row_reach + 1), min(columns, (math.ceil(2 * column_reach / self.step) + 1) * self.step)

    def corners(self, observers: Observers) -> Indices:
        """The first row and column of each observer's window."""
        corners = (observers.cells - self.scene.reach).clip(0, np.subtract(self.extent, self.shape))
        return corners - corners % (1, self.step)

    def batches(self, observers: Observers) -> Iterator[slice]:
        """The observers in groups that are worth one call of the kernel."""
        size = max(1, _BATCH_CELLS // math.prod(self.shape))
        return (slice(start, start + size) for start in range(0, len(observers), size))

    def sweep(self, observers: Observers, rule: Rule, *, heights: bool = False) -> Floats:
        """Each observer's window, of 1 or 0, or else of least visible heights; NaN at voids and out of reach."""
        scene = self.scene
        viewsheds = np.empty((len(observers), *self.shape), np.float32)
        if self.extent != (scene.reach[0] + 1, scene.reach[1] + 1):  # or else the kernel writes every cell
            viewsheds.fill(np.nan)
        ground = scene.grid.values, scene.widths, scene.northings, scene.reach, scene.radius, scene.bend
        target_height = math.nan if heights or scene.sight.is_limited else scene.sight.target_height
        corners = self.corners(observers)
        sweep(*ground, target_height, rule, observers.cells, observers.heights, corners, viewsheds)
        if scene.sight.is_limited:
            for one in zip(observers.cells, observers.heights, corners, viewsheds, strict=True):
                confine(scene, *one, heights=heights)
        return viewsheds
