"""Clipping layers to a small window, so that a large map can be classified from a sample."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles, Indices, Mask
from contourtools.formats.vector.layers import Layer, Shapes
from contourtools.geometry import polylines

SAMPLE_VERTICES = 20_000  # enough for dozens of neighbouring lines on the most detailed maps, and quick to judge
_MAX_COORDINATE = 1e15  # map units: damaged coordinates stay out of a sample


class Window(NamedTuple):
    """A square, as its centre and half its side."""

    x: float = 0
    y: float = 0
    radius: float = _MAX_COORDINATE

    def distances(self, points: Doubles) -> Doubles:
        """Return the Chebyshev distance from the centre to each point."""
        with np.errstate(over="ignore", invalid="ignore"):  # damaged coordinates may be huge, or signalling NaNs
            return np.maximum(np.abs(points[:, 0] - self.x), np.abs(points[:, 1] - self.y))


def choose_window(points: Doubles, fraction: float = 1, near: Doubles | None = None) -> Window:
    """Return a square that holds about `fraction` times SAMPLE_VERTICES of the points.

    It is centred on the most central of the points, or of those in `near`.
    """
    count = int(fraction * SAMPLE_VERTICES)
    stride = len(points) // SAMPLE_VERTICES + 1
    subset = _drop_damaged_points(points[::stride])
    centres = subset if near is None else _drop_damaged_points(near)
    if len(subset) * stride <= count or not len(centres):
        return Window()
    middle = Window(*np.sort(centres, axis=0)[len(centres) // 2])
    window = Window(*centres[middle.distances(centres).argmin()])
    return window._replace(radius=np.sort(window.distances(subset))[count // stride])


def _drop_damaged_points(points: Doubles) -> Doubles:
    return points[Window().distances(points) <= _MAX_COORDINATE, :2]


def clip_shapes(shapes: Shapes, window: Window, wanted: Mask | None = None) -> tuple[Shapes, Indices]:
    """Clip the wanted parts to a window. Return each run of vertices as a part, and the index of its source part."""
    inside = np.flatnonzero(window.distances(shapes.vertices) <= window.radius)
    parts = np.searchsorted(shapes.starts, inside, "right") - 1
    if wanted is not None:
        inside, parts = inside[wanted[parts]], parts[wanted[parts]]
    firsts = np.flatnonzero(np.diff(inside + parts, prepend=-2) > 1)
    parts = parts[firsts]
    starts = np.append(firsts, len(inside))
    return Shapes(shapes.vertices[inside], starts, shapes.features[parts], shapes.kinds[parts]), parts


def clip_layer(layer: Layer, window: Window) -> Layer:
    """Return the part of a layer that lies in a window, with the fields of the features that remain."""
    shapes, _ = clip_shapes(layer.shapes, window)
    kept, features = np.unique(shapes.features, return_inverse=True)
    columns = {name: [_as_python_scalar(column[row]) for row in kept.tolist()] for name, column in layer.fields.items()}
    return replace(layer, shapes=shapes._replace(features=features), fields=columns)


def _as_python_scalar(value: object) -> object:
    return value.item() if isinstance(value, np.number) else value


def concatenate_shapes(several: Sequence[Shapes], feature_counts: Sequence[int]) -> Shapes:
    """Concatenate the shapes of several layers, which have `feature_counts` features, and renumber the features."""
    offsets = polylines.counts_to_starts(np.array(feature_counts))
    return Shapes(
        np.vstack([shapes.vertices for shapes in several]),
        polylines.counts_to_starts(np.concatenate([np.diff(shapes.starts) for shapes in several])),
        np.concatenate([shapes.features + offset for shapes, offset in zip(several, offsets, strict=False)]),
        np.concatenate([shapes.kinds for shapes in several]),
    )


def concatenate_layers(pieces: Sequence[Layer]) -> Layer:
    """Concatenate the pieces that `clip_layer` took from the parts of one layer."""
    shapes = concatenate_shapes(
        [piece.shapes for piece in pieces], [len(set(piece.shapes.features)) for piece in pieces]
    )
    columns = {name: [value for piece in pieces for value in piece.fields[name]] for name in pieces[0].fields}
    return replace(pieces[0], shapes=shapes, fields=columns)
