#!/usr/bin/env python3
"""Triangles, error and time of tin on your DEM, beside hmm.

The peer needs `pip install pydelatin`, and a DEM without nodata. Times are of whole processes. Both read a NumPy file;
tin also writes PLY.
"""

import argparse
import shlex
import sys
from pathlib import Path

import numpy as np
from harness import (
    DEM_HELP,
    TOOL,
    format_cost,
    has_module,
    load_dem,
    measure_interleaved,
    print_heading,
    print_row,
    rms,
    temporary_folder,
)

from contourtools import Grid, mesh_to_grid, tin

HMM = "import numpy, pydelatin; print(len(pydelatin.Delatin(numpy.load('dem.npy'), max_error={}).triangles))"


def report(grid: Grid, error: float, folder: Path, peer_python: str | None) -> None:
    commands = {"tin": f"{TOOL} tin dem.npy --max-error {error} -o mesh.ply"}
    if peer_python:
        commands["hmm"] = f"{shlex.join([peer_python, '-c', HMM.format(error)])} > count"
    costs, mesh = measure_interleaved(commands, folder, rounds=3), tin(grid, max_error=error)
    flat, spline = (mesh_to_grid(mesh, spline=spline).values - grid.values for spline in (False, True))
    errors = f"{rms(flat):.2f}", f"{rms(spline):.2f}", f"{np.nanmax(np.abs(spline)):.1f}"
    print_row("`tin`", f"{error:g}", f"{len(mesh.triangles):,}", *format_cost(costs["tin"], costs.get("hmm")), *errors)
    if peer_python:
        print_row(
            "hmm", f"{error:g}", f"{int((folder / 'count').read_text()):,}", *format_cost(costs["hmm"]), "", "", ""
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dem", nargs="?", type=Path, help=DEM_HELP)
    parser.add_argument("--max-error", type=float, nargs="+", default=[5, 20])
    parser.add_argument("--peer-python", default=sys.executable, help="a Python that has pydelatin")
    arguments = parser.parse_args()
    grid = load_dem(arguments.dem)
    has_peer = has_module("pydelatin", arguments.peer_python) and not np.isnan(grid.values).any()
    print_heading("Tool", "Maximum error", "Triangles", "s", "MB", "RMSE, flat", "RMSE, spline", "Maximum, spline")
    with temporary_folder() as folder:
        np.save(folder / "dem.npy", grid.values)
        for error in arguments.max_error:
            report(grid, error, folder, arguments.peer_python if has_peer else None)


if __name__ == "__main__":
    main()
