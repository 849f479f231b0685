from contourtools.core.arrays import Array, Bytes, Doubles, Floats, Indices

PINNED: int
CUT_WEST: int
CUT_NORTH: int
CLOSED: int

def label(joins_west: Bytes, joins_north: Bytes) -> tuple[Array, int]: ...
def pin_cells(
    first: Indices,
    positions: Doubles,
    behind: Floats,
    ahead: Floats,
    cut: int,
    lowest_pin: Floats,
    highest_pin: Floats,
    flags: Bytes,
) -> None: ...
def fill_midpoints(regions: Array, count: int, lowest_pin: Floats, highest_pin: Floats, flags: Bytes) -> None: ...
def slopes_within_regions(midpoint: Floats, flags: Bytes) -> Floats: ...
