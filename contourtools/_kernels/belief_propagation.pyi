from contourtools.core.arrays import Floats, Indices

WINDOW: int

def propagate(
    beliefs: Floats,
    first_bands: Indices,
    sides: Indices,
    weights: Floats,
    couplings: Floats,
    max_step: float,
    order: Indices,
    sweeps: int,
    damping: float,
    tolerance: float,
) -> None: ...
