"""Points, lines or polygons with attributes, ready to be written to a vector file."""

from collections.abc import Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field
from enum import IntEnum
from itertools import pairwise
from typing import Any

import numpy as np

from contourtools.core.arrays import Array, Bytes, Doubles, Indices, Mask
from contourtools.core.contours import Contours, LineFlag, RepairFlag
from contourtools.core.errors import DataError

_MAX_FIELD_NAME_LENGTH = 10  # characters; the limit in a shapefile


class Geometry(IntEnum):
    """Geometry types, with the names of GeoJSON and the codes of well-known binary (WKB)."""

    Point = 1
    LineString = 2
    Polygon = 3
    MultiPolygon = 6


@dataclass(frozen=True, eq=False)
class Features:
    """Features of one geometry, end to end: feature i is ``vertices[starts[i]:starts[i + 1]]``.

    `vertices` has rows of x and y, or of x, y and z. Points need no `starts`. A polygon is one anticlockwise ring
    whose last vertex repeats its first. Each of `properties` is a column of numbers, booleans or strings with an
    entry for each feature; NaN is written as null. A shapefile holds names of up to ten characters, and DXF holds no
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
    ground_unit: str | None = None  # of x and y, where the CRS may not give it
    unit: str | None = None  # of z

    def __post_init__(self) -> None:
        starts = np.arange(len(self.vertices) + 1) if self.geometry is Geometry.Point else self.starts
        object.__setattr__(self, "vertices", np.ascontiguousarray(self.vertices, np.float64))
        object.__setattr__(self, "starts", np.ascontiguousarray(starts, np.int64))
        object.__setattr__(self, "properties", {name: _as_column(cells) for name, cells in self.properties.items()})
        _validate_features(self)

    def __len__(self) -> int:
        return len(self.starts) - 1

    def rings(self, index: int) -> list[Doubles]:
        """Return the rings of one multipolygon. For any other geometry, return its vertices as the only item."""
        starts = self.starts if self.ring_starts is None else self.ring_starts
        first, last = np.searchsorted(starts, self.starts[index : index + 2])
        return [self.vertices[start:end] for start, end in pairwise(starts[first : last + 1])]

    def polygons(self, index: int) -> list[list[Doubles]]:
        """Return the parts of one multipolygon, each as its outer ring followed by its holes."""
        rings = self.rings(index)
        outer = [number for number, ring in enumerate(rings) if is_anticlockwise(ring)]
        return [rings[first:stop] for first, stop in pairwise([*outer, len(rings)])]

    def objects(self, first: int = 0, stop: int | None = None) -> Iterator[dict[str, Any]]:
        """Yield the features from `first` up to `stop`, by default all, as GeoJSON dictionaries."""
        kind = self.geometry
        columns = {name: to_json_values(column[first:stop]) for name, column in self.properties.items()}
        for index, (start, end) in enumerate(pairwise(self.starts[first : stop and stop + 1].tolist())):
            coordinates = self.vertices[start:end].tolist()
            if kind is Geometry.Point:
                coordinates = coordinates[0]
            elif kind is Geometry.Polygon:
                coordinates = [coordinates]
            elif kind is Geometry.MultiPolygon:
                coordinates = [[ring.tolist() for ring in part] for part in self.polygons(first + index)]
            yield {
                "type": "Feature",
                "properties": {name: cells[index] for name, cells in columns.items()},
                "geometry": {"type": kind.name, "coordinates": coordinates},
            }


def contours_to_features(contours: Contours) -> Features:
    """Convert contour lines to features, with the height as Z and as a field, and a field for each flag in use."""
    z = np.repeat(contours.heights, np.diff(contours.lines.starts))
    flags = {(flag.name or "").lower()[:_MAX_FIELD_NAME_LENGTH]: contours.flags & flag.value > 0 for flag in LineFlag}
    properties = build_height_fields(contours.heights, contours.unit)
    properties |= {name: marked for name, marked in flags.items() if marked.any()}
    if (contours.flags >= min(RepairFlag)).any():
        properties |= build_repair_fields(contours.flags, np.zeros(len(contours.lines), bool))
    vertices = np.column_stack([contours.lines.vertices, z])
    return Features(
        Geometry.LineString,
        vertices,
        contours.lines.starts,
        properties=properties,
        crs=contours.crs,
        ground_unit=contours.ground_unit,
        unit=contours.unit,
    )


def build_height_fields(heights: Doubles, unit: str | None) -> dict[str, Array]:
    """Return the attribute columns "elevation" and, if the unit is known, "elev_unit", which the readers recognise."""
    return {"elevation": heights} | ({"elev_unit": np.full(len(heights), unit)} if unit else {})


def to_feature_collection(lines: Features, contours: Contours) -> dict[str, Any]:
    """Return lines, followed by a map's spot heights, as a GeoJSON FeatureCollection."""
    points = Features(
        Geometry.Point, contours.spots, properties=build_height_fields(contours.spots[:, 2], contours.unit)
    )
    return {"type": "FeatureCollection", "features": [*lines.objects(), *points.objects()]}


def build_repair_fields(flags: Bytes, is_unlabelled: Mask) -> dict[str, Array]:
    """Return the attribute columns "repair" (what was done to each line) and "certain"."""
    changes = {flag.value: (flag.name or "").lower() for flag in RepairFlag if flag is not RepairFlag.GUESSED}
    descriptions = []
    for line_flags, unlabelled in zip(flags.tolist(), is_unlabelled.tolist(), strict=True):
        words = [word for bit, word in changes.items() if line_flags & bit]
        descriptions.append(" ".join([*words, "unsettled"] if unlabelled else words))
    is_guessed = flags & RepairFlag.GUESSED.value != 0
    return {"repair": np.array(descriptions, str), "certain": ~is_guessed & ~is_unlabelled}


def is_anticlockwise(ring: Doubles) -> bool:
    x, y = (ring - ring[0])[:, :2].T
    return bool(x[:-1] @ y[1:] > x[1:] @ y[:-1])


def to_json_values(column: Array) -> list[Any]:
    """Convert a column to Python values, with None for NaN and infinity."""
    if column.dtype.kind == "f":
        column = np.where(np.isfinite(column), column, np.array(None))
    return column.tolist()


def _as_column(cells: Array) -> Array:
    """Convert attribute values to an array, widening float32 to float64."""
    column = np.asarray(cells)
    # Convert through the shortest decimal, so that a float32 of 0.1 is not written as 0.10000000149.
    return column.astype(str).astype(np.float64) if column.dtype == np.float32 else column


def _validate_features(features: Features) -> None:
    """Raise DataError if the vertices, starts and properties are invalid or disagree."""
    vertices, starts = features.vertices, features.starts
    if vertices.ndim != 2 or vertices.shape[1] not in (2, 3) or not np.isfinite(vertices).all():
        raise DataError(f"the vertices, of shape {vertices.shape}, must be rows of two or three finite numbers")
    if starts.ndim != 1 or not len(starts) or starts[0] or starts[-1] != len(vertices):
        raise DataError(f"the features' starts must run from 0 to the number of vertices, {len(vertices)}")
    min_vertices = {Geometry.Point: 1, Geometry.LineString: 2}.get(features.geometry, 4)
    starts = starts if features.ring_starts is None else features.ring_starts
    if (np.diff(starts) < min_vertices).any():
        raise DataError(f"a {features.geometry.name} has fewer than {min_vertices} vertices")
    if features.geometry >= Geometry.Polygon and (vertices[starts[:-1]] != vertices[starts[1:] - 1]).any():
        raise DataError("a polygon does not end where it begins")
    for name, column in features.properties.items():
        if column.shape != (len(features),):
            raise DataError(f"the property {name!r} has shape {column.shape}, and there are {len(features)} features")
