"""Names of files, fields and layers that could be taken for something else."""

import csv
import json
import os
import shutil
import struct
from contextlib import nullcontext
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pyogrio
import pytest
from support.in_process import GRID_COMMANDS, run_command, run_grid_command
from support.map_files import cone, geojson

from contourtools import DataWarning, Georeference, Grid, read, read_contours, write

ODD = os.fsdecode(b"-a \xc3\xa9\xff;!#%20&'[1]?")  # a dash, a space, an accent, a byte that is no text, and punctuation
TEXT = os.fsdecode(b'=1+"<b>&\n# Scale 9\r\x1b\xff\xc3\xa9')
HILL = Grid(50 - 3 * np.hypot(*np.mgrid[-6:7, -6:7]), Georeference(5e5, 4e6, 9, 9, crs="EPSG:26719", unit="metre"))


@pytest.fixture
def odd():
    """The stem of a file in a folder, both with odd names."""
    Path(ODD).mkdir()
    return f"./{ODD}/{ODD}"


@pytest.mark.parametrize("command", GRID_COMMANDS)
def test_every_grid_command_accepts_odd_names(command, odd):
    write(HILL, f"{odd}.pgm")
    status, _, output = run_grid_command(command, f"{odd}.pgm", f"{odd} out")
    assert (status, output is None) == ((1, True) if command in ("check", "repair") else (0, False))


def test_batch_names_its_tiles_alike_and_finds_them_up_to_date(odd):
    Path(f"{odd}.geojson").write_bytes(geojson(cone(), "EPSG:26719"))
    for status in ("built", "fresh"):
        assert run_command("batch", "--cell=20", "--pipeline=mic", "--jobs=1", f"--out-dir={ODD}s", "--", ODD) == (
            0,
            "",
        )
        line = json.loads(Path(f"{ODD}s/report.jsonl").read_text())
        assert (line["file"], line["status"]) == (f"{ODD}.pgm", status)
    assert run_command("mosaic", "-o", "all.pgm", "--", f"{ODD}s") == (0, "")
    np.testing.assert_array_equal(read("all.pgm").values, read(f"{ODD}s/{ODD}.pgm").values)


@pytest.mark.parametrize("suffix", ["tif", "asc", "flt", "bil", "npy"])
@pytest.mark.parametrize("crs", ["EPSG:26719", "EPSG:2249"])
def test_every_grid_format_round_trips_under_an_odd_name(suffix, crs, odd):
    with pytest.warns(DataWarning, match="no place for the grid's CRS") if suffix == "npy" else nullcontext():
        write(HILL.replace(georeference=Georeference(5e5, 4e6, 9, 9, crs=crs)), f"{odd}.{suffix}")
    assert run_command("convert", "-o", "back.pgm", "--", f"{odd[2:]}.{suffix}") == (0, "")
    np.testing.assert_array_equal(read("back.pgm").values, HILL.values)
    assert read("back.pgm").georeference.crs == (None if suffix == "npy" else crs)


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "dxf"])
def test_every_map_format_round_trips_under_an_odd_name(suffix, odd):
    write(HILL, "hill.pgm")
    assert run_command("contour", "hill.pgm", "--levels", "35,40", "-o", f"{odd}.{suffix}") == (0, "")
    assert read_contours(ODD).heights.tolist() == [35, 40]
    assert run_command("check", f"{odd}.{suffix}", "-o", f"{odd}.csv") == (0, "")
    assert run_command("dlg2pgm", f"{odd}.{suffix}", "--like", "hill.pgm", "-o", f"{odd}.pgm") == (0, "")


def test_options_accept_odd_file_names(odd):
    write(HILL, dem := f"{odd}.pgm")
    assert run_command("site", dem, "--count", 1, "-o", f"{odd}.csv", "--viewshed", f"{odd}.tif") == (0, "")
    assert run_command("viewshed", dem, "--observers", f"{odd}.csv", "-o", "seen.pgm") == (0, "")
    np.testing.assert_array_equal(read("seen.pgm").values > 0, read(f"{odd}.tif").values > 0)
    Path(f"{odd}.json").write_bytes(geojson(cone()))
    Path(f"{odd}.txt").write_bytes(geojson(cone(), field="id").decode().encode("utf-16"))
    water = [word for option in ("--streams", "--lakes", "--sea") for word in (option, f"{odd}.txt")]
    assert run_command("dlg2pgm", f"{odd}.json", *water, "--cell", 50, "-o", "map.pgm") == (0, "")
    assert run_command("info", "map.pgm", "--json", "-o", "facts") == (0, "")
    assert json.loads(Path("facts").read_text())["vectors"].items() >= {"streams": 4, "lakes": 8}.items()


def test_a_field_name_stays_text_in_comments_json_and_messages():
    Path("map").write_bytes(geojson(cone(), field=TEXT))
    status, said = run_command("dlg2pgm", "map", "--field", TEXT, "--cell", 50, "-o", "map.pgm", "-v")
    assert status == 0 and all(line.startswith("contourtools") and line.isprintable() for line in said.splitlines())
    assert run_command("convert", "map.pgm", "--bare", "-o", "bare.pgm") == (0, "")
    assert np.nanmax(read("bare.pgm").values) == 40
    assert (
        run_command("info", "bare.pgm", "--json", "-o", "facts")
        == run_command("info", "bare.pgm", "-o", "table")
        == (0, "")
    )
    assert TEXT[:-2] in json.loads(Path("facts").read_text())["history"][0]
    assert Path("table").read_text().partition("history")[2][:-1].isprintable()


@pytest.mark.parametrize("show", ["profile", "3d"])
def test_a_label_stays_text_in_svg(show):
    write(HILL, "hill.pgm")
    assert run_command("plot", "hill.pgm", "--show", show, "--label", TEXT, "--title", TEXT, "-o", "a.svg") == (0, "")
    assert any(text.startswith('=1+"<b>& # Scale 9') for text in ElementTree.parse("a.svg").getroot().itertext())


def test_a_label_is_not_a_formula_in_csv():
    write(HILL, "hill.pgm")
    assert run_command("plot", "hill.pgm", "--label", TEXT, "-o", "a.csv") == (0, "")
    with Path("a.csv").open(newline="") as file:
        header, first, *_ = csv.reader(file)
    assert len(header) == len(first) == 2 and header[1].startswith('height: =1+"<b>&')


@pytest.mark.parametrize("suffix", ["obj", "ply"])
def test_a_crs_stays_in_its_comment_in_a_mesh(suffix):
    write(HILL.replace(georeference=Georeference(0, 0, 9, 9, crs='LOCAL_CS["é\nv 1 2 3\nend_header"]')), "hill.pgm")
    assert run_command("tin", "hill.pgm", "--max-error", 9, "-o", f"a.{suffix}") == (0, "")
    assert b'crs LOCAL_CS["? v 1 2 3 end_header"]\n' in Path(f"a.{suffix}").read_bytes()


def test_a_world_file_is_found_beside_an_odd_name(odd):
    write(Grid(HILL.values), f"{odd}.tif")
    Path(f"{odd}.tfw").write_text("2\n0\n0\n-2\n101\n49\n")
    assert read(f"{odd}.tif").bounds == (100, 24, 126, 50)


def test_a_geodatabase_and_its_zip(odd):
    line = np.array([struct.pack("<BII4d", 1, 2, 2, 0, 0, 5, 5)], object)
    pyogrio.raw.write(
        "c.gdb", line, [np.array([120.0])], ["ELEV"], driver="OpenFileGDB", geometry_type="LineString", crs="EPSG:26719"
    )
    Path(shutil.make_archive("c", "zip", ".", "c.gdb")).rename(f"{odd}.zip")
    Path("c.gdb").rename(f"{odd}.gdb")
    assert [read_contours(f"{odd}.{suffix}").heights.tolist() for suffix in ("gdb", "zip")] == [[120], [120]]
