"""Awkward grids through every command that reads one."""

import json
from pathlib import Path

import numpy as np
import pytest
import rasterio
from support.in_process import GRID_COMMANDS, SURFACE_COMMANDS, run_command, run_grid_command, run_pipeline

from contourtools import Georeference, Grid, read, write
from contourtools.cli.command import list_command_names

every_command = pytest.mark.parametrize("command", GRID_COMMANDS)

DEGENERATE = {
    "constant": np.full((9, 9), 7),
    "void": np.full((9, 9), np.nan),
    "1x1": [[5]],
    "1xN": [[10, 20, np.nan, 40]],
    "Nx1": [[10], [20], [30], [40]],
    "2x2": [[10, 20], [30, 40]],
    "2x2 with a void": [[10, np.nan], [30, 40]],
}
# The commands that reject each of those, and some words of the error. Every other command makes a result.
_NO_LINES = {"check": "holds no contours", "repair": "no contour lines"}
_NO_CURVATURE = _NO_LINES | {"plot --show curvature": "no cell has four neighbours"}
_NO_AREA = _NO_CURVATURE | dict.fromkeys(["gradlines", "tin --max-error 1"], "at least 2 x 2")
_NO_WIDTH = _NO_AREA | {"plot --show profile": "has no length"}
_NO_HEIGHTS = {
    **dict.fromkeys(SURFACE_COMMANDS, "no contours or spot heights"),
    **dict.fromkeys(["contour", "contour --geojson", "viewshed --highest", "metrics --json", "view"], "every cell"),
    **dict.fromkeys(["plot --show profile", "plot --show curvature", "site --count 1"], "every cell"),
    "compare {0} --json": "nothing to compare",
    "difference {0}": "no cell has a height in both",
    "volume --level 10 --json": "every cell",
    "render --contours --reference {0}": "no height in any cell",
    "tin --max-error 1": "no three neighbouring cells",
}
ERRORS = {
    "constant": _NO_LINES,
    "void": _NO_LINES | _NO_HEIGHTS,
    "1x1": _NO_WIDTH,
    "1xN": _NO_AREA,
    "Nx1": _NO_WIDTH,
    "2x2": _NO_CURVATURE,
    "2x2 with a void": _NO_CURVATURE,
}
HILL = 50 - 3 * np.hypot(*np.mgrid[-4:5, -3:7]).astype(np.float32)


def tiff(name, cells, *transform):
    with rasterio.open(name, "w", "GTiff", *cells.shape[::-1], 1, None, rasterio.Affine(*transform), "float32") as file:
        file.write(cells, 1)
    return name


def test_no_command_is_left_out():
    others = {"dlg2pgm", "decompress", "batch", "scan"}
    assert set(list_command_names()) - others == {command.split()[0] for command in GRID_COMMANDS}


@every_command
def test_each_degenerate_grid_gets_its_own_outcome(command):
    for name, values in DEGENERATE.items():
        write(grid := Grid(values), "in.pgm")
        status, message, output = run_grid_command(command, "in.pgm")
        assert status == (command in ERRORS[name]), name
        if status:
            assert output is None and ERRORS[name][command] in message, name
        elif output.suffix in (".pgm", ".ctz"):
            assert read(output).bounds == grid.bounds, name
        elif output.suffix == ".json":
            assert json.loads(output.read_text(), parse_constant=pytest.fail), name
        else:
            assert output.stat().st_size, name


@every_command
def test_an_invalid_grid_is_rejected_with_the_cause(command):
    write(Grid(HILL), "whole.pgm")
    Path("cut.pgm").write_bytes(Path("whole.pgm").read_bytes()[:-3])
    invalid = {
        "cut.pgm": "cut short",
        tiff("rotated.tif", HILL, 2, 1, 100, 1, -2, 50): "is rotated",
        tiff("marked.tif", np.where(HILL > 49, -32768, HILL), 2, 0, 100, 0, -2, 50): "-32768",
        tiff("least.tif", np.where(HILL > 49, -3.4e38, HILL), 2, 0, 100, 0, -2, 50): "-3.4e+38",
    }
    for name, words in invalid.items():
        status, message, output = run_grid_command(command, name)
        assert (status, output) == (1, None) and words in message, name


@every_command
def test_rows_that_run_northward_change_no_result(command):
    results = []
    for cells, north, step in ((HILL, 68, -2), (HILL[::-1], 50, 2)):
        status, message, output = run_grid_command(command, tiff("in.tif", cells, 2, 0, 100, 0, step, north))
        results.append((status, message, output and output.read_bytes()))
    assert results[0] == results[1] and results[0][0] == (command in ("check", "repair"))


def test_a_plane_keeps_its_coordinates_through_a_chain_of_every_format():
    y, x = np.mgrid[2:-1:-1, 0:4]
    write(plane := Grid(x + 10 * y, Georeference(-0.5, 2.5, 1, 1)), name := "a.pgm")
    for suffix in ("tif", "asc", "flt", "bil", "ctz"):
        assert run_command("compress" if suffix == "ctz" else "convert", name, "-o", f"a.{suffix}") == (0, "")
        name = f"a.{suffix}"
    back, _ = run_pipeline("decompress", name)
    assert (back.values.tolist(), back.georeference) == (plane.values.tolist(), plane.georeference)
