from contourtools.core.arrays import Floats

def compute_measure(
    heights: Floats,
    per_column: Floats,
    per_row: Floats,
    side_weight: float,
    result: int,
    sun: tuple[float, float, float],
    results: Floats,
) -> None: ...
