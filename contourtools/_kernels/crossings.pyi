from contourtools.core.arrays import Array, Doubles, Floats, Indices

_Axis = tuple[int, float, float, float]

def cross(
    vertices: Doubles, starts: Indices, across: _Axis, along: _Axis, tracks: int
) -> tuple[Indices, Doubles, Array]: ...
def merge(
    first: Indices, positions: Doubles, courses: Array, heights: Floats, apart: float
) -> tuple[Indices, Doubles, Array, Floats, Floats]: ...
