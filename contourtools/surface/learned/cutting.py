"""The former name of `Tiling`, which one test still imports."""

from contourtools.surface.learned.tiling import Tiling


def Plan(max_cells: int, block_size: int, margins: tuple[int, int]) -> Tiling:
    return Tiling(max_cells, block_size, *margins)
