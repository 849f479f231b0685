#!/usr/bin/env python3
"""Peak memory and time per cell, on a DEM and on the same terrain mirrored outward.

Each method reads a grid of contours, and writes a GeoTIFF.
"""

import argparse
from pathlib import Path

import numpy as np
from harness import (
    DEM_HELP,
    TOOL,
    load_dem,
    make_projected_grid,
    measure_fastest,
    print_heading,
    print_row,
    rms,
    temporary_folder,
)

import contourtools as ct

METHODS = ["thinplate", "mic", "dem"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dem", nargs="?", type=Path, help=f"a DEM without nodata; {DEM_HELP}")
    parser.add_argument("--interval", type=float, help="the contour interval; by default, one is chosen")
    parser.add_argument("--side", type=int, action="append", help="of a larger grid (default 3601)")
    parser.add_argument("--method", action="append", help=f"in place of {', '.join(METHODS)}")
    arguments = parser.parse_args()
    dem = load_dem(arguments.dem)
    print_heading("Method", "Cells", "s", "s per million cells", "MB", "Bytes per cell", "RMSE")
    for side in [0, *(arguments.side or [3601])]:
        truth = make_projected_grid(
            np.pad(dem.values, [(0, max(side - count, 0)) for count in dem.shape], "reflect"), 30
        )
        rows, columns = truth.shape
        millions = rows * columns / 1e6
        with temporary_folder() as folder:
            contours = ct.trace_contours(truth, interval=arguments.interval or dem.interval)
            ct.write(ct.rasterise(contours, like=truth), folder / "contours.pgm")
            del contours
            for method in arguments.method or METHODS:
                seconds, _, megabytes = measure_fastest(f"{TOOL} {method} contours.pgm -o dem.tif", folder)
                times = f"{seconds:.2f}", f"{seconds / millions:.2f}"
                memory = f"{megabytes:.0f}", f"{megabytes / millions:.0f}"
                error = rms(ct.read(folder / "dem.tif").values - truth.values)
                print_row(f"`{method}`", f"{columns} x {rows}", *times, *memory, f"{error:.2f}")


if __name__ == "__main__":
    main()
