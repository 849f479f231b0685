"""The contours of a small, irregular terrain, as layers with any fields."""

import numpy as np

import contourtools as ct
from contourtools.core.features import Features, Geometry
from contourtools.formats.vector.feature_writer import write_features
from support.map_files import collection, feature

CRS = "EPSG:32619"


def ground(x, y):
    """Return hills and hollows on a slope, from about 100 to 170 on a square of 1,000."""
    return 120 + 0.03 * x + 18 * np.sin(x / 110) * np.cos(y / 140) + 4 * np.sin(y / 60)


GRID = ct.Grid(ground(*np.meshgrid(np.arange(10, 1000, 20), np.arange(990, 0, -20))), ct.Georeference(0, 1000, 20, 20))
_MAP = ct.trace_contours(GRID, interval=5)
LINES = [_MAP.lines[index].round(2) for index in range(len(_MAP.lines))]
HEIGHTS = _MAP.heights
SHUFFLED = np.random.default_rng(0).permutation(HEIGHTS)


def layer(lines=LINES, kind="LineString", crs=CRS, z=None, **fields):
    """Return a GeoJSON layer. Each field, and `z`, has one value or a value for each shape."""
    if z is not None:
        lines = [np.column_stack([line, np.full(len(line), height)]) for line, height in zip(lines, z, strict=True)]
    columns = {name: np.broadcast_to(values, len(lines)).tolist() for name, values in fields.items()}
    rows = [{name: column[index] for name, column in columns.items()} for index in range(len(lines))]
    return collection([feature(line, kind, **row) for line, row in zip(lines, rows, strict=True)], crs)


def points_at(count, **fields):
    """Return GeoJSON of scattered points. A field that is None gets the height of the ground."""
    points = np.random.default_rng(1).uniform(100, 900, (count, 2))
    heights = ground(*points.T).round(1)
    return layer(points, "Point", **{name: heights if values is None else values for name, values in fields.items()})


def saved(path, **fields):
    write_features(
        Features(Geometry.LineString, _MAP.lines.vertices, _MAP.lines.starts, properties=fields, crs=CRS), path
    )
    return path
