from contourtools.core.arrays import Array, Doubles, Floats, Indices

def to_groups(
    shape: tuple[int, int], vertices: Doubles, firsts: Indices, groups: Array, count: int, cell_ratio: float
) -> Floats: ...
