from contourtools.core.arrays import Doubles, Indices, Mask

def approach_targets(
    originals: Doubles,
    targets: Doubles,
    successors: Indices,
    max_sags: Doubles,
    tolerance: float,
    gap: float,
    rounds: int,
) -> tuple[Doubles, Mask]: ...
