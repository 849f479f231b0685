from contourtools.core.arrays import Doubles, Indices

def find_shortest_paths(
    links: Indices, lengths: Doubles, roots: Indices, count: int
) -> tuple[Doubles, Indices, Indices]: ...
