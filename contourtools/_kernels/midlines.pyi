from contourtools.core.arrays import Bytes, Floats

OPEN: int
LINE: int
WALL: int

def workspace(cells: int) -> Bytes: ...
def draw(
    states: Bytes, levels: Floats, heights: Floats, low: Floats, high: Floats, cell_ratio: float, workspace: Bytes
) -> int: ...
