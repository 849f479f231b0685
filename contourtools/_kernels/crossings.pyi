from contourtools.core.arrays import Array, Doubles, Floats, Indices

_Axis = tuple[int, float, float, float]

def cross_tracks(
    vertices: Doubles, starts: Indices, across: _Axis, along: _Axis, tracks: int
) -> tuple[Indices, Doubles, Array]: ...
def sort_and_merge(
    first: Indices, positions: Doubles, directed_lines: Array, heights: Floats, tolerance: float
) -> tuple[Indices, Doubles, Array, Floats, Floats]: ...
