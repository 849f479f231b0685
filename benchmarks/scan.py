"""The accuracy of `scan` on synthetic sheets of DEMs that it was not trained on, and its time as the area grows.

python benchmarks/scan.py dem.tif... --sheets 12
python benchmarks/scan.py dem.tif --time
"""

import argparse
import io
import sys
import time
import warnings
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage
from scipy.spatial import KDTree

import contourtools as ct
from contourtools.core.contours import RepairFlag

sys.path.append(str(Path(__file__).resolve().parent.parent))
from tools.training.scan.printer import Sheet, print_sheet, sample_ground

SIDE, INTERVAL = 1024, 10
CLUTTER = 0.4  # of the symbols in training; about that of a rural sheet
SPACINGS = (7, 40)  # pixels between contours on the steeper fifth of a sheet
TYPED_HEIGHTS = 16
TOLERANCE = 2.5  # pixels
PLACE = ct.Georeference(0, 0, 1, 1, unit="metre")


def make_sheet(dem: np.ndarray, random: np.random.Generator) -> Sheet:
    """Print a sheet that has legible contours, with every fifth one heavier."""
    while True:
        ground = sample_ground(dem, (SIDE, SIDE), random)
        if SPACINGS[0] < 1 / np.quantile(np.hypot(*np.gradient(ground)), 0.8) < SPACINGS[1]:
            sheet = print_sheet(ground, [], random, interval=INTERVAL, clutter=CLUTTER)
            index_levels = np.round(ground[sheet.is_index & (sheet.distance < 0.5)])
            if len(index_levels) and not (index_levels % 5).any():
                return sheet


def make_sources(sheet: Sheet, random: np.random.Generator) -> dict[str, dict]:
    """Return scan's arguments for each source of heights. The reference is blurred, biased and quarried."""
    rows, columns = np.indices(sheet.heights.shape)
    quarry = 6 * np.clip(2 - np.hypot(rows - SIDE / 3, columns - SIDE / 2) / 80, 0, 1)
    coarse = (ndimage.gaussian_filter(sheet.heights, 20) + random.uniform(-1, 1) - quarry)[8::16, 8::16]
    typed = random.choice(np.argwhere(sheet.is_index & (sheet.distance < 0.5)), TYPED_HEIGHTS).T
    spots = np.column_stack([*PLACE.to_map(*typed), INTERVAL * np.round(sheet.heights[tuple(typed)])])
    return {
        "reference": {"reference": ct.Grid(INTERVAL * coarse, ct.Georeference(0, 0, 16, 16), unit="metre")},
        f"{TYPED_HEIGHTS} typed heights": {"heights": ct.Contours(spots=spots)},
        "printed labels": {"read_labels": True},
    }


def scan_pixels(pixels: np.ndarray, **options: object) -> ct.Contours:
    file = io.BytesIO()
    Image.fromarray(pixels).save(file, "TIFF")
    gcps = [(0, 0, 0, 0), (SIDE, 0, SIDE, 0), (0, SIDE, 0, -SIDE)]
    with warnings.catch_warnings(action="ignore"):
        return ct.scan(io.BytesIO(file.getvalue()), interval=INTERVAL, gcps=gcps, **options).contours


def score(sheet: Sheet, found: ct.Contours) -> tuple[float, float, float]:
    """Return the fractions of the true length that is found at its level, of the found length that is called certain,
    and of that which is right."""
    points, line = [], []
    for number in range(len(found.lines)):
        along = np.append(0, np.hypot(*np.diff(found.lines[number], axis=0).T).cumsum())
        points.append(np.column_stack([np.interp(np.arange(along[-1]), along, axis) for axis in found.lines[number].T]))
        line += [number] * len(points[-1])
    pixels = np.column_stack(PLACE.to_grid(*np.vstack(points).T))
    heights, is_certain = found.heights[line], found.flags[line] & RepairFlag.GUESSED.value == 0
    true = np.argwhere((sheet.distance < 0.5) & sheet.is_legible)
    true_heights = INTERVAL * np.round(sheet.heights[tuple(true.T)])
    distance, nearest = KDTree(pixels).query(true)
    is_found = (distance < TOLERANCE) & (heights[nearest] == true_heights)
    distance, nearest = KDTree(true).query(pixels[is_certain])
    is_right = (distance < TOLERANCE + 1) & (heights[is_certain] == true_heights[nearest])
    return is_found.mean(), is_certain.mean(), is_right.mean() if is_certain.any() else np.nan


def report_accuracy(dems: list[np.ndarray], count: int) -> None:
    scores: dict[str, list[tuple[float, float, float]]] = {}
    for seed in range(count):
        random = np.random.default_rng(seed)
        sheet = make_sheet(dems[seed % len(dems)], random)
        for name, options in make_sources(sheet, random).items():
            try:
                scores.setdefault(name, []).append(score(sheet, scan_pixels(sheet.image, **options)))
            except ct.DataError:
                scores[name].append((0, 0, np.nan))
    print("| Heights from | Right, median sheet | Worst sheet | Called certain | Of that, right | Failed |")
    for name, rows in scores.items():
        right, certain, sound = np.array(rows).T
        cells = [np.median(right), right.min(), certain.mean(), np.nansum(sound * certain) / certain.sum()]
        print(f"| {name} | " + " | ".join(f"{cell:.1%}" for cell in cells) + f" | {np.sum(right == 0)} of {count} |")


def report_times(dem: np.ndarray) -> None:
    """Time one sheet, mirrored to several sizes."""
    sheet = make_sheet(dem, np.random.default_rng(0))
    coarse = ndimage.gaussian_filter(sheet.heights, 20)[8::16, 8::16]
    for copies in (2, 4, 8):
        pixels = np.pad(sheet.image, [(0, (copies - 1) * SIDE)] * 2 + [(0, 0)], "symmetric")
        heights = INTERVAL * np.pad(coarse, (0, (copies - 1) * len(coarse)), "symmetric")
        start = time.perf_counter()
        scan_pixels(pixels, reference=ct.Grid(heights, ct.Georeference(0, 0, 16, 16), unit="metre"))
        print(
            f"{pixels.size / 3e6:.0f} megapixels: {(time.perf_counter() - start) / (pixels.size / 3e6):.2f} s for each"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dems", nargs="+", type=Path, help="DEMs without nodata")
    parser.add_argument("--sheets", type=int, default=12)
    parser.add_argument("--time", action="store_true")
    arguments = parser.parse_args()
    grounds = [ct.read(path).values for path in arguments.dems]
    if arguments.time:
        report_times(grounds[0])
    else:
        report_accuracy(grounds, arguments.sheets)
