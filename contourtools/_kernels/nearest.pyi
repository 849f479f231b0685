from contourtools.core.arrays import Array, Doubles, Floats, Indices

def find_nearest_segments(
    shape: tuple[int, int], vertices: Doubles, firsts: Indices, cell_ratio: float
) -> tuple[Floats, Array]: ...
