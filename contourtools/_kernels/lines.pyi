from contourtools.core.arrays import Array, Bytes, Doubles, Floats, Indices

def mark(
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
def thin(low: Floats, high: Floats) -> None: ...
def march(
    values: Floats,
    bands: Array,
    first: Indices,
    levels: Doubles,
    nudge: float,
    at: Doubles,
    level_of: Array,
    following: Indices,
) -> None: ...
def follow(following: Indices, heads: Indices, seen: Bytes, order: Indices, starts: Indices) -> int: ...
def gather(vertices: Doubles, firsts: Indices, counts: Indices, backward: Bytes) -> Doubles: ...
