"""The options of a batch."""

from pathlib import Path
from typing import NamedTuple, Protocol

from contourtools.core.grid import Grid
from contourtools.maps.read_options import ReadOptions


class Pipeline(Protocol):
    """A sequence of filters from a grid to a grid. It must be picklable."""

    @property
    def identity(self) -> str:
        """Text that is the same however the pipeline was typed, and differs if `dem` has other weights."""

    @property
    def radius(self) -> float:
        """The sum of its stages' viewing radii: in map units, or in metres on a map in degrees."""

    @property
    def smoothing(self) -> int:
        """The number of cells over which its stages spread a value."""

    def __call__(self, grid: Grid) -> Grid: ...


class Plan(NamedTuple):
    """The options of a batch. `tile_size`, `margin` and `overlap` are in cells."""

    pipeline: Pipeline
    reading: ReadOptions
    cell: float
    suffix: str = ".pgm"
    tile_size: int | None = None  # None for one tile per input
    margin: int | None = None  # None to let each tile choose from its contours
    overlap: int = 0
    cog: bool = False
    boundary: Path | None = None
    max_distance: float | None = None
    history: tuple[str, ...] = ()  # what each tile's history starts with
