from contourtools.core.arrays import Array, Bytes, Floats

NEIGHBOUR_OFFSETS: list[tuple[int, int]]
WEIGHTS_SHAPE: tuple[int, int]
NETWORK_SHAPE: tuple[int, int]

def encode_tile(numbers: Array, known: Bytes, weights: Floats, network: Floats) -> bytes: ...
def decode_tile(code: bytes, numbers: Array, known: Bytes, weights: Floats, network: Floats) -> bool: ...
