"""A layer of a vector file, as every such format is read: shapes, and fields that describe their features."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from contourtools.core.arrays import Array, Doubles, Indices
from contourtools.runtime.memory import require_vertices

_BYTES_A_VERTEX = 50


class Kind(IntEnum):
    POINT = 0
    LINE = 1
    RING = 2  # of a polygon


Part = tuple[int, int, int, bytes | memoryview]  # its feature, kind and count of axes (2 or 3), and its doubles


class Shapes(NamedTuple):
    """The parts of all features, end to end. `vertices` has rows of x, y and z; z is NaN where there is none.

    A part's vertices run from its index in `starts` to the next. `features` and `kinds` have a value for each part.
    """

    vertices: Doubles
    starts: Indices
    features: Indices
    kinds: Indices

    @classmethod
    def of(cls, parts: list[Part]) -> "Shapes":
        parts = [part for part in parts if len(part[3])]
        features, kinds, axes = (np.array([part[index] for part in parts], np.int64) for index in range(3))
        counts = np.array([len(part[3]) for part in parts], np.int64) // (8 * axes)
        require_vertices(int(counts.sum()), _BYTES_A_VERTEX)
        numbers = np.frombuffer(b"".join([part[3] for part in parts]))
        starts = np.concatenate([[0], np.cumsum(counts)])
        if (axes == 3).all():
            return cls(numbers.reshape(-1, 3), starts, features, kinds)
        vertices = np.full((starts[-1], 3), np.nan)
        given = np.ones(vertices.shape, bool)
        given[:, 2] = np.repeat(axes == 3, counts)
        vertices[given] = numbers
        return cls(vertices, starts, features, kinds)


@dataclass(frozen=True, eq=False)
class Layer:
    """`fields` hold a value for each feature. `z_unit` is the unit that the format gives to z, if it gives one.

    In a `drawing`, what has no height lies at z = 0. A CRS that is `assumed` is only the format's default.
    """

    name: str
    shapes: Shapes
    fields: Mapping[str, Sequence[Any] | Array]
    crs: str | None = None
    ground_unit: str | None = None
    z_unit: str | None = None
    drawing: bool = False
    assumed: bool = False
