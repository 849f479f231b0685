from contourtools.core.arrays import Floats, Indices

def fit_splines(
    heights: Floats,
    low: Floats,
    high: Floats,
    is_row: bool,
    lines: Indices,
    cell_ratio: float,
    interval: float,
    diagonals: bool = False,
) -> None: ...
def fill_rows(
    heights: Floats, low: Floats, high: Floats, interval: float, mean_slope: float
) -> tuple[Floats, Floats]: ...
def fill_columns(
    heights: Floats,
    low: Floats,
    high: Floats,
    interval: float,
    mean_slope: float,
    by_row: Floats,
    row_weights: Floats,
    row_scale: float,
) -> None: ...
