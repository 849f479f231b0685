"""Small files that bear the names which the examples in the manuals use. Nearly all show the same hillside."""

import gzip
import json
import shutil
from pathlib import Path

import numpy as np

from contourtools import Georeference, Grid, trace_contours, write
from support.in_process import run_command
from support.map_files import box, collection, dlg, feature, zipped
from support.regions import clip_lines
from support.terrains import hills

WEST, SOUTH, SIDE, UTM = 315_900, 4_904_100, 480, "EPSG:26719"
MADE = """
    contour dem.tif --interval 20 -o contours.pgm
    contour dem.tif --interval 20 -o contours.gpkg
    contour dem.tif --interval 20 -o contours.shp
    drainage dem.tif -o blue_lines.shp
    mic contours.pgm -o mic.pgm
    mic contours.pgm -o dem.pgm
    thinplate contours.pgm -o plate.pgm
    viewshed dem.tif --highest -o roads.tif
    site dem.tif --count 2 -o towers.csv
    compress dem.tif -o dem.ctz
    compress dem.tif --bits 2 -o progressive.ctz
    mosaic dem.tif -o dems/tile.pgm
"""


def write_stand_ins():
    """Into the current folder."""
    Path("dems").mkdir()
    ground = _write_grids()
    for command in MADE.strip().splitlines():
        assert run_command(*command.split()) == (0, ""), command
    _write_quads(ground)
    _write_maps(ground)
    _copy_sheet()


def _write_grids():
    heights = 3.75 * hills((48, 48), seed=3, relief=60)
    ground = Grid(heights, Georeference(WEST, SOUTH + SIDE, 10, 10, crs=UTM, unit="metre"), unit="metre")
    for name in ("dem.tif", "truth.tif", "lidar.tif"):
        write(ground, name)
    write(ground, "west.pgm")
    write(Grid(heights, Georeference(WEST + SIDE, SOUTH + SIDE, 10, 10, crs=UTM, unit="metre")), "east.pgm")
    for name, west in (("N44W072.hgt", -72), ("N44W073.hgt", -73)):
        with Path(name).open("wb") as file:  # content tells the format, and a real tile has 1201 x 1201 cells
            write(Grid(heights.round(), Georeference(west, 45, 1 / 48, 1 / 48, crs="EPSG:4326", unit="degree")), file)
    return ground


def _write_quads(ground):
    traced, sheet = trace_contours(ground, interval=20), box(WEST + 10, SOUTH + 10, WEST + 470, SOUTH + 470)
    lines = clip_lines([(height, traced.lines[index]) for index, height in enumerate(traced.heights)], sheet)
    quad = dlg([([(20, 200), (24, round(height))], line) for height, line in lines], sheet=sheet, interval=" 202")
    stream = json.loads(_vectors("drainage dem.tif"))["features"][0]["geometry"]["coordinates"]
    water = dlg([([(50, 412)], np.array(stream)[:, :2])], category="HYDROGRAPHY", sheet=sheet)
    Path("quads").mkdir()
    for name in ("quad.opt.gz", "quad.HP.opt.gz", "quads/quad.opt.gz"):
        Path(name).write_bytes(gzip.compress(quad))
    Path("quad.HY.opt.gz").write_bytes(gzip.compress(water))


def _write_maps(ground):
    traced = trace_contours(ground, interval=20)
    lines = collection([feature(traced.lines[index], ELEV=height) for index, height in enumerate(traced.heights)], UTM)
    for name in ("contours.zip", "download.zip"):
        Path(name).write_bytes(zipped({"contours.geojson": lines}))
    x, y = ground.georeference.to_map(20.0, 20.0)
    Path("spots.csv").write_text(f"x,y,ELEV\n{x},{y},{ground.values[20, 20]}\n")
    edge = box(x - 100, y - 150, x + 150, y + 100)
    Path("site.geojson").write_bytes(collection([feature([edge], "Polygon")], UTM))
    Path("kerbs.geojson").write_bytes(collection([feature(edge[:2])], UTM))
    Path("walls.geojson").write_bytes(collection([feature(edge[2:4])], UTM))
    Path("turbines.csv").write_text(f"x,y\n{x},{y}\n")


def _copy_sheet():
    samples = Path(__file__).parents[2] / "sample_data"
    for name in ("sheet.jpg", "sheet.jgw", "sheet.prj", "sheet_heights.csv"):
        shutil.copy(samples / name, name)
    shutil.copy(samples / "sheet_today.tif", "srtm.tif")


def _vectors(command):
    run_command(*command.split(), "-o", "scratch.geojson")
    return Path("scratch.geojson").read_text()
