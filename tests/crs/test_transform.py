"""Coarse datum shifts are reported once, with a remedy, and everyday ones are not."""

from pathlib import Path

import numpy as np
import pyproj
import pytest

import contourtools as ct
from contourtools import DataWarning
from contourtools.crs.transform import transform_points

BOSTON, MELBOURNE, LEEDS = (309_000, 4_714_000), (320_000, 5_810_000), (430_000, 434_000)

pytestmark = pytest.mark.skipif(
    any(Path(pyproj.datadir.get_user_data_dir()).glob("*.tif")), reason="datum grids are installed"
)


def move(place, source, target, cell):
    return transform_points(*np.array(place, float)[:, None], source, target, cell)


@pytest.mark.parametrize(
    ("place", "source", "target", "cell", "message"),
    [
        (BOSTON, "EPSG:26719", "EPSG:26986", 10, r"NAD27 and NAD83 is accurate only to \d+ m.*us_noaa.*\.tif into "),
        (BOSTON, "EPSG:26719+5702", "EPSG:4326", 5, r"NAD27 and WGS 84.*us_noaa_conus\.tif"),
        (LEEDS, "EPSG:27700", "EPSG:25830", 1, "OSTN15"),
        (MELBOURNE, "EPSG:20255", "EPSG:7855", 1000, "ballpark datum shift between AGD66 and GDA2020"),
        (BOSTON, "EPSG:26919", "EPSG:6348", 1, "ballpark.*about 2 m"),
    ],
)
def test_a_coarse_shift_warns(place, source, target, cell, message):
    with pytest.warns(DataWarning, match=message):
        move(place, source, target, cell)


@pytest.mark.parametrize(
    ("place", "source", "target", "cell"),
    [
        (BOSTON, "EPSG:26719", "EPSG:26986", 30),
        (BOSTON, "EPSG:26719", "EPSG:26718", 0.1),
        (BOSTON, "EPSG:26919", "EPSG:4326", 2),
        (BOSTON, "EPSG:26919", "EPSG:6348", 2),
        (BOSTON, "EPSG:26919+5703", "EPSG:26918+5702", 0.1),
        (BOSTON, "EPSG:32619", "EPSG:3857", 0.1),
        ((200_000, 550_000), "EPSG:5174", "EPSG:5186", 0.1),
        ((0, 0), "IAU_2015:49910", "IAU_2015:49900", 0.1),
    ],
)
def test_an_adequate_shift_is_silent(recwarn, place, source, target, cell):
    assert np.isfinite(move(place, source, target, cell)).all()
    assert not recwarn.list


def test_a_command_warns_once_and_by_its_own_cells(shell, tmp_path):
    lines = ct.Polylines.of([np.add(BOSTON, [(100 * n, 0), (100 * n, 300)]) for n in range(4)])
    ct.write_contours(ct.Contours(lines=lines, heights=[0, 5, 10, 15], crs="EPSG:26719"), tmp_path / "map.geojson")
    shell("dlg2pgm map.geojson --crs EPSG:26986 --cell 20")
    assert shell.run("dlg2pgm map.geojson --crs EPSG:26986 --cell 10").stderr.count(b"datum shift") == 1


def test_resampling_warns_once():
    grid = ct.Grid(np.zeros((9, 9)), ct.Georeference(*BOSTON, 10, 10, crs="EPSG:26719", unit="metre"))
    with pytest.warns(DataWarning, match="datum shift") as caught:
        ct.regrid(grid, crs="EPSG:26986")
    assert len(caught) == 1
