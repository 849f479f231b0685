#!/usr/bin/env python3
"""The accuracy of `dem`, compared with the other methods, and with GMT's `surface` if that is installed.

The middle of each DEM is contoured twice, with lines about 4 and 12 cells apart, and rebuilt. Then it is
mapped with lines 8 cells apart, and the map is given each of several faults in turn. Errors are RMSE over the surveyed
cells, in contour intervals. With --spots the files are one drawn map, which is scored at its own spot heights.
"""

import argparse
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
from harness import crop_centre, has_program, make_sample_dem, print_heading, print_row, rms, temporary_folder
from scipy.ndimage import map_coordinates
from surfaces import run_gmt

import contourtools as ct
from contourtools.hydrology.drainage import trace_streams

sys.path.append(str(Path(__file__).parent.parent))
from tools.training.dem.maps import SyntheticMap, draw_map, scale_to_intervals

STREAM_THRESHOLD = 200  # cells that drain to the head of a stream
FAULTS = [
    "none",
    "none, with streams",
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


def interpolate_with_gmt(lines: ct.Grid) -> ct.Grid:
    with temporary_folder() as folder:
        return run_gmt(lines, folder)[0]


def report_clean_maps(dems: dict[str, ct.Grid]) -> None:
    """Print each method's RMSE on clean contours of each DEM."""
    others = METHODS | ({"GMT": interpolate_with_gmt} if has_program("gmt") else {})
    print_heading("Terrain", "Interval", "`dem`", *others, "Within the likely error")
    table, fractions = [], []
    for name, truth in dems.items():
        for spacing in (4, 12):
            interval = float(f"{spacing * np.nanmean(np.hypot(*np.gradient(truth.values))):.1g}")
            lines = ct.rasterise(ct.trace_contours(truth, interval=interval), like=truth)
            best, likely = ct.dem_with_error(lines)
            surfaces = [best, *(method(lines) for method in others.values())]
            table.append([rms(surface.values - truth.values) / interval for surface in surfaces])
            fractions.append(np.mean((np.abs(best.values - truth.values) < likely.values)[~np.isnan(truth.values)]))
            print_row(name, f"{interval:g}", *map("{:.3f}".format, table[-1]), f"{fractions[-1]:.0%}")
    print_row("Geometric mean", "", *map("{:.3f}".format, np.exp(np.log(table).mean(0))), f"{np.mean(fractions):.0%}")


def draw_faulty_map(truth: np.ndarray, fault: str) -> SyntheticMap:
    """Draw a map of the terrain with one fault."""
    random = np.random.default_rng(0)
    grid, surveyed = draw_map(truth, {fault}, random)
    if fault == "wrong labels":
        heights = grid.contours.heights.copy()
        wrong = random.choice(np.flatnonzero(np.diff(grid.contours.lines.starts) > 60), 2, replace=False)
        heights[wrong] += (-4, 10)
        grid = ct.rasterise(replace(grid.contours, heights=heights), like=grid)
    elif fault == "none, with streams":
        streams = trace_streams(ct.Grid(truth), threshold=STREAM_THRESHOLD)
        water = ct.Water(streams=ct.Polylines(streams.vertices, streams.starts))
        grid = ct.rasterise(replace(grid.contours, water=water), like=grid)
    return SyntheticMap(grid, surveyed)


def report_faulty_maps(dems: dict[str, ct.Grid]) -> None:
    """Print mean errors for each fault, over the DEMs without nodata. GMT gets a raster map's true lines."""
    grounds = [dem.values.astype(float) for dem in dems.values() if not np.isnan(dem.values).any()]
    truths = [scale_to_intervals(ground, 8, np.random.default_rng(0)) for ground in grounds]
    has_gmt = has_program("gmt")
    print_heading("Fault", "`dem`", *METHODS, *["GMT"] * has_gmt, "Within the likely error", "Beyond the survey")
    for fault in FAULTS if truths else []:
        table, within, beyond = [], [], []
        for truth in truths:
            lines, surveyed = draw_faulty_map(truth, fault)
            best, likely = ct.dem_with_error(lines)
            surfaces = [best, *(method(lines) for method in METHODS.values())]
            surfaces += (
                [interpolate_with_gmt(lines if lines.contours else draw_faulty_map(truth, "none").grid)]
                if has_gmt
                else []
            )
            table.append([rms((surface.values - truth)[surveyed]) for surface in surfaces])
            is_within = np.abs(best.values - truth) < likely.values
            within.append(is_within[surveyed].mean())
            beyond += [] if surveyed.all() else [is_within[~surveyed].mean()]
        fractions = [f"{np.mean(values):.0%}" if values else "" for values in (within, beyond)]
        print_row(
            fault.replace("picture", "raster").capitalize(),
            *map("{:.3f}".format, np.exp(np.log(table).mean(0))),
            *fractions,
        )


def report_spot_errors(files: list[Path], cell: float | None) -> None:
    """Print each method's errors at the spot heights of a map, which are withheld from it."""
    whole = ct.read_contours(*files)
    lines = ct.rasterise(replace(whole, spots=np.empty((0, 3))), cell=cell)
    x, y, heights = whole.spots.T
    print_heading("Method", "Spot heights", "RMSE", "Median error")
    for name, method in ({"`dem`": ct.dem} | METHODS).items():
        errors = map_coordinates(method(lines).values, lines.georeference.to_grid(x, y), order=1, cval=np.nan) - heights
        print_row(name, np.isfinite(errors).sum(), f"{rms(errors):.2f}", f"{np.nanmedian(np.abs(errors)):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help="DEMs; by default, the sample's")
    parser.add_argument("--size", type=int, default=400, help="the side of the part of each DEM that is used")
    parser.add_argument(
        "--spots", action="store_true", help="withhold a map's spot heights, and measure the errors at them"
    )
    parser.add_argument("--cell", type=float, help="the size of a cell, for --spots")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ct.DataWarning)
    if arguments.spots:
        report_spot_errors(arguments.files, arguments.cell)
    else:
        dems = {file.stem: ct.read(file) for file in arguments.files} or {"sample": make_sample_dem()}
        dems = {name: crop_centre(dem, arguments.size) for name, dem in dems.items()}
        report_clean_maps(dems)
        report_faulty_maps(dems)


if __name__ == "__main__":
    main()
