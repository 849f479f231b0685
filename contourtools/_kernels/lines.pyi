from contourtools.core.arrays import Array, Bytes, Doubles, Floats, Indices

def burn_lines(
    vertices: Doubles,
    starts: Indices,
    heights: Floats,
    west: float,
    north: float,
    cell_width: float,
    cell_height: float,
    low: Floats,
    high: Floats,
) -> None: ...
def remove_corners(low: Floats, high: Floats) -> None: ...
def march_squares(
    values: Floats,
    bands: Array,
    first: Indices,
    levels: Doubles,
    tie_offset: float,
    positions: Doubles,
    vertex_levels: Array,
    successors: Indices,
) -> None: ...
def follow_paths(successors: Indices, heads: Indices, seen: Bytes, order: Indices, starts: Indices) -> int: ...
def gather_vertices(vertices: Doubles, firsts: Indices, counts: Indices, backward: Bytes) -> Doubles: ...
