"""Points, lines or polygons with properties, on their way to a vector file."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from enum import IntEnum
from itertools import pairwise
from typing import Any

import numpy as np

from contourtools.core.arrays import Array, Doubles, Indices
from contourtools.core.errors import DataError


class Geometry(IntEnum):
    """The names are GeoJSON's, and the numbers those of well-known binary."""

    Point = 1
    LineString = 2
    Polygon = 3
    MultiPolygon = 6


@dataclass(frozen=True, eq=False)
class Features:
    """Features of one geometry, end to end: feature i is ``vertices[starts[i]:starts[i + 1]]``.

    `vertices` has rows of x and y, or of x, y and z. Points need no `starts`. A polygon is one anticlockwise ring
    whose last vertex repeats its first. Each of `properties` is a column of numbers, booleans or strings with an
    entry for each feature; NaN is written as null. A shapefile holds names of up to ten letters, and DXF holds no
    properties at all.

    A multipolygon is a run of rings, which begin at `ring_starts`. Each anticlockwise one is followed by its holes,
    which are clockwise.
    """

    geometry: Geometry
    vertices: Doubles
    starts: Indices = field(default_factory=lambda: np.empty(0, np.int64))
    _: KW_ONLY
    properties: Mapping[str, Array] = field(default_factory=dict)
    crs: str | None = None
    ring_starts: Indices | None = None

    def __post_init__(self) -> None:
        starts = np.arange(len(self.vertices) + 1) if self.geometry is Geometry.Point else self.starts
        object.__setattr__(self, "vertices", np.ascontiguousarray(self.vertices, np.float64))
        object.__setattr__(self, "starts", np.ascontiguousarray(starts, np.int64))
        object.__setattr__(self, "properties", {name: _column(cells) for name, cells in self.properties.items()})
        _check(self)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def rings(self, index: int) -> list[Doubles]:
        """The rings of a multipolygon, or else the one run of a feature's vertices."""
        starts = self.starts if self.ring_starts is None else self.ring_starts
        first, last = np.searchsorted(starts, self.starts[index : index + 2])
        return [self.vertices[start:end] for start, end in pairwise(starts[first : last + 1])]

    def polygons(self, index: int) -> list[list[Doubles]]:
        """The parts of a multipolygon, each as its outer ring and then its holes."""
        rings = self.rings(index)
        outer = [number for number, ring in enumerate(rings) if is_anticlockwise(ring)]
        return [rings[first:stop] for first, stop in pairwise([*outer, len(rings)])]

    def objects(self, first: int = 0, stop: int | None = None) -> Iterator[dict[str, Any]]:
        """Some of the features, by default all, as GeoJSON's objects."""
        kind = self.geometry
        columns = {name: to_json_values(column[first:stop]) for name, column in self.properties.items()}
        for index, (start, end) in enumerate(pairwise(self.starts[first : stop and stop + 1].tolist())):
            line = self.vertices[start:end].tolist()
            coordinates = line[0] if kind is Geometry.Point else [line] if kind is Geometry.Polygon else line
            if kind is Geometry.MultiPolygon:
                coordinates = [[ring.tolist() for ring in part] for part in self.polygons(first + index)]
            yield {
                "type": "Feature",
                "properties": {name: cells[index] for name, cells in columns.items()},
                "geometry": {"type": kind.name, "coordinates": coordinates},
            }


def is_anticlockwise(ring: Doubles) -> bool:
    x, y = (ring - ring[0])[:, :2].T
    return bool(x[:-1] @ y[1:] > x[1:] @ y[:-1])


def to_json_values(column: Array) -> list[Any]:
    """Python's values, with None for a number that is not finite."""
    if column.dtype.kind == "f":
        column = np.where(np.isfinite(column), column, np.array(None))
    return column.tolist()


def _column(cells: Array) -> Array:
    column = np.asarray(cells)
    # By way of its shortest decimal, so that a float32 of 0.1 is not written as 0.10000000149.
    return column.astype(str).astype(np.float64) if column.dtype == np.float32 else column


def _check(features: Features) -> None:
    vertices, starts = features.vertices, features.starts
    if vertices.ndim != 2 or vertices.shape[1] not in (2, 3) or not np.isfinite(vertices).all():
        raise DataError(f"the vertices, of shape {vertices.shape}, must be rows of two or three finite numbers")
    if starts.ndim != 1 or not len(starts) or starts[0] or starts[-1] != len(vertices):
        raise DataError(f"the features' starts must run from 0 to the number of vertices, {len(vertices)}")
    fewest = {Geometry.Point: 1, Geometry.LineString: 2}.get(features.geometry, 4)
    starts = starts if features.ring_starts is None else features.ring_starts
    if (np.diff(starts) < fewest).any():
        raise DataError(f"a {features.geometry.name} has fewer than {fewest} vertices")
    if features.geometry >= Geometry.Polygon and (vertices[starts[:-1]] != vertices[starts[1:] - 1]).any():
        raise DataError("a polygon does not end where it begins")
    for name, column in features.properties.items():
        if column.shape != (len(features),):
            raise DataError(f"the property {name!r} has shape {column.shape}, and there are {len(features)} features")
