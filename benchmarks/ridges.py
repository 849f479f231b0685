#!/usr/bin/env python3
"""What `ridges` does for `elastic`, and how often the bands are the true ones, on a synthetic ridge and on your DEMs.

Each DEM is cropped to its middle and contoured at a round interval that puts the lines about 8 cells apart.
"""

import argparse
from pathlib import Path

import numpy as np
from harness import crop_centre, print_heading, print_row
from PIL import Image

from contourtools import Georeference, Grid, elastic, metrics, rasterise, read, render, ridges, trace_contours
from contourtools.lines.levels import round_step
from contourtools.surface.bands import find_bands
from contourtools.surface.observations import Observations
from contourtools.surface.validate import validate_map

SIDE, SPACING = 400, 8


def make_synthetic_ridge() -> Grid:
    """Return a winding crest that falls to the east."""
    y, x = np.mgrid[-60:60, :220]
    return Grid(199 - 0.25 * x - 0.7 * np.hypot(y - 14 * np.sin(x / 35), 1), Georeference(0, 0, 2, 2), interval=10)


def read_centre(path: Path) -> Grid:
    """Read the central square of a DEM, and choose a round contour interval for it."""
    values = crop_centre(read(path), SIDE).values
    return Grid(values, interval=round_step(0.7 * SPACING * np.nanmean(np.hypot(*np.gradient(values)))))


def report_terrain(name: str, truth: Grid) -> list[Grid]:
    """Print one row of results, and return the surfaces made without and with `ridges`."""
    lines = rasterise(trace_contours(truth), like=truth)
    bands, heights = find_bands(validate_map(Observations.from_grid(lines))), truth.values
    right = (bands.low <= heights) & (heights <= bands.high) & (bands.high - bands.low < 1.01 * truth.interval)
    surfaces = [elastic(lines), elastic(ridges(lines))]
    reports = [metrics(surface, reference=truth) for surface in surfaces]
    errors = " to ".join(f"{report['reference']['rmse'] / truth.interval:.3f}" for report in reports)
    roughness = " to ".join(f"{report['coherence']['length_roughness']:.3f}" for report in reports)
    print_row(name, f"{truth.interval:g}", errors, roughness, f"{right[~np.isnan(heights)].mean():.2%}")
    return surfaces


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dems", nargs="*", type=Path)
    parser.add_argument("--picture", type=Path, help="a PNG of the synthetic ridge's two surfaces, finely contoured")
    arguments = parser.parse_args()
    print_heading("Terrain", "Interval", "RMSE, in intervals", "Roughness of the contour-length graph", "True bands")
    surfaces = report_terrain("Synthetic ridge", make_synthetic_ridge())
    if arguments.picture:
        left, right = (render(surface, contours=True, interval=2, zoom=2, exaggeration=1) for surface in surfaces)
        pair = np.hstack([left, np.full_like(left[:, :12], 255), right])
        Image.fromarray(pair).convert("RGB").quantize(255).save(arguments.picture)
    for path in arguments.dems:
        report_terrain(path.stem, read_centre(path))


if __name__ == "__main__":
    main()
