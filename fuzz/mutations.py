"""Mutate inputs in ways that random byte changes are slow to find, by replacing numbers with extreme values."""

import re
import struct
from random import Random

_NUMBER = re.compile(rb" *-?[0-9][0-9.]*(?:[DEe][-+]?[0-9]+)?")
_TEXT_VALUES = b"0 1 -1 2 255 65536 99999 2147483648 9999999999 1e18 3e38 -1e39 1e308 -1e308 1e-320 nan inf 0.5".split()
_BINARY_VALUES = [
    *(struct.pack(f"{order}I", value) for order in "<>" for value in (0, 1, 2**31 - 1, 2**32 - 1)),
    *(struct.pack("<d", value) for value in (1e308, -1e308, 1e39, 1e-320, float("nan"), float("inf"))),
    *(struct.pack("<I", bits) for bits in (0x7F7FFFFF, 0x7F800000, 0x7F800001)),  # float32's last, infinity, and a NaN
]


def mutated(data: bytes, random: Random) -> bytes:
    """Return the data with one random change, which usually preserves its columns and offsets."""
    numbers = list(_NUMBER.finditer(data))
    offset = random.randrange(len(data) + 1)
    kind = random.random()
    if kind < 0.6 and numbers:
        number = random.choice(numbers)
        written = (b" " * number[0].startswith(b" ") + random.choice(_TEXT_VALUES)).rjust(len(number[0]))
        return data[: number.start()] + written + data[number.end() :]
    if kind < 0.95:
        stored = random.choice(_BINARY_VALUES) if kind < 0.8 else random.randbytes(1)
        return data[:offset] + stored + data[offset + len(stored) :]
    return data[:offset]
