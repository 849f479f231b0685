"""Runs the viewshed kernel for any number of observers, each in a window no larger than its radius needs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from contourtools._kernels.viewsheds import spell_out, sweep
from contourtools.core.arrays import Bytes, Floats, Indices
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


class Verdict(IntEnum):
    """Whether a target is seen, in one byte. Voids and cells out of reach are unknown."""

    UNKNOWN = 0
    HIDDEN = 1
    VISIBLE = 2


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
        if not heights and not scene.sight.is_limited:
            return as_floats(self.verdicts(observers, rule))
        viewsheds = np.empty((len(observers), *self.shape), np.float32)
        if self.extent != (scene.reach[0] + 1, scene.reach[1] + 1):  # or else the kernel writes every cell
            viewsheds.fill(np.nan)
        corners = self.corners(observers)
        _sweep(scene, observers, rule, corners, viewsheds)
        if scene.sight.is_limited:
            for one in zip(observers.cells, observers.heights, corners, viewsheds, strict=True):
                confine(scene, *one, heights=heights)
        return viewsheds

    def verdicts(self, observers: Observers, rule: Rule) -> Bytes:
        """Each observer's window of verdicts, for a sight that has no limit but its radius."""
        verdicts = np.zeros((len(observers), *self.shape), np.uint8)
        _sweep(self.scene, observers, rule, self.corners(observers), verdicts)
        return verdicts


def verdicts_on_grid(scene: Scene, observer: Observers, rule: Rule) -> Bytes:
    """One observer's verdict on every cell of the grid, for a sight that has no limit but its radius."""
    verdicts = np.zeros(scene.grid.shape, np.uint8)
    _sweep(scene, observer, rule, np.zeros_like(observer.cells), verdicts[None])
    return verdicts


def as_floats(verdicts: Bytes) -> Floats:
    """Verdicts as 1 for visible, 0 for hidden and NaN for unknown."""
    values = np.empty(verdicts.shape, np.float32)
    columns = verdicts.shape[-1]
    spell_out(verdicts.reshape(-1, columns), values.reshape(-1, columns))
    return values


def _sweep(scene: Scene, observers: Observers, rule: Rule, corners: Indices, windows: Floats | Bytes) -> None:
    ground = scene.grid.values, scene.widths, scene.northings, scene.reach, scene.radius, scene.bend
    sweep(*ground, scene.sight.target_height, rule, observers.cells, observers.heights, corners, windows)
