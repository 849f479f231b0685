#!/usr/bin/env python3
"""Time of drainage on your DEM, and its results against SAGA's and GRASS's if they are installed.

Times are of whole commands, from GeoTIFF to GeoTIFF. Every tool gets the heights on the same square cells.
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
    make_grass_command,
    make_projected_grid,
    measure_command,
    measure_fastest,
    print_heading,
    print_row,
    temporary_folder,
)

from contourtools import Grid, drainage, read, write
from contourtools.hydrology.flow import Flow

OURS = f"{TOOL} drainage dem.tif -o out.tif --result"
COMMANDS = [
    ("filled", "`drainage`", f"{OURS} filled"),
    ("filled", "SAGA Wang & Liu", "saga_cmd ta_preprocessor 5 -ELEV dem.tif -FILLED out.tif -MINSLOPE 0"),
    ("accumulation", "`drainage`", f"{OURS} accumulation"),
    ("accumulation", "GRASS `r.watershed`", make_grass_command("r.watershed -sa dem accumulation=result")),
]
TERRAFLOW = "filled", "GRASS `r.terraflow`", make_grass_command("r.terraflow -s dem filled=result memory=2000")


def compare_catchments(grid: Grid, folder: Path) -> None:
    """Compare catchments of several sizes with GRASS's, and count the differences that ties do not explain."""
    counts, filled = drainage(grid).values, drainage(grid, result="filled").values
    size = np.count_nonzero(~np.isnan(counts))
    cells = [
        np.unravel_index(np.nanargmin(abs(counts - size / divisor)), grid.shape) for divisor in (1000, 100, 30, 10, 4)
    ]
    points = [grid.georeference.to_map(*cell) for cell in cells]
    steps = ["r.watershed -s dem drainage=ways"]
    for number, (x, y) in enumerate(points):
        steps.append(
            f"r.water.outlet ways out=result coordinates={x},{y} --o && r.out.gdal -cf result out={number}.tif"
        )
    measure_command(make_grass_command(" && ".join(steps)), folder)
    print_heading("Cells", "`r.water.outlet`", "In both, of either", "Cells that differ", "Not explained by ties")
    for number, point in enumerate(points):
        ours, theirs = drainage(grid, pour_points=point, snap=0).values == 1, read(folder / f"{number}.tif").values == 1
        differ = ours != theirs
        unexplained = np.count_nonzero(differ & ~find_cells_above_ties(grid, filled, differ))
        shared = (ours & theirs).sum() / (ours | theirs).sum()
        print_row(f"{ours.sum():,}", f"{theirs.sum():,}", f"{shared:.2%}", f"{differ.sum():,}", f"{unexplained:,}")


def find_cells_above_ties(grid: Grid, filled: np.ndarray, among: np.ndarray) -> np.ndarray:
    """Mark the cells that drain through a cell of `among` that is flat, or has no single steepest descent."""
    padded, (rows, columns) = np.pad(filled, 1, constant_values=np.inf).astype(float), grid.shape
    steps = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1) if down or across]
    slopes = [(filled - padded[1 + r : 1 + r + rows, 1 + c : 1 + c + columns]) / np.hypot(r, c) for r, c in steps]
    second, steepest = np.sort(slopes, axis=0)[-2:]
    ties = np.argwhere(among & ((steepest <= 0) | (steepest == second)))
    if not len(ties):
        return among & False
    flow = Flow(grid)
    return flow.to_grid_array(flow.label_upstream(np.ravel_multi_index((ties + 1).T, flow.shape), flow.order)) > 0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dem", nargs="?", type=Path, help=DEM_HELP)
    parser.add_argument("--terraflow", action="store_true", help="also fill with GRASS r.terraflow, which is slow")
    arguments = parser.parse_args()
    grid = make_projected_grid(load_dem(arguments.dem).values, 30)
    filled, known = drainage(grid, result="filled").values, ~np.isnan(grid.values)
    print(f"filling raises {np.count_nonzero(filled > grid.values):,} of {known.sum():,} cells")
    print_heading("Result", "Tool", "s", "MB", "Cells that differ")
    with temporary_folder() as folder:
        write(grid, folder / "dem.tif")
        for result, tool, command in [*COMMANDS, TERRAFLOW] if arguments.terraflow else COMMANDS:
            if command.startswith(OURS) or has_program(command.split()[0]):
                cost = measure_fastest(command, folder)
                differ = (read(folder / "out.tif").values != filled)[known].sum() if result == "filled" else ""
                print_row(result, tool, *format_cost(cost), differ)
        if has_program("grass"):
            compare_catchments(grid, folder)


if __name__ == "__main__":
    main()
