"""Small pieces of layers, on which a large map is judged."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles, Indices, Mask
from contourtools.formats.vector.layers import Layer, Shapes
from contourtools.geometry import polylines

SAMPLE_VERTICES = 20_000  # enough for dozens of neighbouring lines on the most detailed maps, and quick to judge
_FURTHEST = 1e15  # map units: damaged coordinates stay out of a sample


class Window(NamedTuple):
    """A square, as its centre and half its side."""

    x: float = 0
    y: float = 0
    reach: float = _FURTHEST

    def distances(self, points: Doubles) -> Doubles:
        with np.errstate(over="ignore"):
            return np.maximum(np.abs(points[:, 0] - self.x), np.abs(points[:, 1] - self.y))


def window_on(points: Doubles, share: float = 1, near: Doubles | None = None) -> Window:
    """A square round a sample of points, or a `share` of one, centred on the middlemost of them or of those `near`."""
    count = int(share * SAMPLE_VERTICES)
    stride = len(points) // SAMPLE_VERTICES + 1
    some = _real(points[::stride])
    centres = some if near is None else _real(near)
    if len(some) * stride <= count or not len(centres):
        return Window()
    middle = Window(*np.sort(centres, axis=0)[len(centres) // 2])
    window = Window(*centres[middle.distances(centres).argmin()])
    return window._replace(reach=np.sort(window.distances(some))[count // stride])


def _real(points: Doubles) -> Doubles:
    return points[Window().distances(points) <= _FURTHEST, :2]


def shapes_within(shapes: Shapes, window: Window, wanted: Mask | None = None) -> tuple[Shapes, Indices]:
    """Each run of vertices in a window as a part of its own, and the number of the part that it came from."""
    inside = np.flatnonzero(window.distances(shapes.vertices) <= window.reach)
    parts = np.searchsorted(shapes.starts, inside, "right") - 1
    if wanted is not None:
        inside, parts = inside[wanted[parts]], parts[wanted[parts]]
    firsts = np.flatnonzero(np.diff(inside + parts, prepend=-2) > 1)
    parts = parts[firsts]
    starts = np.append(firsts, len(inside))
    return Shapes(shapes.vertices[inside], starts, shapes.features[parts], shapes.kinds[parts]), parts


def layer_within(layer: Layer, window: Window) -> Layer:
    """The piece of a layer that lies in a window."""
    shapes, _ = shapes_within(layer.shapes, window)
    kept, features = np.unique(shapes.features, return_inverse=True)
    columns = {name: [_plain(column[row]) for row in kept.tolist()] for name, column in layer.fields.items()}
    return replace(layer, shapes=shapes._replace(features=features), fields=columns)


def _plain(value: object) -> object:
    return value.item() if isinstance(value, np.number) else value


def joined_shapes(several: Sequence[Shapes], feature_counts: Sequence[int]) -> Shapes:
    offsets = polylines.counts_to_starts(np.array(feature_counts))
    return Shapes(
        np.vstack([shapes.vertices for shapes in several]),
        polylines.counts_to_starts(np.concatenate([np.diff(shapes.starts) for shapes in several])),
        np.concatenate([shapes.features + offset for shapes, offset in zip(several, offsets, strict=False)]),
        np.concatenate([shapes.kinds for shapes in several]),
    )


def joined_layer(pieces: Sequence[Layer]) -> Layer:
    """One layer from the pieces that `layer_within` took of its parts."""
    shapes = joined_shapes([piece.shapes for piece in pieces], [len(set(piece.shapes.features)) for piece in pieces])
    columns = {name: [value for piece in pieces for value in piece.fields[name]] for name in pieces[0].fields}
    return replace(pieces[0], shapes=shapes, fields=columns)
