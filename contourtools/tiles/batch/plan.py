"""The options of a batch."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from contourtools.core.grid import Grid
from contourtools.maps.read_options import ReadOptions


class Pipeline(NamedTuple):
    """A sequence of filters from a grid to a grid."""

    run: Callable[[Grid], Grid]  # must be picklable
    commands: list[str]  # the name of each filter
    identity: str  # the same however the pipeline was typed, and different if `dem` has other weights
    radius: float  # the sum of its stages' viewing radii: in map units, or in metres on a map in degrees
    smoothing: int  # the number of cells over which its stages spread a value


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
