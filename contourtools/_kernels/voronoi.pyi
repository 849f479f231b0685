import numpy as np
from numpy.typing import NDArray

def measure_areas(crowds: NDArray[np.int32], cell_ratio: float) -> NDArray[np.int32]: ...
