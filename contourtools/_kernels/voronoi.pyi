import numpy as np
from numpy.typing import NDArray

def measure_areas(point_counts: NDArray[np.int32], cell_ratio: float) -> NDArray[np.int32]: ...
