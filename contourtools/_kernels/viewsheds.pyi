from contourtools.core.arrays import Bytes, Doubles, Floats, Indices

def sweep_viewsheds(
    heights: Floats,
    widths: Doubles,
    northings: Doubles,
    radius_in_cells: tuple[int, int],
    radius: float,
    curvature: float,
    target_height: float,
    rule: int,
    cells: Indices,
    eye_heights: Doubles,
    corners: Indices,
    windows: Floats | Bytes,
) -> None: ...
def decode_visibility(codes: Bytes, values: Floats) -> None: ...
