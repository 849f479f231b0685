from contourtools.core.arrays import Bytes, Doubles, Floats, Indices

def sweep(
    heights: Floats,
    widths: Doubles,
    northings: Doubles,
    reaches: tuple[int, int],
    radius: float,
    bend: float,
    target_height: float,
    rule: int,
    cells: Indices,
    eye_heights: Doubles,
    corners: Indices,
    windows: Floats | Bytes,
) -> None: ...
def spell_out(verdicts: Bytes, values: Floats) -> None: ...
