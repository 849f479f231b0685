"""The layer that every vector reader returns: geometry, and attribute fields for its features."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from contourtools.core.arrays import Array, Doubles, Indices
from contourtools.runtime.memory import require_vertices

_BYTES_PER_VERTEX = 50  # of memory


class Kind(IntEnum):
    """The geometry type of one part of a feature."""

    POINT = 0
    LINE = 1
    RING = 2  # of a polygon


Part = tuple[int, int, int, bytes | memoryview]  # feature index, Kind, dimensions (2 or 3), float64 coordinates


class Shapes(NamedTuple):
    """The points, lines and rings of all the features in a layer, stored end to end.

    `vertices` has rows of x, y and z; z is NaN where there is none. Part i is ``vertices[starts[i]:starts[i +
    1]]``. `features` and `kinds` give each part's feature index and Kind.
    """

    vertices: Doubles
    starts: Indices
    features: Indices
    kinds: Indices

    @classmethod
    def from_points(cls, vertices: Doubles) -> "Shapes":
        """Make a feature of each row of x, y and z."""
        numbers = np.arange(len(vertices) + 1)
        return cls(vertices, numbers, numbers[:-1], np.full(len(vertices), Kind.POINT))

    @classmethod
    def from_parts(cls, parts: list[Part]) -> "Shapes":
        """Concatenate 2-D and 3-D parts into one Shapes, dropping any that are empty."""
        parts = [part for part in parts if len(part[3])]
        features, kinds, axes = (np.array([part[index] for part in parts], np.int64) for index in range(3))
        counts = np.array([len(part[3]) for part in parts], np.int64) // (8 * axes)
        require_vertices(int(counts.sum()), _BYTES_PER_VERTEX)
        numbers = np.frombuffer(b"".join([part[3] for part in parts]))
        starts = np.concatenate([[0], np.cumsum(counts)])
        if (axes == 3).all():
            return cls(numbers.reshape(-1, 3), starts, features, kinds)
        vertices = np.full((starts[-1], 3), np.nan)
        is_given = np.ones(vertices.shape, bool)
        is_given[:, 2] = np.repeat(axes == 3, counts)
        vertices[is_given] = numbers
        return cls(vertices, starts, features, kinds)


class Hidden(NamedTuple):
    """Why a layer is read only if the user names it. Skipping one that `is_notable` needs a warning."""

    reason: str
    is_notable: bool = False


@dataclass(frozen=True, eq=False)
class Layer:
    """One layer of a vector file.

    Each of `fields` has a value for each feature. `z_unit` is the unit that the format defines for z, if any.
    `drawing` marks a CAD layer, in which anything without a height has z = 0. `assumed` means that the file states
    no CRS, and `crs` is the format's default. The shapes of a mesh are its vertices, as points, and `faces` has
    three of their numbers for each triangle.
    """

    name: str
    shapes: Shapes
    fields: Mapping[str, Sequence[Any] | Array]
    crs: str | None = None
    ground_unit: str | None = None
    z_unit: str | None = None
    drawing: bool = False
    assumed: bool = False
    faces: Indices | None = None
    hidden: Hidden | None = None
