"""Evenly spaced values, by which whole numbers stand for floats."""

import math
from dataclasses import dataclass

import numpy as np

from contourtools.compression import fields
from contourtools.core.arrays import Array, Doubles, Floats

LARGEST_NUMBER = 2**25
_STEP_BITS = 37  # so that a number times a step fits in 63 bits
_LEAST_EXPONENT, _GREATEST_EXPONENT = -126, 127  # those of a float32


@dataclass(frozen=True)
class Lattice:
    """The number n stands for the float32 nearest to n * step * 2**exponent."""

    exponent: int
    step: int = 1

    @classmethod
    def decimal(cls, places: int) -> "Lattice":
        bits = _STEP_BITS - 1 + (10**places).bit_length()
        return cls(-bits, (2**bits + 10**places // 2) // 10**places)

    @classmethod
    def finest(cls, values: Floats) -> "Lattice":
        """The finest lattice on which every point out to the largest of the values is a float32."""
        return cls(max(math.frexp(float(np.abs(values).max()))[1] - 24, _LEAST_EXPONENT))

    @classmethod
    def read(cls, reader: fields.Reader) -> "Lattice":
        return cls(reader.integer(_LEAST_EXPONENT, _GREATEST_EXPONENT), reader.count(1, 2**_STEP_BITS))

    def __bytes__(self) -> bytes:
        return fields.integer(self.exponent) + fields.count(self.step)

    @property
    def spacing(self) -> float:
        return math.ldexp(self.step, self.exponent)

    def positions(self, values: Floats) -> Doubles:
        return np.divide(values, self.spacing, dtype=np.float64)

    def numbers(self, values: Floats) -> Array:
        """The number of the nearest point to each value."""
        return np.rint(self.positions(values)).astype(np.int32)

    def values(self, numbers: Array) -> Floats:
        """The floats that numbers stand for. The only rounding is that of an integer to 24 bits."""
        products = numbers if self.step == 1 else np.multiply(numbers, self.step, dtype=np.int64)
        with np.errstate(over="ignore"):
            return np.multiply(products, np.float32(2.0**self.exponent), dtype=np.float32)

    def holds(self, values: Floats) -> bool:
        return np.array_equal(self.values(self.numbers(values)).view(np.uint32), values.view(np.uint32))


def lattice_through(values: Floats) -> Lattice | None:
    """The coarsest lattice that holds the values bit for bit, among powers of two and of ten."""
    finest = Lattice.finest(values)
    used = int(np.bitwise_or.reduce(finest.numbers(values)))
    binary = Lattice(finest.exponent + max((used & -used).bit_length() - 1, 0))
    decimals = [lattice for lattice in map(Lattice.decimal, range(1, 7)) if lattice.spacing > binary.spacing]
    return next((lattice for lattice in [*decimals, binary] if lattice.holds(values)), None)
