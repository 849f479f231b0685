from contourtools.core.arrays import Array, Doubles, Floats, Indices

def measure_group_distances(
    shape: tuple[int, int], vertices: Doubles, firsts: Indices, groups: Array, count: int, cell_ratio: float
) -> Floats: ...
