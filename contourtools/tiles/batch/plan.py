"""What a user asks of a batch."""

from typing import NamedTuple, Protocol

from contourtools.core.grid import Grid


class Pipeline(Protocol):
    """Filters in a row. It must pickle."""

    @property
    def identity(self) -> str:
        """The same for any two spellings of one pipeline, but not if `dem` has other weights."""

    def reach(self, cell: float, ground_unit: str | None) -> int:
        """How many cells its options say that it looks, beyond what the contours call for."""

    def __call__(self, grid: Grid) -> Grid: ...


class Plan(NamedTuple):
    """`tile_size`, `margin` and `overlap` count cells. With no `margin`, each tile finds its own."""

    pipeline: Pipeline
    cell: float
    suffix: str = ".pgm"
    tile_size: int | None = None
    margin: int | None = None
    overlap: int = 0
