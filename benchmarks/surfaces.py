#!/usr/bin/env python3
"""The table of the thesis's chapter 7: contour a DEM, rebuild it by every method, and measure each result.

Times are of whole pipelines, from a GeoPackage of contours to a GeoTIFF, and memory is that of their largest process.
The heights are placed on square cells. GMT's `surface` is given prepared points, and preparing them is not timed.
"""

import argparse
import subprocess
from pathlib import Path

import numpy as np
from harness import (
    DEM_HELP,
    TOOL,
    Cost,
    format_cost,
    has_program,
    load_dem,
    make_projected_grid,
    measure_command,
    measure_fastest,
    print_heading,
    print_row,
    temporary_folder,
)

import contourtools as ct

PIPELINES = [
    "thinplate",
    "thinplate --springs 0.5",
    "thinplate --tension 0.25",
    "ic | thinplate --springs 0.5",
    "ic | thinplate | gradlines | thinplate",
    "gradlines | thinplate --springs 0.5",
    "mic | smooth",
    "mic | smooth --passes 5",
    "fastspline | smooth --interpolate",
    "fastspline | smooth",
    "fastspline --diagonals | smooth",
    "fastspline | gradlines | thinplate --springs 0.5",
    "gradlines | mic | smooth",
    "ridges | mic | smooth",
    "odetlap",
    "elastic",
    "ridges | elastic",
    "dem --plain",
    "dem",
]
Trial = tuple[ct.Grid, Cost]


def run_pipeline(pipeline: str, folder: Path, runs: int) -> Trial:
    """Rebuild the surface from contours.gpkg with a pipeline of filters."""
    steps = ["dlg2pgm contours.gpkg --like truth.pgm", *pipeline.split(" | ")]
    cost = measure_fastest(" | ".join(f"{TOOL} {step}" for step in steps) + " -o dem.tif", folder, runs)
    return ct.read(folder / "dem.tif"), cost


def run_gmt(lines: ct.Grid, folder: Path) -> Trial:
    """Rebuild the surface with GMT's `blockmean` and `surface`, from the contour vertices and spot heights."""
    contours, (rows, columns) = lines.contours, lines.shape
    down, across = lines.georeference.to_grid(*contours.lines.vertices.T)
    heights = np.repeat(contours.heights, np.diff(contours.lines.starts))
    spots = np.column_stack([*lines.georeference.to_grid(*contours.spots.T[:2])[::-1], contours.spots[:, 2]])
    np.savetxt(folder / "points", np.vstack([np.c_[across, down, heights], spots]), "%.4f")
    # The cell centres are the nodes. With pixel registration (-r), GMT 6.4 has up to 40% more error.
    region = f"-R0/{columns - 1}/0/{rows - 1} -I1 -Ve"
    cost = measure_command(f"gmt blockmean points {region} | gmt surface {region} -Gdem.nc", folder)
    values = np.frombuffer(subprocess.check_output(["gmt", "grd2xyz", "dem.nc", "-ZBLf"], cwd=folder), np.float32)
    return ct.Grid(values.reshape(lines.shape), lines.georeference), cost


def run_gdal_grid(lines: ct.Grid, folder: Path) -> Trial:
    """Rebuild the surface by linear interpolation on a triangulation, with `gdal_grid`."""
    (west, south, east, north), (rows, columns) = lines.bounds, lines.shape
    frame = f"-txe {west} {east} -tye {north} {south} -outsize {columns} {rows}"
    cost = measure_command(
        f"gdal_grid -q -a linear -zfield elevation -ot Float32 {frame} contours.gpkg peer.tif", folder
    )
    return ct.read(folder / "peer.tif"), cost


PEERS = {"gmt": ("gmt blockmean | gmt surface", run_gmt), "gdal_grid": ("gdal_grid -a linear", run_gdal_grid)}


def format_metrics(dem: ct.Grid, lines: ct.Grid, truth: ct.Grid) -> list[str]:
    """Format a surface's curvatures and errors as table cells."""
    observed = ~np.isnan(lines.values)
    roles = np.where(observed, ct.Role.OBSERVED, ct.Role.FILLED)
    report = ct.metrics(lines.replace(values=dem.values, roles=roles, sources=lines.values[observed]), reference=truth)
    return [
        f"{report['curvature']['total_squared']:,.0f}",
        f"{report['curvature']['mean_absolute']:.3f}",
        f"{report['contours']['rmse']:.2f}",
        f"{report['reference']['rmse']:.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dem", nargs="?", type=Path, help=f"a DEM without nodata; {DEM_HELP}")
    parser.add_argument("--interval", type=float, help="the contour interval; by default, one is chosen")
    parser.add_argument(
        "--pipeline", action="append", help="filters to try instead of the default ones, such as 'mic | smooth'"
    )
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS), help="ratios are to the first")
    parser.add_argument("--runs", type=int, default=2, help="of each pipeline; the fastest is reported")
    arguments = parser.parse_args()
    dem, peers = load_dem(arguments.dem), [PEERS[name] for name in arguments.peers if has_program(name)]
    truth = make_projected_grid(dem.values, 30)
    lines = ct.rasterise(ct.trace_contours(truth, interval=arguments.interval or dem.interval), like=truth)
    print(
        f"{truth.shape[1]} x {truth.shape[0]} cells, interval {lines.interval:g}; in brackets, ratios to the first peer"
    )
    print_heading(
        "Pipeline", "Squared curvature", "Mean curvature", "RMSE at contours", "RMSE against truth", "s", "MB"
    )
    with temporary_folder() as folder:
        ct.write(truth, folder / "truth.pgm")
        measure_command(f"{TOOL} contour truth.pgm --interval {lines.interval} -o contours.gpkg", folder)
        first = None
        for name, peer in peers:
            surface, cost = peer(lines, folder)
            print_row(f"`{name}`", *format_metrics(surface, lines, truth), *format_cost(cost, first))
            first = first or cost
        for pipeline in arguments.pipeline or PIPELINES:
            surface, cost = run_pipeline(pipeline, folder, arguments.runs)
            print_row(f"`{pipeline}`", *format_metrics(surface, lines, truth), *format_cost(cost, first))


if __name__ == "__main__":
    main()
