from contourtools.core.arrays import Floats

def fit_spline(
    heights: Floats,
    low: Floats,
    high: Floats,
    is_row: bool,
    index: int,
    cell_ratio: float,
    interval: float,
    diagonals: bool = False,
) -> None: ...
def fill_rows(heights: Floats, low: Floats, high: Floats, interval: float, usual: float) -> tuple[Floats, Floats]: ...
