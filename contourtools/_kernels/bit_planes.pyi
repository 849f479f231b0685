from contourtools.core.arrays import Array, Bytes, Indices

def code_coefficients(
    data: Bytes | bytes, decoding: bool, truth: Array, bands: Indices
) -> tuple[int, Array, Bytes, Bytes]: ...
def estimate_coefficients(
    coefficients: Indices, sizes: Array, signs: Bytes, reached: Bytes, quantum: int, across: int, along: int
) -> None: ...
