"""What a user asks of a batch."""

from pathlib import Path
from typing import NamedTuple, Protocol

from contourtools.core.grid import Grid
from contourtools.maps.read_options import ReadOptions


class Pipeline(Protocol):
    """Filters in a row. It must pickle."""

    @property
    def identity(self) -> str:
        """The same for any two spellings of one pipeline, but not if `dem` has other weights."""

    @property
    def radius(self) -> float:
        """How far its stages see in all: in map units, or in metres on a map in degrees."""

    @property
    def smoothing(self) -> int:
        """Over how many cells its stages spread a value."""

    def __call__(self, grid: Grid) -> Grid: ...


class Plan(NamedTuple):
    """`tile_size`, `margin` and `overlap` count cells. With no `margin`, each tile finds its own."""

    pipeline: Pipeline
    reading: ReadOptions
    cell: float
    suffix: str = ".pgm"
    tile_size: int | None = None
    margin: int | None = None
    overlap: int = 0
    cog: bool = False
    boundary: Path | None = None
    max_distance: float | None = None
