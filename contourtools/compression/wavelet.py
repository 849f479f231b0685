"""The 9/7 wavelet transform of a grid.

It works in place. Each level takes the smooth cells that the last one left, which are every second one of each axis.
"""

from contourtools._kernels import lifting
from contourtools.core.arrays import Indices

_MOST_LEVELS = 10


def level_shapes(shape: tuple[int, ...]) -> list[tuple[int, int]]:
    """The shape that each level works on, and last that of the smooth subband which remains."""
    shapes = [(shape[0], shape[1])]
    while max(shapes[-1]) > 4 and len(shapes) <= _MOST_LEVELS:
        shapes.append(((shapes[-1][0] + 1) // 2, (shapes[-1][1] + 1) // 2))
    return shapes


def analyse(cells: Indices) -> None:
    for level in _levels(cells):
        lifting.split(level)


def synthesise(cells: Indices) -> None:
    for level in reversed(_levels(cells)):
        lifting.merge(level)


def _levels(cells: Indices) -> list[Indices]:
    return [cells[:: 2**depth, :: 2**depth] for depth in range(len(level_shapes(cells.shape)) - 1)]
