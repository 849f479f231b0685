import numpy as np
from numpy.typing import NDArray

from contourtools.core.arrays import Array, Bytes, Floats, Indices

def accumulate_ray_areas(
    heights: Floats,
    top: int,
    wanted: Bytes,
    samples: Array,
    starts: Indices,
    observer_height: float,
    target_height: float,
    visible: Floats,
    total_area: Floats,
) -> None: ...
def count_overlaps(
    windows: NDArray[np.uint64], corners: Indices, numbers: Indices, cells: NDArray[np.uint64], counts: Indices
) -> None: ...
