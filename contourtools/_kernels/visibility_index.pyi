import numpy as np
from numpy.typing import NDArray

from contourtools.core.arrays import Array, Bytes, Floats, Indices

def fire(
    heights: Floats,
    top: int,
    wanted: Bytes,
    samples: Array,
    starts: Indices,
    observer_height: float,
    target_height: float,
    seen: Floats,
    known: Floats,
) -> None: ...
def overlaps(
    windows: NDArray[np.uint64], corners: Indices, which: Indices, cells: NDArray[np.uint64], counts: Indices
) -> None: ...
