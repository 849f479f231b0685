"""What writing a grid does to the files round it, and the layout of a cloud optimised GeoTIFF."""

from pathlib import Path

import numpy as np
import pytest
import rasterio.warp
from support.in_process import run_command

from contourtools import Contours, DataError, DataWarning, Georeference, Grid, Polylines, read, write, write_contours
from contourtools.crs import systems

EQUAL_EARTH = rasterio.CRS.from_proj4("+proj=eqearth +lon_0=25 +datum=WGS84").to_wkt()
OWN_DATUM = rasterio.CRS.from_proj4("+proj=utm +zone=33 +ellps=intl +towgs84=-225,-65,9").to_wkt()


@pytest.fixture(autouse=True)
def use_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make_flat_grid(crs="EPSG:32618", shape=(4, 4), height=1):
    return Grid(np.full(shape, height), Georeference(5e5, 4e6, 2, 2, crs=crs, unit=systems.get_ground_unit(crs)))


def list_file_names():
    return {path.name for path in Path().iterdir()}


@pytest.mark.parametrize("command", ["convert", "mosaic"])
def test_stale_sidecars_are_removed(command):
    write(make_flat_grid(), "in.pgm")
    for name in ("a.tif", "a.tif.ovr", "a.tif.aux.xml", "a.tif.MSK", "a.tfw", "a.asc.aux.xml", "a.tif.xml"):
        Path(name).write_text("old")
    assert run_command(command, "in.pgm", "-o", "a.tif") == (0, "")
    assert list_file_names() == {"in.pgm", "a.tif", "a.asc.aux.xml", "a.tif.xml"}


def test_imagine_overviews_go_only_with_their_own_raster():
    write(make_flat_grid(shape=(64, 64)), "a.tif")
    with rasterio.Env(USE_RRD="YES", TIFF_USE_OVR="YES"), rasterio.open("a.tif", "r+") as dataset:
        dataset.build_overviews([2])
    write(make_flat_grid(), "a.pgm")
    assert "a.aux" in list_file_names()
    write(make_flat_grid(), "a.tif")
    assert "a.aux" not in list_file_names()


def test_a_failure_removes_nothing():
    Path("a.pgm.ovr").write_text("old")
    with pytest.raises(DataError, match="do not fit"):
        write(Grid([[0, 1e6]]), "a.pgm", scale=0.1)
    assert list_file_names() == {"a.pgm.ovr"}


def test_the_prj_of_a_shapefile_is_never_changed():
    Path("a.shp").touch()
    Path("a.prj").write_text(text := rasterio.CRS.from_epsg(32618).to_wkt())
    write(make_flat_grid(), "a.asc")
    with pytest.warns(DataWarning, match=r"as in that of a\.prj"):
        write(make_flat_grid(None), "a.asc")
    with pytest.raises(DataError, match=r"belongs to a\.shp"):
        write(make_flat_grid("EPSG:32619"), "a.bil")
    assert Path("a.prj").read_text() == text and list_file_names() == {"a.shp", "a.prj", "a.asc"}


def test_a_grid_takes_its_own_prj_away_and_warns_of_one_that_is_shared():
    write(make_flat_grid(), "a.asc")
    write(make_flat_grid(None), "a.asc")
    assert list_file_names() == {"a.asc"}
    write(make_flat_grid(), "a.asc")
    with pytest.warns(DataWarning, match=r"a\.asc shares its \.prj"):
        write(make_flat_grid("EPSG:32619"), "a.bil")


def test_a_shared_header_gives_a_warning_only_if_its_meaning_changes():
    write(make_flat_grid(), "a.bil")
    write(make_flat_grid(), "a.flt")
    with pytest.warns(DataWarning, match=r"a\.bil shares its header"):
        write(make_flat_grid(shape=(2, 8)), "a.flt")


@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/fd/1"])
def test_standard_output_by_name_is_appended_to(shell, name):
    write(make_flat_grid(), "a.pgm")
    shell(f"echo before > log; contourtools info a.pgm -o {name} >> log")
    assert Path("log").read_text().startswith("before\nkind")


@pytest.mark.parametrize("crs", [EQUAL_EARTH, OWN_DATUM, "EPSG:3067"], ids=["WKT2", "own datum", "code"])
@pytest.mark.parametrize("words", ["convert -o a.tif", "convert -o a.asc", "mosaic --cog -o a.tif"])
def test_gdal_finds_an_unusual_crs(crs, words):
    write(make_flat_grid(crs), "in.pgm")
    assert run_command(*words.split(), "in.pgm") == (0, "")
    with rasterio.open(words.split()[-1]) as dataset:
        found, expected = (rasterio.warp.transform(one, "EPSG:4326", [5e5], [4e6]) for one in (dataset.crs, crs))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize(("command", "kind"), [("convert", "heights"), ("convert", "classes"), ("mosaic", "heights")])
def test_a_cog_is_valid_and_lossless(command, kind):
    values = np.tile([[1, 4], [np.nan, 4]], (300, 2))
    write(grid := make_flat_grid().replace(values=values, kind=kind, unit="foot"), "in.pgm")
    assert run_command(command, "in.pgm", "--cog", "-o", "a.tif") == (0, "") and list_file_names() == {
        "in.pgm",
        "a.tif",
    }
    with rasterio.open("a.tif") as dataset, rasterio.open("a.tif", overview_level=0) as overview:
        assert dataset.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert overview.read(1)[0, 0] == (3 if kind == "heights" else 1)
    back = read("a.tif")
    np.testing.assert_array_equal(back.values, values)
    assert (back.georeference, back.kind, back.unit) == (grid.georeference, kind, "foot")


@pytest.mark.parametrize("words", ["convert -o a.asc", "mosaic -o a.pgm", "contour -o a.gpkg"])
def test_cog_is_for_geotiff_alone(words):
    write(make_flat_grid(), "in.pgm")
    status, message = run_command(*words.split(), "in.pgm", "--cog")
    assert status == 2 and "--cog is for GeoTIFF" in message


def test_batch_makes_its_tiles_anew_as_cogs_and_drops_their_old_overviews():
    lines = Polylines.of([[[5e5 + x, 4e6], [5e5 + x, 4e6 + 90]] for x in (0, 40, 80)])
    write_contours(Contours(lines=lines, heights=[10, 20, 30], crs="EPSG:32618"), "a.gpkg")
    words = [
        "batch",
        "a.gpkg",
        "--pipeline",
        "mic",
        "--cell",
        "10",
        "--out-dir",
        "out",
        "--format",
        "tif",
        "--jobs",
        "1",
    ]
    assert run_command(*words) == (0, "")
    Path("out/a.tif.ovr").write_text("old")
    assert run_command(*words, "--cog") == (0, "") and not Path("out/a.tif.ovr").exists()
    with rasterio.open("out/a.tif") as dataset:
        assert dataset.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
