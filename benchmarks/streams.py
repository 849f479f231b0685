#!/usr/bin/env python3
"""How well the surface of dem drains, and follows a map's streams, without and with --drain.

Give the files of one map that has streams. Derived streams are those of `drainage`, at three thresholds.
"""

import argparse
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from harness import print_heading, print_row, rms
from scipy import ndimage

import contourtools as ct
from contourtools.geometry.grid_crossings import sample_lines
from contourtools.geometry.polygon_fill import fill_polygons

NEIGHBOURS = np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], bool)
THRESHOLDS = (30, 100)  # cells


def find_water(grid: ct.Grid) -> tuple[np.ndarray, np.ndarray]:
    """Mark the cells of the mapped streams, and those of the lakes."""
    water = grid.contours.water
    levels = np.zeros(len(water.levels))
    lakes = np.isfinite(fill_polygons(water.shores, water.lakes, levels, grid.georeference, grid.shape))
    steps = sample_lines(*grid.georeference.to_grid(*water.streams.vertices.T), water.streams.starts, grid.shape)
    streams = np.zeros(grid.shape, bool)
    streams.flat[steps.cells[steps.on_grid]] = True
    return streams & ~lakes, lakes


def find_undrained(heights: np.ndarray) -> np.ndarray:
    """Mark the cells that have no lower neighbour, and do not touch nodata or the edge."""
    lowest = ndimage.minimum_filter(
        np.nan_to_num(heights, nan=-np.inf), footprint=NEIGHBOURS, mode="constant", cval=-np.inf
    )
    return heights <= lowest


def measure_agreement(surface: ct.Grid, streams: np.ndarray) -> list[str]:
    """Format the fraction of mapped stream cells within one cell of a derived stream, for each threshold."""
    counts = np.nan_to_num(ct.drainage(surface).values)
    nearby = ndimage.maximum_filter(counts, 3)[streams & (counts > 0)]
    return [f"{np.mean(nearby >= threshold):.1%}" for threshold in (*THRESHOLDS, np.sqrt(np.count_nonzero(counts)))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path, help="the contours and the water")
    parser.add_argument("--cell", type=float, help="the cell size")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ct.DataWarning)
    grid = ct.rasterise(ct.read_contours(*arguments.files), cell=arguments.cell)
    streams, lakes = find_water(grid)
    plain = ct.dem(grid)
    drained, diagnostics = ct.dem_with_diagnostics(grid, drain=True)
    print_heading("Surface", "No lower neighbour", *(f"Streams at {cells}" for cells in THRESHOLDS), "At the default")
    for name, surface in {"`dem`": plain, "`--drain`": drained}.items():
        print_row(name, f"{(find_undrained(surface.values) & ~lakes).sum():,}", *measure_agreement(surface, streams))

    is_reported = np.zeros(grid.shape, bool)
    for sink in (found for found in diagnostics if found.kind == "sink"):
        is_reported[tuple(np.round(grid.georeference.to_grid(sink.x, sink.y)).astype(int))] = True
    print(f"\nsinks missing from the diagnostics: {(find_undrained(drained.values) & ~lakes & ~is_reported).sum()}")
    print(f"RMS change: {rms(drained.values - plain.values) / grid.contours.interval:.3f} interval")
    for (kind, reason), count in sorted(Counter((found.kind, found.reason) for found in diagnostics).items()):
        print(f"{count:,} {kind}: {reason}")


if __name__ == "__main__":
    main()
