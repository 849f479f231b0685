from contourtools.core.arrays import Doubles, Indices

def first_hits(
    vertices: Doubles, leaves: Indices, boxes: Doubles, rays: Doubles, blind: float
) -> tuple[Indices, Doubles]: ...
