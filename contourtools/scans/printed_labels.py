"""Reads the heights that are printed on contours, with RapidOCR. Many readings are wrong, so each is only a vote."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageOps
from scipy import ndimage

from contourtools.core.arrays import Bytes, Doubles, Mask
from contourtools.core.errors import DataError, import_extra
from contourtools.core.feedback import log, report_progress
from contourtools.scans.image import ScaledImage, Tile
from contourtools.scans.labelling import TypedHeights

_EDGE, _PEAK = 50, 110  # of 255: the label probability at the edge of a label, and somewhere within it
_MIN_AREA = 200  # pixels
_PADDINGS = (8, 24)  # pixels added to a label's length, for each try at reading it
_MAX_DEVIATIONS = 4.0  # from the median reading, in median absolute deviations
_MIN_SPREAD = 2.0  # index intervals: the least that such a deviation is taken to be
_MIN_READINGS = 3
_TRUST = 0.1  # in each end of a label, beside a typed height


class _Box(NamedTuple):
    """A rotated rectangle, in pixels of the scaled image."""

    centre: complex
    direction: complex
    length: float
    height: float


def load_reader() -> Callable[[Bytes], str]:
    """Return a function from an RGB image of one line of text to that text."""
    rapidocr = import_extra("rapidocr", "ocr", "reading the printed labels")
    engine = rapidocr.RapidOCR(params={"Global.log_level": "error", "EngineConfig.onnxruntime.intra_op_num_threads": 1})
    return lambda pixels: "".join(engine(pixels, use_det=False, use_cls=False).txts or ())


def read_printed_labels(
    image: ScaledImage, probability: Bytes, index_interval: float, read_text: Callable[[Bytes], str]
) -> TypedHeights:
    """Return a height on each side of every label that reads as a plausible index contour.

    `probability` is that of being within a label, of 255, for every second row and column.
    """
    boxes, readings = list(_find_boxes(probability)), {}
    for done, box in enumerate(boxes):
        report_progress(done / len(boxes))
        numbers = [re.fullmatch(r"\W*(0|[1-9]\d{0,4})\W*", read_text(crop)) for crop in _crop_both_ways(image, box)]
        heights = [int(number[1]) for number in numbers if number]
        if votes := Counter(height for height in heights if height and round(height / index_interval, 6) % 1 == 0):
            readings[box] = max(votes, key=lambda height: (votes[height], height))
    values = np.array(list(readings.values()), float)
    is_plausible = _mark_plausible(values, index_interval)
    if is_plausible.sum() < _MIN_READINGS:
        raise DataError(
            f"could read only {is_plausible.sum()} of {len(boxes)} printed labels; give `heights` or `reference`"
        )
    log.info(f"read {is_plausible.sum()} plausible heights from {len(boxes)} printed labels")
    ends = np.array([box.centre + np.array([-1, 1]) * box.direction * (box.length / 2 + 6) for box in readings])
    points = ends[is_plausible].ravel()
    return TypedHeights(points, values[is_plausible].repeat(2), np.full(len(points), _TRUST))


def _mark_plausible(heights: Doubles, index_interval: float) -> Mask:
    """Mark the readings that are not far from the rest."""
    if not len(heights):
        return np.empty(0, bool)
    deviations = np.abs(heights - np.median(heights))
    return deviations <= _MAX_DEVIATIONS * max(np.median(deviations), _MIN_SPREAD * index_interval)


def _find_boxes(probability: Bytes) -> Iterator[_Box]:
    """Yield the rectangle that fits each patch of high probability."""
    patches, _ = ndimage.label(probability > _EDGE)
    for number, window in enumerate(ndimage.find_objects(patches), 1):
        rows, columns = np.nonzero(patches[window] == number)
        if 4 * len(rows) >= _MIN_AREA and probability[window].max() >= _PEAK:
            points = 2 * (columns + window[1].start + 1j * (rows + window[0].start))
            offsets = points - points.mean()
            direction = np.exp(0.5j * np.angle((offsets**2).mean()))
            along = offsets / direction
            yield _Box(points.mean(), direction, 12**0.5 * along.real.std(), 12**0.5 * along.imag.std())


def _crop_both_ways(image: ScaledImage, box: _Box) -> Iterator[Bytes]:
    """Yield level crops of a label, at full contrast, both upright and upside down."""
    radius, row, column = int(box.length + max(_PADDINGS)), round(box.centre.imag), round(box.centre.real)
    square = Image.fromarray(image.read(Tile(row, column, row, column).grow(radius)))
    level = square.rotate(float(np.degrees(np.angle(box.direction))), Image.Resampling.BICUBIC)
    for padding in _PADDINGS:
        across, down = (box.length + padding) / 2, box.height / 2 + 3
        crop = level.crop((radius - across, radius - down, radius + across, radius + down))
        pixels = np.asarray(ImageOps.autocontrast(crop.convert("L"), 1).convert("RGB"))
        yield from (pixels, pixels[::-1, ::-1].copy())
