from contourtools.core.arrays import Floats

SLACK: int
LANES: int

def convolve(
    x: Floats, filters: Floats, bias: Floats, out: Floats, *, rectifies: bool, adds: bool, lanes: int
) -> None: ...
def add_doubled(x: Floats, out: Floats) -> None: ...
