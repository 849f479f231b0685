import numpy as np
from numpy.typing import NDArray

from contourtools.core.arrays import Floats, Indices

LINE: int
WALL: int

def group_by_patch(labels: NDArray[np.int32], patches: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]: ...
def draw_contours(
    labels: NDArray[np.int32],
    cells: NDArray[np.int32],
    starts: NDArray[np.int32],
    patches: Indices,
    heights: Floats,
    low: Floats,
    high: Floats,
    cell_ratio: float,
    drawn: Indices,
) -> None: ...
