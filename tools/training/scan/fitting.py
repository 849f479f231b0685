"""Fits the line detector to sheets that are printed as training goes on."""

from collections import deque
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch.nn import functional

from contourtools.core.arrays import Array
from contourtools.scans.detection import INPUTS, encode_colours
from tools.training.scan.printer import Sheet, print_sheet, sample_ground
from tools.training.unet import Optimiser, UNet

WIDTHS = (32, 48, 64, 64, 64)
_SHEET_SIDE, _CROP_SIDE = 256, 160  # pixels
_BATCH = 6  # crops in a step, which also prints one new sheet
_FIRST_SHEETS, _KEPT_SHEETS = 40, 1000
_LINE_SIGMA = 0.9  # pixels: the target is a Gaussian ridge along each contour
_BORDER = 4  # pixels at the edge of a crop, which see too little to be judged
_INDEX_WEIGHT, _LABEL_WEIGHT = 0.35, 0.25  # of these losses, beside that on lines
_CLUTTER_RANGE = (0.3, 1.3)


class Losses(NamedTuple):
    """Mean cross-entropies of the three things that the network predicts."""

    line: float
    index_contour: float
    label: float


def fit_detector(
    network: UNet, dems: Sequence[Array], fonts: Sequence[Path], steps: int, random: Generator, rate_factor: float = 1
) -> Iterator[Losses]:
    """Train the network, and yield the losses of each step."""

    def print_random_sheet() -> Sheet:
        heights = sample_ground(dems[int(random.integers(len(dems)))], (_SHEET_SIDE, _SHEET_SIDE), random)
        return print_sheet(heights, fonts, random, clutter=random.uniform(*_CLUTTER_RANGE))

    sheets = deque((print_random_sheet() for _ in range(min(steps, _FIRST_SHEETS))), _KEPT_SHEETS)
    optimiser = Optimiser(network, steps, rate_factor)
    for _ in range(steps):
        sheets.append(print_random_sheet())
        crops = [_make_crop(sheets[index], random) for index in random.integers(len(sheets), size=_BATCH)]
        line, index_contour, label = _compute_losses(network, torch.from_numpy(np.array(crops)).permute(0, 3, 1, 2))
        network.zero_grad()
        (line + _INDEX_WEIGHT * index_contour + _LABEL_WEIGHT * label).backward()
        optimiser.update_weights()
        yield Losses(line.item(), index_contour.item(), label.item())


def _make_crop(sheet: Sheet, random: Generator) -> Array:
    """Return the inputs and then the targets of a random square of a sheet, turned and flipped, as channels."""
    top, left = random.integers(_SHEET_SIDE - _CROP_SIDE + 1, size=2)
    turns, flip = int(random.integers(4)), random.choice([1, -1])
    image, distance, is_index, is_legible, is_label = (
        np.rot90(layer[top : top + _CROP_SIDE, left : left + _CROP_SIDE], turns)[::flip]
        for layer in (sheet.image, sheet.distance, sheet.is_index, sheet.is_legible, sheet.is_label)
    )
    # A whole sheet's usual colour is not that of every part of it.
    background = np.quantile(sheet.image[::8, ::8], random.uniform(0.4, 0.9), axis=(0, 1)) + random.normal(0, 7, 3)
    is_grey = not np.ptp(image, axis=2).any()
    inputs = encode_colours(image, np.clip(background, 0, 255).astype(np.uint8), is_grey)
    line = np.exp(-0.5 * (np.minimum(distance, 9) / _LINE_SIGMA) ** 2)
    return np.dstack([inputs, line, is_index, is_legible, is_label]).astype(np.float32)


def _compute_losses(network: UNet, crops: torch.Tensor) -> tuple[torch.Tensor, ...]:
    """Return the losses in the order of `Losses`. The second is taken along the lines only."""
    inner = np.s_[:, :, _BORDER:-_BORDER, _BORDER:-_BORDER]
    outputs = network.compute_outputs(crops[:, :INPUTS].contiguous(memory_format=torch.channels_last))[inner]
    line_logit, index_logit, label_logit, _ = outputs.unbind(1)
    line, is_index, is_legible, is_label = crops[:, INPUTS:][inner].contiguous().unbind(1)
    # Sparse lines matter as much as dense ones, though they cover less of the page.
    weights = is_legible * (line.mean((1, 2), keepdim=True) / 0.15 + 0.25) ** -0.5
    return (
        functional.binary_cross_entropy_with_logits(line_logit, line, weights),
        functional.binary_cross_entropy_with_logits(index_logit, is_index, weights * line),
        functional.binary_cross_entropy_with_logits(label_logit, is_label),
    )
