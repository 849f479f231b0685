"""Synthetic scanned map sheets, whose contours are known exactly."""

import io
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageFilter
from scipy import ndimage

from contourtools.core.arrays import Array, Mask
from tools.training.dem.terrain import log_uniform
from tools.training.scan import symbols
from tools.training.scan.page import Page, Pen, draw_noise

_BROWNS = [(175, 105, 50), (215, 130, 65), (185, 85, 50), (120, 75, 35), (150, 115, 75), (200, 150, 110), (140, 70, 40)]
_PAPERS = [(255, 255, 255), (255, 255, 255), (250, 245, 228), (240, 220, 185), (215, 205, 185), (232, 228, 232)]
_MIN_LEGIBLE_SPACING = 3.0  # pixels between contours


@dataclass(frozen=True)
class Sheet:
    """A scanned image, and the truth about each of its pixels."""

    image: Array  # rows, columns and RGB, as bytes
    heights: Array  # in contour intervals, so that the contours are at whole numbers
    distance: Array  # to the nearest contour, in pixels
    is_index: Mask  # whether that contour is drawn heavier
    is_legible: Mask
    is_label: Mask  # whether it is within the printed height of a contour


def sample_ground(dem: Array, shape: tuple[int, int], random: Generator) -> Array:
    """Return heights in contour intervals for each pixel, from a magnified and rotated part of a DEM."""
    diagonal = float(np.hypot(*shape))
    magnification = max(log_uniform(random, 2, 20), diagonal / (min(dem.shape) - 8))
    side = int(diagonal / magnification) + 6
    top, left = (random.integers(count - side + 1) for count in dem.shape)
    part = dem[top : top + side, left : left + side]
    part = ndimage.gaussian_filter(part - part.mean(), random.uniform(0.6, 1.6) + 1.5 / magnification)
    centred = np.indices(shape).reshape(2, -1).T - np.divide(shape, 2)
    positions = (centred @ (1, 1j)) * np.exp(2j * np.pi * random.random()) / magnification + (side - 1) * (0.5 + 0.5j)
    order = 1 if random.random() < 0.12 else 3  # contours that were digitised with few vertices have corners
    heights = ndimage.map_coordinates(part, [positions.real, positions.imag], order=order, mode="nearest")
    heights = heights.reshape(shape)
    if random.random() < 0.55:
        heights = heights + _make_gullies(heights, random)
    if random.random() < 0.5:  # lines that were drawn one by one wobble independently
        wavelength = log_uniform(random, 6, 25)
        wobble = random.uniform(0.01, 0.07) * wavelength * draw_noise(shape, wavelength, random)  # pixels
        heights = heights + wobble * ndimage.uniform_filter(np.hypot(*np.gradient(heights)), 9)
    steep_slope = np.quantile(np.hypot(*np.gradient(heights))[::4, ::4], 0.8) + 1e-6
    spacing = np.exp(random.triangular(np.log(3.5), np.log(6), np.log(90)))  # pixels, where it is steep
    spacing = random.uniform(50, 250) if random.random() < 0.1 else spacing  # a plain
    return (heights / (steep_slope * spacing) + random.uniform(5, 60)).astype(np.float32)


def _make_gullies(heights: Array, random: Generator) -> Array:
    """Return sharp valleys to add to the ground, since a contour is drawn as a V where it crosses a stream."""
    slope = ndimage.uniform_filter(np.hypot(*np.gradient(heights)), 31)
    wavelength = log_uniform(random, 25, 130)
    distance = np.abs(draw_noise(heights.shape, wavelength, random)) * wavelength / 1.5  # roughly, from the streams
    width = random.uniform(0.05, 0.4) * wavelength
    return -random.uniform(0.5, 2.2) * slope * width * np.exp(-distance / width)


def print_sheet(
    heights: Array,
    fonts: Sequence[Path],
    random: Generator,
    *,
    interval: int | None = None,
    clutter: float = 1,
    names: Sequence[str] = (),
) -> Sheet:
    """Print a map in a random style, and simulate scanning it. `heights` are in intervals, whose size is for labels."""
    page = Page((heights.shape[0], heights.shape[1]), fonts, random, clutter)
    is_line_drawing = page.roll(0.07)
    is_black = page.roll(0.02)
    ink = page.draw_colour(symbols.BLACKS if is_black or is_line_drawing else _BROWNS)
    if not is_line_drawing:
        symbols.print_tints(page, ink)
        if page.roll(0.18):
            _print_hill_shading(page, heights)
    contours = _Contours(page, heights)
    if page.roll(0.04):  # a margin or a legend
        contours.distance[:] = np.inf
    elif page.roll(0.1):
        _print_lake(page, contours)
    coverage = contours.measure_coverage(interval or int(random.choice([1, 2, 5, 10, 20, 40, 50])))
    if page.roll(0.03):  # contours turn blue on ice
        ice = page.draw_noise(150) > 0.3
        page.add_ink(ice, symbols.WHITE, opaque=True)
        page.add_ink(coverage * ice, page.draw_colour(symbols.BLUES))
        coverage *= ~ice
    page.add_ink(coverage, ink, opaque=page.roll(0.3))
    if page.roll(0.15 if is_line_drawing else 0.5):
        symbols.print_streams(page, heights)
    if page.roll(0.3 if is_line_drawing else 0.8):
        symbols.print_roads(page, heights, ink)
    for _ in range(page.draw_count(0.04 if is_line_drawing else 0.16)):
        symbols.print_town(page)
    symbols.print_boundaries(page, ink)
    symbols.print_lettering(page, ink, iter(names))
    image = _simulate_scanner(page, is_line_drawing, is_grey=is_black or is_line_drawing)
    is_legible = contours.slope < 1 / _MIN_LEGIBLE_SPACING
    return Sheet(image, heights, contours.distance, contours.is_index, is_legible, contours.is_label)


class _Contours:
    """The contours of a page, held as each pixel's distance to the nearest one."""

    def __init__(self, page: Page, heights: Array) -> None:
        self.page, self.heights = page, heights
        self.rise_y, self.rise_x = np.gradient(heights)
        self.slope = np.hypot(self.rise_y, self.rise_x) + 1e-7
        self.distance = self._measure_distance(heights)
        self.width = page.draw_log_uniform(0.95, 2.9)
        self.is_label = np.zeros(page.shape, bool)
        self.has_index = page.roll(0.94)
        self.levels = np.round(heights).astype(int)
        self.is_index = (self.levels % (5 if page.roll(0.85) else 4) == 0) & self.has_index

    def measure_coverage(self, interval: int) -> Array:
        """Return the fraction of each pixel that has the contours' ink."""
        page = self.page
        width = self.width * np.where(self.is_index, page.random.uniform(1.4, 2.3), 1)
        width = width * np.exp(page.random.uniform(0, 0.15) * page.draw_noise(page.draw_log_uniform(4, 80)))
        coverage = np.clip(width / 2 + 0.5 - self.distance, 0, np.minimum(width, 1))
        if page.roll(0.4):  # on cliffs, the lines between index contours stop, together or one by one
            min_spacings = 1.3 * self.width + page.random.uniform(0.5, 2, page.random.choice([1, 5]))
            coverage *= self.is_index | (self.slope * min_spacings[self.levels % len(min_spacings)] < 1)
        if page.roll(0.3):  # worn plates
            coverage *= np.clip(page.draw_noise(page.draw_log_uniform(2.5, 14)) + page.random.uniform(1.3, 2.5), 0, 1)
        if page.roll(0.12):  # supplementary contours, half way between the others
            thin = np.clip(self.width * 0.35 + 0.5 - self._measure_distance(self.heights + 0.5), 0, 0.8)
            is_flat = ndimage.uniform_filter(self.slope, 25) < 1 / 30
            coverage += thin * self._make_dashes() * is_flat * np.isfinite(self.distance)
        marks, gaps = Pen(page.shape), Pen(page.shape)
        self._draw_labels(marks, gaps, interval)
        if page.roll(0.7):
            self._draw_depression_ticks(marks)
        self.is_label = gaps.measure_coverage() > 0.5
        is_gap = self.is_label & (self.is_index | page.roll(0.6))  # otherwise the thin lines run through a label
        return np.clip(coverage * ~is_gap + marks.measure_coverage(), 0, 1)

    def _measure_distance(self, heights: Array) -> Array:
        """Return the distance to the nearest whole height, to first order."""
        return np.abs(heights - np.round(heights)) / self.slope

    def _make_dashes(self) -> Mask:
        """Return a mask that breaks any line into short dashes."""
        y, x = np.indices(self.page.shape)
        return np.where(np.abs(self.rise_y) > np.abs(self.rise_x), x, y) / self.page.draw_size(7, 18) % 1 < 0.6

    def _draw_labels(self, marks: Pen, gaps: Pen, interval: int) -> None:
        page = self.page
        size, font = page.draw_size(14, 26), page.draw_font()
        places = np.argwhere((self.distance < 0.5) & (self.is_index if page.roll(0.8) and self.has_index else True))
        for row, column in page.random.choice(places, page.draw_count(1.1 / page.clutter)) if len(places) else []:
            near = np.s_[max(row - 6, 0) : row + 7, max(column - 6, 0) : column + 7]
            degrees = np.degrees(np.arctan(self.rise_x[near].sum() / (self.rise_y[near].sum() + 1e-9)))
            label = (str(round(self.heights[row, column]) * interval), np.array([column, row]), degrees, size, font)
            marks.write(*label)
            gaps.write(*label, box=True)

    def _draw_depression_ticks(self, marks: Pen) -> None:
        """Draw ticks on the downhill side of each contour that closes round a hollow."""
        page, levels = self.page, self.levels
        length, spacing = page.draw_size(4, 8), page.draw_size(7, 18)
        is_pit = (self.heights == ndimage.minimum_filter(self.heights, 3))[1:-1, 1:-1]
        for level in np.unique(np.ceil(self.heights[1:-1, 1:-1][is_pit]))[:12]:
            hollows, _ = ndimage.label(self.heights < level)
            open_hollows = np.concatenate([[0], hollows[0], hollows[-1], hollows[:, 0], hollows[:, -1]])
            rim = np.argwhere(~np.isin(hollows, open_hollows) & (self.distance < 0.8) & (levels == level))
            for row, column in rim[np.unique(rim // spacing, axis=0, return_index=True)[1]]:
                downhill = -np.array([self.rise_x[row, column], self.rise_y[row, column]]) / self.slope[row, column]
                marks.stroke(np.array([column, row]) + 0.5 + np.outer([0, length], downhill), self.width)


def _print_hill_shading(page: Page, heights: Array) -> None:
    rise_y, rise_x = np.gradient(ndimage.gaussian_filter(heights, page.random.uniform(1, 5)))
    shade = rise_x * page.random.normal() + rise_y * page.random.normal()
    shade = np.clip(shade / (2 * np.abs(shade).mean() + 1e-9) + 0.2, 0, 1) * page.random.uniform(0.15, 0.6)
    page.add_ink(shade, page.draw_colour([(110, 110, 115), (150, 115, 85), (110, 105, 140)]))


def _print_lake(page: Page, contours: _Contours) -> None:
    """Flood the low ground, and print its shore. Some older maps line the water with copies of the shore."""
    depth = np.quantile(contours.heights, page.random.uniform(0.05, 0.5)) - contours.heights
    blue, is_water = page.draw_colour(symbols.BLUES), depth > 0
    contours.distance[is_water] = np.inf
    page.add_ink(is_water, 1 - page.random.uniform(0, 0.5) * (1 - blue), opaque=True)
    page.add_ink(np.clip(page.draw_size(1, 1.7) - np.abs(depth) / contours.slope, 0, 1), blue)
    if page.roll(0.25):
        offshore = ndimage.distance_transform_edt(is_water)
        page.add_ink(is_water * np.clip(1.1 - np.abs(offshore % 6 - 3), 0, 1) * (offshore < 40), blue)


def _simulate_scanner(page: Page, is_line_drawing: bool, is_grey: bool) -> Array:
    """Age the page, and return it as RGB bytes after a scanner's blur, noise, resolution and file format."""
    random, size = page.random, page.shape[::-1]
    fading = 1 if is_line_drawing or page.roll(0.55) else random.uniform(0.4, 1)
    colours = (1 - fading * (1 - page.colours)) * page.draw_colour(_PAPERS).astype(np.float32)[:, None, None]
    colours += random.uniform(-0.3, 0.35) * (colours.mean(0) - colours)  # saturation
    colours *= 1 + random.uniform(0, 0.03) * page.draw_noise(page.draw_log_uniform(3, 200))
    colours = np.clip(colours, 0, 1) ** page.draw_log_uniform(0.75, 1.4)
    image = Image.fromarray((255 * np.moveaxis(colours, 0, -1)).astype(np.uint8))
    image = image.filter(ImageFilter.GaussianBlur(random.uniform(0.2, 1.0)))
    if page.roll(0.55):
        reduction = random.uniform(1.1, 2.2)
        resampling = Image.Resampling[random.choice(["LANCZOS", "LANCZOS", "BOX", "NEAREST"])]  # two of them alias
        image = image.resize((round(size[0] / reduction), round(size[1] / reduction)), resampling)
    if page.roll(0.3):
        image = image.filter(ImageFilter.UnsharpMask(random.uniform(0.7, 2), int(random.uniform(40, 160)), 0))
    grain = random.normal(0, fading * page.draw_log_uniform(0.7, 7), (image.height, image.width, random.choice([1, 3])))
    image = Image.fromarray(np.clip(np.asarray(image) + grain, 0, 255).astype(np.uint8))
    if is_grey or page.roll(0.03):
        image = image.convert("L")
        if is_line_drawing and page.roll(0.5):
            threshold = np.median(np.asarray(image)) - random.uniform(18, 45) * fading
            image = Image.fromarray(np.where(np.asarray(image) > threshold, 255, 0).astype(np.uint8))
    elif page.roll(0.1):
        image = image.quantize(int(random.integers(8, 20)), Image.Quantize.FASTOCTREE).convert("RGB")
    if page.roll(0.75):
        file = io.BytesIO()
        image.save(file, "JPEG", quality=int(random.integers(35, 95)), subsampling=int(random.choice([0, 2, 2])))
        image = Image.open(file)
    return np.asarray(image.convert("RGB").resize(size, Image.Resampling.BICUBIC))
