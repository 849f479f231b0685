#!/usr/bin/env python3
"""Time of terrain on your DEM, and its results against gdaldem's if that is installed.

Times are the fastest of several runs of whole commands, from GeoTIFF to GeoTIFF. Both tools get the heights on the same
square cells, mirrored outward to the size asked for.
"""

import argparse
from pathlib import Path

import numpy as np
from harness import (
    DEM_HELP,
    TOOL,
    format_cost,
    has_program,
    load_dem,
    make_projected_grid,
    measure_interleaved,
    print_heading,
    print_row,
    temporary_folder,
)

from contourtools import read, write


def measure_max_difference(folder: Path, result: str) -> float:
    """Return the largest difference from gdaldem, where that has a value. Aspects wrap around at 360."""
    ours, theirs = (read(folder / f"{name}.tif").values for name in ("terrain", "gdaldem"))
    differences = abs(ours - theirs)
    return float(np.nanmax(np.minimum(differences, 360 - differences) if result == "aspect" else differences))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dem", nargs="?", type=Path, help=DEM_HELP)
    parser.add_argument("--side", type=int, default=3601, help="in cells (default 3601)")
    parser.add_argument("--rounds", type=int, default=5, help="how often each command is run (default 5)")
    options = parser.parse_args()
    values = load_dem(options.dem).values[: options.side, : options.side]
    values = np.pad(values, [(0, options.side - size) for size in values.shape], mode="reflect")
    has_peer = has_program("gdaldem")
    print_heading("Result", "Tool", "s", "MB", "CPU s", "Maximum difference")
    with temporary_folder() as folder:
        write(make_projected_grid(values, 30), folder / "dem.tif")
        for result in ("slope", "aspect", "hillshade"):
            commands = {"terrain": f"{TOOL} terrain dem.tif --result {result} -o terrain.tif"}
            commands |= {"gdaldem": f"gdaldem {result} -q dem.tif gdaldem.tif"} if has_peer else {}
            costs = measure_interleaved(commands, folder, options.rounds)
            own, peer = costs["terrain"], costs.get("gdaldem")
            difference = f"{measure_max_difference(folder, result):.2g}" if peer else ""
            print_row(result, "`terrain`", *format_cost(own, peer), f"{own.cpu_seconds:.2f}", difference)
            if peer:
                print_row(result, "`gdaldem`", *format_cost(peer), f"{peer.cpu_seconds:.2f}", "")


if __name__ == "__main__":
    main()
