#!/usr/bin/env python3
"""The table of the thesis's chapter 7: contour a DEM, rebuild it by every method, and judge each result.

Times are of whole pipelines, from a GeoPackage of contours to a GeoTIFF, and memory is that of their largest process.
The heights are laid on square cells. GMT's `surface` runs on points that are ready for it, whose making is not timed.
"""

import argparse
import subprocess
from pathlib import Path

import numpy as np
from harness import (
    DEM_HELP,
    TOOL,
    Cost,
    cost,
    ground,
    has_program,
    heading,
    least_cost,
    on_squares,
    row,
    scratch,
    spent,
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


def ours(pipeline: str, folder: Path, runs: int) -> Trial:
    steps = ["dlg2pgm contours.gpkg --like truth.pgm", *pipeline.split(" | ")]
    used = least_cost(" | ".join(f"{TOOL} {step}" for step in steps) + " -o dem.tif", folder, runs)
    return ct.read(folder / "dem.tif"), used


def gmt(lines: ct.Grid, folder: Path) -> Trial:
    contours, (rows, columns) = lines.contours, lines.shape
    down, across = lines.georeference.to_grid(*contours.lines.vertices.T)
    heights = np.repeat(contours.heights, np.diff(contours.lines.starts))
    spots = np.column_stack([*lines.georeference.to_grid(*contours.spots.T[:2])[::-1], contours.spots[:, 2]])
    np.savetxt(folder / "points", np.vstack([np.c_[across, down, heights], spots]), "%.4f")
    # The cell centres are the nodes. With pixel registration (-r), GMT 6.4 has up to 40% more error.
    region = f"-R0/{columns - 1}/0/{rows - 1} -I1 -Ve"
    used = cost(f"gmt blockmean points {region} | gmt surface {region} -Gdem.nc", folder)
    values = np.frombuffer(subprocess.check_output(["gmt", "grd2xyz", "dem.nc", "-ZBLf"], cwd=folder), np.float32)
    return ct.Grid(values.reshape(lines.shape), lines.georeference), used


def gdal(lines: ct.Grid, folder: Path) -> Trial:
    (west, south, east, north), (rows, columns) = lines.bounds, lines.shape
    frame = f"-txe {west} {east} -tye {north} {south} -outsize {columns} {rows}"
    used = cost(f"gdal_grid -q -a linear -zfield elevation -ot Float32 {frame} contours.gpkg peer.tif", folder)
    return ct.read(folder / "peer.tif"), used


PEERS = {"gmt": ("gmt blockmean | gmt surface", gmt), "gdal_grid": ("gdal_grid -a linear", gdal)}


def judged(dem: ct.Grid, lines: ct.Grid, truth: ct.Grid) -> list[str]:
    observed = ~np.isnan(lines.values)
    roles = np.where(observed, ct.Role.OBSERVED, ct.Role.FILLED)
    facts = ct.metrics(lines.replace(values=dem.values, roles=roles, sources=lines.values[observed]), reference=truth)
    return [
        f"{facts['curvature']['total_squared']:,.0f}",
        f"{facts['curvature']['mean_absolute']:.3f}",
        f"{facts['contours']['rmse']:.2f}",
        f"{facts['reference']['rmse']:.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dem", nargs="?", type=Path, help=f"a DEM with no voids; {DEM_HELP}")
    parser.add_argument("--interval", type=float, help="the contour interval; by default, one that suits")
    parser.add_argument("--pipeline", action="append", help="filters to try in place of the usual, as 'mic | smooth'")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS), help="ratios are to the first")
    parser.add_argument("--runs", type=int, default=2, help="of each pipeline; the least time counts")
    arguments = parser.parse_args()
    dem, peers = ground(arguments.dem), [PEERS[name] for name in arguments.peers if has_program(name)]
    truth = on_squares(dem.values, 30)
    lines = ct.rasterise(ct.trace_contours(truth, interval=arguments.interval or dem.interval), like=truth)
    print(
        f"{truth.shape[1]} x {truth.shape[0]} cells, interval {lines.interval:g}; in brackets, ratios to the first peer"
    )
    heading("Pipeline", "Squared curvature", "Mean curvature", "RMSE at contours", "RMSE against truth", "s", "MB")
    with scratch() as folder:
        ct.write(truth, folder / "truth.pgm")
        cost(f"{TOOL} contour truth.pgm --interval {lines.interval} -o contours.gpkg", folder)
        first = None
        for name, peer in peers:
            surface, used = peer(lines, folder)
            row(f"`{name}`", *judged(surface, lines, truth), *spent(used, first))
            first = first or used
        for pipeline in arguments.pipeline or PIPELINES:
            surface, used = ours(pipeline, folder, arguments.runs)
            row(f"`{pipeline}`", *judged(surface, lines, truth), *spent(used, first))


if __name__ == "__main__":
    main()
