"""Choose the index contours of a map, and the places where their heights are lettered."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Array, Doubles, Mask
from contourtools.core.contours import Contours, LineFlag, Polylines
from contourtools.core.features import Features, contours_to_features
from contourtools.core.validation import MAX_SIZE, require_count, require_within
from contourtools.crs.vertical import reconcile_crs
from contourtools.geometry import polylines
from contourtools.lines.levels import infer_interval
from contourtools.runtime.memory import MAX_LEVELS

INDEX_FIELD = "index"

_STEP_DECIMALS = 3  # of an interval, to which the levels' offset from the base is found; heights get one fewer
_TEXT_HEIGHT = 1 / 120  # of the map's longer side: 2.5 mm where that is plotted 300 mm long
# These are in text heights, and were chosen by looking at drawings.
_CHARACTER_WIDTH = 0.9
_LABEL_SPACING = 50  # along a line
_MIN_LINE_LENGTH = 3  # of a label's width; shorter lines are lettered only if their level has no other label


class Label(NamedTuple):
    """Text centred on a point, and turned anticlockwise by `angle` degrees."""

    x: float
    y: float
    z: float
    angle: float
    text: str


def check_index_options(index_every: int | None, base: float) -> None:
    if index_every is not None:
        require_count("`index_every`", index_every, 1, MAX_LEVELS)
    require_within("`base`", base, -MAX_SIZE, MAX_SIZE)


def convert_with_index(contours: Contours, index_every: int | None, base: float) -> Features:
    """Convert contours to features. With `index_every`, add a field that is true for the index contours."""
    check_index_options(index_every, base)
    features = contours_to_features(reconcile_crs(contours))
    if index_every is None:
        return features
    is_index = _find_index_contours(contours, index_every, base)
    return replace(features, properties={**features.properties, INDEX_FIELD: is_index})


def _find_index_contours(contours: Contours, index_every: int, base: float) -> Mask:
    """Mark every so many of the regular levels, counted from the first at or above `base`."""
    is_regular = contours.flags & LineFlag.SUPPLEMENTARY.value == 0
    levels = np.unique(contours.heights[is_regular])
    interval = contours.interval or infer_interval(levels)
    if not interval or not len(levels):
        return is_regular
    remainders = ((levels - base) / interval % 1).round(_STEP_DECIMALS) % 1
    offsets, counts = np.unique(remainders, return_counts=True)
    steps = (contours.heights - base) / interval - offsets[counts.argmax()]
    return is_regular & (steps.round(_STEP_DECIMALS - 1) % index_every == 0)


def choose_text_height(vertices: Doubles) -> float:
    """Return a height for lettering, in map units and to two digits, that suits a plot of the whole map."""
    return float(f"{_TEXT_HEIGHT * np.ptp(vertices[:, :2], axis=0).max():.2g}") or 1.0


def place_labels(lines: Polylines, heights: Doubles, text_height: float) -> list[Label]:
    """Letter each stretch of each line at its straightest place that is clear of other labels, longest line first."""
    labels: list[Label] = []
    texts = {height: f"{height:.7g}" for height in heights.tolist()}
    lengths = polylines.lengths(lines) / text_height
    taken: set[tuple[int, int]] = set()  # squares one text height across, on or next to a label
    lettered: set[float] = set()
    for line in np.argsort(-lengths, kind="stable").tolist():
        height = float(heights[line])
        width = _CHARACTER_WIDTH * (len(texts[height]) + 1)
        if lengths[line] < _MIN_LINE_LENGTH * width and height in lettered:
            continue
        for centres, directions in _list_places(polylines.as_complex(lines[line]) / text_height, width):
            for centre, direction in zip(centres.tolist(), directions.tolist(), strict=True):
                baseline = centre + direction * np.linspace(-width / 2, width / 2, int(width) + 2)
                squares = {(round(point.real), round(point.imag)) for point in baseline.tolist()}
                if taken.isdisjoint(squares):
                    taken |= {(x + i, y + j) for x, y in squares for i, j in product(range(-2, 3), repeat=2)}
                    angle = (float(np.angle(direction, deg=True)) + 90) % 180 - 90  # never upside down
                    position = centre * text_height
                    labels.append(Label(position.real, position.imag, height, angle, texts[height]))
                    lettered.add(height)
                    break
    return labels


def _list_places(points: Array, width: float) -> list[tuple[Array, Array]]:
    """List the centres and directions of possible labels on each stretch of a line, best first.

    Points are complex, and all distances are in text heights.
    """
    distances = np.concatenate([[0], np.cumsum(np.abs(np.diff(points)))])
    count = max(round(distances[-1] / _LABEL_SPACING), 1)
    fractions = np.linspace(-0.3, 0.3, 25)  # of a stretch, from its middle
    places = []
    for stretch in range(count):
        middles = (stretch + 0.5 + fractions) * distances[-1] / count
        before, centres, after = (np.interp(middles + shift, distances, points) for shift in (-width / 2, 0, width / 2))
        chords = after - before
        order = np.argsort(np.abs(fractions) / 100 - np.abs(chords) / width)  # the middle one wins on an even curve
        places.append((centres[order], np.exp(1j * np.angle(chords[order]))))
    return places
