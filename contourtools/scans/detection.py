"""Finds the centre lines of contours in a scanned image, with a U-Net. tools/training/scan/ trains it."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy import ndimage, special

from contourtools._kernels.skeleton import thin
from contourtools.core.arrays import Array, Bytes, Floats, Indices, Mask
from contourtools.runtime import unet
from contourtools.scans.image import ScaledImage, Tile

WEIGHTS = Path(__file__).with_name("weights.npz")
INPUTS = 4
_STRIDE = 32  # the sides of the network's input are multiples of this
_TILE_MARGIN = 64  # pixels of context round a tile; the network gains little from more
_MIN_PROBABILITY = 0.2  # of a pixel on a line
_MIN_PROBABILITY_IN_LABEL = 0.75  # where the strokes of digits can pass for a line
_RIDGE_SIZE = 5  # pixels: a line must be more probable than the mean of this square
# Scales that bring 600 to 150 dpi to about the 300 of training, and a preference for the larger, more precise ones.
_SCALES = {0.35: 0.8, 0.5: 0.87, 0.7: 0.94, 1.0: 1.0, 1.4: 1.02, 2.0: 1.04}
_PATCH_SIDE = 192  # source pixels, of the patches on which the scales are tried
_PATCH_GRID = 5  # at most this many patches are chosen, as the richest in a square grid of as many a side
# Optical density of each byte value. Transparent inks add in density, whatever the paper or tint under them.
_DENSITY = -np.log((np.arange(256, dtype=np.float32) + 24) / 279)
# From red, green and blue densities to darkness and two hues, which are fainter and so get more gain.
_TO_OPPONENT_COLOURS = np.array([[1, -5, -3, 0], [1, 5, -3, 0], [1, 0, 6, 0]], np.float32)


@dataclass(frozen=True)
class Skeleton:
    """The pixels on the centre lines of contours, in row-major order, and what the network says of each."""

    shape: tuple[int, int]
    pixels: Indices  # flat indices
    probability: Floats
    index_probability: Floats  # of being on an index contour
    # These two are probabilities, of 255, for every second row and column of the image.
    haze: Bytes  # of a line: where it is high, one may have been missed
    label_probability: Bytes  # of being within a contour's printed height


def encode_colours(pixels: Array, background: Array, is_grey: bool) -> Floats:
    """Return the network's inputs for RGB bytes, relative to the sheet's usual colour.

    The last input is `is_grey`: black lines may be contours on a sheet that has no colour, but not on others.
    """
    weights = _TO_OPPONENT_COLOURS * np.array([1, not is_grey, not is_grey, 0], np.float32)
    inputs = _DENSITY.take(pixels).reshape(-1, 3) @ weights - _DENSITY[background] @ weights
    inputs = np.log(inputs + np.sqrt(inputs * inputs + 1))  # arcsinh, which NumPy does several times slower
    inputs[:, -1] = is_grey
    return inputs.reshape(*pixels.shape[:2], INPUTS).astype(np.float32, copy=False)


def run_detector(image: ScaledImage, tile: Tile) -> Floats:
    """Return three layers of log-odds for a tile: of a contour, of that being an index contour, and of a label."""
    rows, columns = tile.shape
    pixels = image.read(tile._replace(bottom=tile.bottom + -rows % _STRIDE, right=tile.right + -columns % _STRIDE))

    def get_features(strip: slice) -> Floats:
        tensor = unet.make_tensor(len(pixels[strip]), pixels.shape[1], INPUTS)
        unet.strip_border(tensor)[:] = encode_colours(pixels[strip], image.background, image.is_grey)
        return tensor

    outputs = unet.run_network(get_features, (pixels.shape[0], pixels.shape[1]), _load_network())
    return outputs.rows(0, rows)[:3, :, :columns]


def choose_scale(image: ScaledImage) -> float:
    """Return the scale at which the network sees the greatest length of clear line, in a few patches of the map."""

    def score_patch(scale: float, centre: complex) -> float:
        top, left = (int((middle - _PATCH_SIDE / 2) * scale) for middle in (centre.imag, centre.real))
        tile = Tile(top, left, top + int(_PATCH_SIDE * scale), left + int(_PATCH_SIDE * scale))
        outputs = run_detector(scaled[scale], tile.grow(_STRIDE // 2))
        probability = special.expit(outputs[0, _STRIDE // 2 : -_STRIDE // 2, _STRIDE // 2 : -_STRIDE // 2])
        return float((probability[find_ridges(probability)] ** 3).sum()) / scale

    scaled = {scale: replace(image, scale=scale) for scale in _SCALES}
    box = scaled[1.0].mapped_box
    count = min(1 + max(box.shape) // (2 * _PATCH_SIDE), _PATCH_GRID)
    fractions = (np.arange(count) + 0.5) / count
    centres = [complex(box.left + x * box.shape[1], box.top + y * box.shape[0]) for y in fractions for x in fractions]
    richest = sorted(centres, key=lambda centre: -score_patch(1.0, centre))[:count]
    return max(_SCALES, key=lambda scale: _SCALES[scale] * sum(score_patch(scale, centre) for centre in richest))


def find_skeleton(image: ScaledImage) -> Skeleton:
    """Find the centre lines, a tile at a time, within the image's outline."""
    shape = image.shape
    halved = np.zeros((2, (shape[0] + 1) // 2, (shape[1] + 1) // 2), np.uint8)
    pixels, layers = [np.empty(0, np.int64)], [np.empty((2, 0), np.float32)]
    core = np.s_[_TILE_MARGIN:-_TILE_MARGIN, _TILE_MARGIN:-_TILE_MARGIN]
    for tile in image.split_into_tiles():
        is_mapped = image.find_mapped(tile)
        if not is_mapped.any():
            continue
        outputs = run_detector(image, tile.grow(_TILE_MARGIN))
        probability = special.expit(outputs[0])
        is_lettering = (outputs[2] > 0) & (probability < _MIN_PROBABILITY_IN_LABEL)
        rows, columns = np.nonzero((find_ridges(probability) & ~is_lettering)[core] & is_mapped)
        pixels.append((rows + tile.top) * shape[1] + columns + tile.left)
        layers.append(outputs[:2, rows + _TILE_MARGIN, columns + _TILE_MARGIN])
        for target, log_odds in zip(halved, outputs[::2], strict=True):
            sampled = 255 * special.expit(log_odds[core][::2, ::2])
            target[tile.top // 2 :, tile.left // 2 :][: len(sampled), : sampled.shape[1]] = sampled
    order = np.argsort(found := np.concatenate(pixels))
    line, index = np.hstack(layers)[:, order]
    return Skeleton(shape, found[order], special.expit(line), special.expit(index), *halved)


def find_ridges(probability: Floats) -> Mask:
    """Return the crests of the line probability, one pixel wide."""
    mask = (probability > _MIN_PROBABILITY) & (probability > ndimage.uniform_filter(probability, _RIDGE_SIZE) + 0.01)
    mask[[0, -1]] = mask[:, [0, -1]] = False
    pixels = np.flatnonzero(mask)
    weakest_first = np.argsort((65535 * probability.ravel()[pixels]).astype(np.uint16), kind="stable")
    thin(mask.view(np.uint8), pixels[weakest_first])
    return mask


@cache
def _load_network() -> unet.Weights:
    return unet.prepare_weights(unet.read_weights(WEIGHTS))
