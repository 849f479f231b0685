#!/usr/bin/env python3
"""Time of drainage on your DEM, and its filled heights against SAGA's and GRASS's if they are installed.

Times are of whole commands, from GeoTIFF to GeoTIFF. Every tool gets the heights on the same square cells.
"""

import argparse
from pathlib import Path

import numpy as np
from harness import DEM_HELP, TOOL, ground, has_program, heading, in_grass, least_cost, on_squares, row, scratch, spent

from contourtools import drainage, read, write

OURS = f"{TOOL} drainage dem.tif -o out.tif --result"
COMMANDS = [
    ("filled", "`drainage`", f"{OURS} filled"),
    ("filled", "SAGA Wang & Liu", "saga_cmd ta_preprocessor 5 -ELEV dem.tif -FILLED out.tif -MINSLOPE 0"),
    ("accumulation", "`drainage`", f"{OURS} accumulation"),
    ("accumulation", "GRASS `r.watershed`", in_grass("r.watershed -sa dem accumulation=result")),
]
TERRAFLOW = "filled", "GRASS `r.terraflow`", in_grass("r.terraflow -s dem filled=result memory=2000")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dem", nargs="?", type=Path, help=DEM_HELP)
    parser.add_argument("--terraflow", action="store_true", help="also fill with GRASS r.terraflow, which is slow")
    arguments = parser.parse_args()
    grid = on_squares(ground(arguments.dem).values, 30)
    filled, known = drainage(grid, result="filled").values, ~np.isnan(grid.values)
    print(f"filling raises {np.count_nonzero(filled > grid.values):,} of {known.sum():,} cells")
    heading("Result", "Tool", "s", "MB", "Cells that differ")
    with scratch() as folder:
        write(grid, folder / "dem.tif")
        for result, tool, command in [*COMMANDS, TERRAFLOW] if arguments.terraflow else COMMANDS:
            if command.startswith(OURS) or has_program(command.split()[0]):
                used = least_cost(command, folder)
                differ = (read(folder / "out.tif").values != filled)[known].sum() if result == "filled" else ""
                row(result, tool, *spent(used), differ)


if __name__ == "__main__":
    main()
