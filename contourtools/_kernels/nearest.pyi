from contourtools.arrays import Array, Doubles, Floats, Indices

def search(
    levels: Floats, vertices: Doubles, firsts: Indices, heights: Floats, aspect: float
) -> tuple[Floats, Array]: ...
