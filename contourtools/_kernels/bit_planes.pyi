from contourtools.core.arrays import Array, Bytes, Indices

def code_coefficients(
    data: Bytes | bytes, decoding: bool, actual: Array, bands: Indices
) -> tuple[int, Array, Bytes, Bytes]: ...
def estimate_coefficients(
    coefficients: Indices, magnitudes: Array, signs: Bytes, last_plane: Bytes, quantum: int, across: int, along: int
) -> None: ...
