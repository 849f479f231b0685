#!/usr/bin/env python3
"""Time and memory of `batch --tile-size` and `mosaic` on ever larger regions, each in one GeoPackage.

A region is the contours of one DEM, mirrored again and again so that they run on across the joins.
"""

import argparse
import runpy
import shlex
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyogrio.raw

import contourtools

TOOL = shlex.join([sys.executable, "-m", "contourtools"])
CELL, WEST, SOUTH = 10, 300_000, 4_200_000
# Run from a small process, since a child's peak memory starts at its parent's.
STOPWATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1], shell=True, check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss / 1e3)
"""


def cost(command: str, folder: Path) -> list[float]:
    """Seconds, CPU seconds, and the megabytes of the largest process."""
    return [*map(float, subprocess.check_output([sys.executable, "-c", STOPWATCH, command], cwd=folder).split())]


def write_region(unit: contourtools.Contours, period: int, side: int, path: Path) -> int:
    """Give the number of vertices."""
    count = side // period
    for row, column in np.ndindex(count, count):
        place, mirrored = np.array([column, row]), np.array([column, row]) % 2 == 1
        vertices = np.where(mirrored, period - unit.lines.vertices, unit.lines.vertices) + place * period
        lines = np.split(vertices * CELL + [WEST, SOUTH], unit.lines.starts[1:-1])
        shapes = np.array([struct.pack("<BII", 1, 2, len(line)) + line.tobytes() for line in lines], object)
        options = {"geometry_type": "LineString", "crs": "EPSG:26916", "append": path.exists()}
        pyogrio.raw.write(path, shapes, [unit.heights], ["elev"], **options)
    return count**2 * len(unit.lines.vertices)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dem", type=Path, help="at least 1001 x 1001 cells, with no voids; by default the sample's")
    parser.add_argument("--interval", type=float, default=40)
    parser.add_argument("--side", type=int, action="append", help="a region's side, in thousands of cells")
    parser.add_argument("--pipeline", default="dem")
    parser.add_argument("--tile-size", type=int, default=1500)
    arguments = parser.parse_args()
    samples = runpy.run_path(str(Path(__file__).parent.parent / "tools/make_samples.py"))
    dem = contourtools.read(arguments.dem) if arguments.dem else samples["jacksboro_truth"](CELL)
    crop = contourtools.Grid(dem.values[:1001, :1001], contourtools.Georeference(-0.5, 1000.5, 1, 1))
    unit = contourtools.trace_contours(crop, interval=arguments.interval)
    options = f"--cell {CELL} --tile-size {arguments.tile_size} --pipeline {shlex.quote(arguments.pipeline)}"
    steps = {
        "batch": f"{TOOL} batch region.gpkg {options} --out-dir tiles",
        "batch again": f"{TOOL} batch region.gpkg {options} --out-dir tiles",
        "mosaic": f"{TOOL} mosaic tiles -o region.tif",
    }
    print("| Cells | Vertices | Step | s | CPU s | CPU s for a million cells | Largest process, MB |")
    print("|--:|--:|---|--:|--:|--:|--:|")
    for side in (1000 * thousands for thousands in arguments.side or (6, 12)):
        with tempfile.TemporaryDirectory() as name:
            vertices = write_region(unit, 1000, side, Path(name, "region.gpkg"))
            for step, command in steps.items():
                seconds, cpu, memory = cost(command, Path(name))
                figures = f"{seconds:.1f} | {cpu:.1f} | {1e6 * cpu / side**2:.3f} | {memory:.0f}"
                print(f"| {side:,} x {side:,} | {vertices:,} | {step} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
