#!/usr/bin/env python3
"""Time of terrain on your DEM, and its results against gdaldem's if that is installed.

Times are the least of several runs of whole commands, from GeoTIFF to GeoTIFF. Both tools get the heights on the same
square cells, mirrored outward to the size asked for.
"""

import argparse
from pathlib import Path

import numpy as np
from harness import DEM_HELP, TOOL, ground, has_program, heading, least_costs, on_squares, row, scratch, spent

from contourtools import read, write


def greatest_difference(folder: Path, result: str) -> float:
    """Where gdaldem has a value, which leaves out the edges. Bearings wrap round."""
    ours, theirs = (read(folder / f"{name}.tif").values for name in ("terrain", "gdaldem"))
    apart = abs(ours - theirs)
    return float(np.nanmax(np.minimum(apart, 360 - apart) if result == "aspect" else apart))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dem", nargs="?", type=Path, help=DEM_HELP)
    parser.add_argument("--side", type=int, default=3601, help="in cells (default 3601)")
    parser.add_argument("--rounds", type=int, default=5, help="how often each command is run (default 5)")
    options = parser.parse_args()
    values = ground(options.dem).values[: options.side, : options.side]
    values = np.pad(values, [(0, options.side - size) for size in values.shape], mode="reflect")
    has_peer = has_program("gdaldem")
    heading("Result", "Tool", "s", "MB", "CPU s", "Greatest difference")
    with scratch() as folder:
        write(on_squares(values, 30), folder / "dem.tif")
        for result in ("slope", "aspect", "hillshade"):
            commands = {"terrain": f"{TOOL} terrain dem.tif --result {result} -o terrain.tif"}
            commands |= {"gdaldem": f"gdaldem {result} -q dem.tif gdaldem.tif"} if has_peer else {}
            costs = least_costs(commands, folder, options.rounds)
            own, peer = costs["terrain"], costs.get("gdaldem")
            difference = f"{greatest_difference(folder, result):.2g}" if peer else ""
            row(result, "`terrain`", *spent(own, peer), f"{own.cpu_seconds:.2f}", difference)
            if peer:
                row(result, "`gdaldem`", *spent(peer), f"{peer.cpu_seconds:.2f}", "")


if __name__ == "__main__":
    main()
