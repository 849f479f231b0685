"""Every file of the real data, with no option that a user would not know to give."""

import numpy as np
import rasterio
from support.in_process import run_command

from contourtools import read
from contourtools.lines.levels import is_unfilled

WATER = ("lakes.shp", "seas.shp", "watercourselines.shp")
COMPANIONS = (".dbf", ".shx", ".prj", ".cpg", ".txt", ".tif")
ARCHIVES_WITH_WATER = ("GIS5_datafiles.zip", "interpolation.zip")
WARNED = {
    "topo16.shp": "said to be in degrees",
    "mendota-contours-all.shp": "taken for depths",
    "topo0.asc": "give their order with --columns",
    "batimetria_lagoa_conceicao.shp": "taken for the lesser limit",
    "interpolation.zip": "holds ids or codes",
}
# Files that are rejected until the user makes a choice, and the option that the message asks for.
CHOICES = {"interpolation.zip": ("--field", "VALUE"), "subdivision.xml": ("--layer", "EG")}


def test_every_dem_converts_to_what_gdal_reads(data):
    paths = [path for folder in ("dems", "training") for path in (data / folder).iterdir() if path.suffix != ".md"]
    for path in paths:
        assert run_command("convert", path, "-o", "out.pgm") == (0, "")
        with rasterio.open(path) as dataset:
            cells = (
                dataset.read(1, masked=True).astype(np.float32).filled(np.nan)[:: -int(np.sign(dataset.transform.e))]
            )
            edges = sorted(dataset.bounds)
        np.testing.assert_array_equal((grid := read("out.pgm")).values, cells, path.name)
        np.testing.assert_allclose(sorted(grid.bounds), edges, rtol=1e-12, err_msg=path.name)
    assert paths


def is_water(path):
    return path.name in WATER or ".HY." in path.name


def test_every_map_is_rasterised_with_the_water_beside_it(data):
    paths = sorted(path for path in data.glob("contours/*/*") if path.suffix not in COMPANIONS)
    water = {path for path in paths if is_water(path)}
    for path in (path for path in paths if not is_water(path)):
        water -= (beside := {other for other in water if other.parent == path.parent})
        if choice := CHOICES.get(path.name, ()):
            status, messages = run_command("dlg2pgm", path, "-o", "out.pgm")
            assert status == 1 and all(word in messages for word in choice), (path, messages)
        status, messages = run_command("dlg2pgm", path, *sorted(beside), *choice, "-o", "out.pgm")
        assert status == 0 and (WARNED[path.name] in messages if path.name in WARNED else not messages), (
            path,
            messages,
        )
        grid = read("out.pgm")
        assert is_unfilled(grid) != (path.name == "subdivision.xml"), path  # a mesh's faces cover all of its ground
        assert bool(grid.contours.water) == (bool(beside) or path.name in ARCHIVES_WITH_WATER), path
        assert 100 <= max(grid.shape) <= 4000, path
    assert paths and not water


def test_a_field_is_found_by_the_name_that_it_has_in_latin_1(data):
    name = "등고수치".encode("cp949").decode("latin-1")
    assert run_command("dlg2pgm", data / "contours/dokdo-shp/N3L_F0010000.shp", "--field", name, "-o", "out.pgm") == (
        0,
        "",
    )
