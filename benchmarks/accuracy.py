#!/usr/bin/env python3
"""How true `dem` is, beside the other methods, and beside GMT's `surface` if that is installed.

The middle of each DEM is contoured twice, with lines about 4 and 12 cells apart, and rebuilt. Then it is
mapped with lines 8 cells apart, and the map is spoiled in each of several ways. Errors are RMSE over the surveyed
cells, in contour intervals. With --spots the files are one drawn map, which is judged at its own spot heights.
"""

import argparse
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from harness import has_program, heading, middle, rms, row, sample, scratch
from scipy.ndimage import map_coordinates
from surfaces import gmt

import contourtools as ct

sys.path.append(str(Path(__file__).parent.parent))
from tools.training.dem.maps import SyntheticMap, draw_map, scale_to_intervals

FAULTS = [
    "none",
    "clipped",
    "buildings",
    "lettering",
    "cliffs",
    "generalised",
    "wrong labels",
    "picture",
    "spots alone",
]

METHODS = {
    "`dem --plain`": lambda grid: ct.dem(grid, plain=True),
    "`mic`": ct.mic,
    "`thinplate`": ct.thinplate,
}


def by_gmt(lines: ct.Grid) -> ct.Grid:
    with scratch() as folder:
        return gmt(lines, folder)[0]


def against_dems(dems: dict[str, ct.Grid]) -> None:
    others = METHODS | ({"GMT": by_gmt} if has_program("gmt") else {})
    heading("Terrain", "Interval", "`dem`", *others, "Within the likely error")
    table, shares = [], []
    for name, truth in dems.items():
        for spacing in (4, 12):
            interval = float(f"{spacing * np.nanmean(np.hypot(*np.gradient(truth.values))):.1g}")
            lines = ct.rasterise(ct.trace_contours(truth, interval=interval), like=truth)
            best, likely = ct.dem_with_error(lines)
            surfaces = [best, *(method(lines) for method in others.values())]
            table.append([rms(surface.values - truth.values) / interval for surface in surfaces])
            shares.append(np.mean((np.abs(best.values - truth.values) < likely.values)[~np.isnan(truth.values)]))
            row(name, f"{interval:g}", *map("{:.3f}".format, table[-1]), f"{shares[-1]:.0%}")
    row("Geometric mean", "", *map("{:.3f}".format, np.exp(np.log(table).mean(0))), f"{np.mean(shares):.0%}")


def spoiled(truth: np.ndarray, fault: str) -> SyntheticMap:
    random = np.random.default_rng(0)
    grid, surveyed = draw_map(truth, {fault}, random)
    if fault == "wrong labels":
        heights = grid.contours.heights.copy()
        wrong = random.choice(np.flatnonzero(np.diff(grid.contours.lines.starts) > 60), 2, replace=False)
        heights[wrong] += (-4, 10)
        grid = ct.rasterise(replace(grid.contours, heights=heights), like=grid)
    return SyntheticMap(grid, surveyed)


def on_spoiled_maps(dems: dict[str, ct.Grid]) -> None:
    """Geometric means over the DEMs that have no voids. GMT gets the true lines of a picture."""
    grounds = [dem.values.astype(float) for dem in dems.values() if not np.isnan(dem.values).any()]
    truths = [scale_to_intervals(ground, 8, np.random.default_rng(0)) for ground in grounds]
    has_gmt = has_program("gmt")
    heading("Fault", "`dem`", *METHODS, *["GMT"] * has_gmt, "Within the likely error", "Beyond the survey")
    for fault in FAULTS if truths else []:
        table, within, beyond = [], [], []
        for truth in truths:
            lines, surveyed = spoiled(truth, fault)
            best, likely = ct.dem_with_error(lines)
            surfaces = [best, *(method(lines) for method in METHODS.values())]
            surfaces += [by_gmt(lines if lines.contours else spoiled(truth, "none").grid)] if has_gmt else []
            table.append([rms((surface.values - truth)[surveyed]) for surface in surfaces])
            is_within = np.abs(best.values - truth) < likely.values
            within.append(is_within[surveyed].mean())
            beyond += [] if surveyed.all() else [is_within[~surveyed].mean()]
        shares = [f"{np.mean(each):.0%}" if each else "" for each in (within, beyond)]
        row(fault.capitalize(), *map("{:.3f}".format, np.exp(np.log(table).mean(0))), *shares)


def against_spots(files: list[Path], cell: float | None) -> None:
    whole = ct.read_contours(*files)
    lines = ct.rasterise(replace(whole, spots=np.empty((0, 3))), cell=cell)
    x, y, heights = whole.spots.T
    heading("Method", "Spot heights", "RMSE", "Median error")
    for name, method in ({"`dem`": ct.dem} | METHODS).items():
        errors = map_coordinates(method(lines).values, lines.georeference.to_grid(x, y), order=1, cval=np.nan) - heights
        row(name, np.isfinite(errors).sum(), f"{rms(errors):.2f}", f"{np.nanmedian(np.abs(errors)):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="DEMs; by default, the sample's")
    parser.add_argument("--size", type=int, default=400, help="the side of the part of each DEM that is used")
    parser.add_argument("--spots", action="store_true", help="withhold a map's spot heights, and judge at them")
    parser.add_argument("--cell", type=float, help="the size of a cell, for --spots")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ct.DataWarning)
    if arguments.spots:
        against_spots(arguments.files, arguments.cell)
    else:
        dems = {file.stem: ct.read(file) for file in arguments.files} or {"sample": sample()}
        dems = {name: middle(dem, arguments.size) for name, dem in dems.items()}
        against_dems(dems)
        on_spoiled_maps(dems)


if __name__ == "__main__":
    main()
