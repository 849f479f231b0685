#!/usr/bin/env python3
"""Time and memory of `batch --tile-size` and `mosaic` on ever larger regions, each in one GeoPackage.

A region is the contours of one DEM, mirrored repeatedly so that they continue across the joins.
"""

import argparse
import shlex
import struct
from pathlib import Path

import numpy as np
import pyogrio.raw
from harness import TOOL, make_sample_dem, measure_command, print_heading, print_row, temporary_folder

import contourtools

CELL, WEST, SOUTH = 10, 300_000, 4_200_000


def write_region(contours: contourtools.Contours, period: int, side: int, path: Path) -> int:
    """Write mirrored copies of some contours to a GeoPackage, and return the number of vertices."""
    count = side // period
    for down, across in np.ndindex(count, count):
        place, mirrored = np.array([across, down]), np.array([across, down]) % 2 == 1
        vertices = np.where(mirrored, period - contours.lines.vertices, contours.lines.vertices) + place * period
        lines = np.split(vertices * CELL + [WEST, SOUTH], contours.lines.starts[1:-1])
        shapes = np.array([struct.pack("<BII", 1, 2, len(line)) + line.tobytes() for line in lines], object)
        options = {"geometry_type": "LineString", "crs": "EPSG:26916", "append": path.exists()}
        pyogrio.raw.write(path, shapes, [contours.heights], ["elev"], **options)
    return count**2 * len(contours.lines.vertices)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dem", type=Path, help="at least 1001 x 1001 cells, without nodata; by default the sample's")
    parser.add_argument("--interval", type=float, default=40)
    parser.add_argument("--side", type=int, action="append", help="a region's side, in thousands of cells")
    parser.add_argument("--pipeline", default="dem")
    parser.add_argument("--tile-size", type=int, default=1500)
    arguments = parser.parse_args()
    dem = contourtools.read(arguments.dem) if arguments.dem else make_sample_dem(CELL)
    crop = contourtools.Grid(dem.values[:1001, :1001], contourtools.Georeference(-0.5, 1000.5, 1, 1))
    contours = contourtools.trace_contours(crop, interval=arguments.interval)
    options = f"--cell {CELL} --tile-size {arguments.tile_size} --pipeline {shlex.quote(arguments.pipeline)}"
    steps = {
        "batch": f"{TOOL} batch region.gpkg {options} --out-dir tiles",
        "batch again": f"{TOOL} batch region.gpkg {options} --out-dir tiles",
        "mosaic": f"{TOOL} mosaic tiles -o region.tif",
    }
    print_heading("Cells", "Vertices", "Step", "s", "CPU s", "CPU s per million cells", "Largest process, MB")
    for side in (1000 * thousands for thousands in arguments.side or (6, 12)):
        with temporary_folder() as folder:
            vertices = write_region(contours, 1000, side, folder / "region.gpkg")
            for step, command in steps.items():
                seconds, cpu, memory = measure_command(command, folder)
                figures = f"{seconds:.1f}", f"{cpu:.1f}", f"{1e6 * cpu / side**2:.3f}", f"{memory:.0f}"
                print_row(f"{side:,} x {side:,}", f"{vertices:,}", step, *figures)


if __name__ == "__main__":
    main()
