"""Polygons that fill the bands between contours become the edges that they share."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from support.map_files import box, listed, read_bytes, ring
from support.terrain_layers import CRS, GRID

import contourtools as ct
from contourtools import DataError, DataWarning
from contourtools.core.contours import LineFlag
from contourtools.geometry import polylines
from contourtools.maps import large_files
from contourtools.maps.read_options import ReadOptions

RINGS = [ring(500, 500, radius) for radius in (300, 200, 100)]
SHORE, FRAME = ring(500, 500, 400), box(0, 0, 1000, 1000)


def bands(outline, **fields):
    """Four bands from the outside in, each with a hole for the next."""
    outer = [outline, *RINGS]
    polygons = [[rings.tolist() for rings in outer[index : index + 2]] for index in range(4)]
    features = [
        {
            "type": "Feature",
            "properties": {name: values[index] for name, values in fields.items()},
            "geometry": {"type": "Polygon", "coordinates": polygon},
        }
        for index, polygon in enumerate(polygons)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}).encode()


def radii(contours):
    return sorted((height, round(np.hypot(*np.subtract(line[0], 500)))) for height, line in listed(contours))


LOWS, HIGHS = [104, 110, 120, 130], [110, 120, 130, 137.5]
HILL = [(110, 300), (120, 200), (130, 100)]


@pytest.mark.parametrize("outline", [FRAME, SHORE], ids=["frame", "round clip"])
@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"ID": [0, 1, 2, 3], "fid": [1, 2, 3, 4], "amin": LOWS, "amax": HIGHS}, None),
        ({"amin": LOWS, "amax": HIGHS}, "amax"),
        ({"ELEV_MAX": HIGHS, "ELEV_MIN": LOWS, "a": [30, 20, 10, 0], "b": [40, 30, 20, 10]}, None),
        ({"ELEV_MIN": LOWS}, None),
        ({"ELEV_MAX": HIGHS}, None),
        ({"label": [f"{low} - {high}" for low, high in zip(LOWS, HIGHS, strict=True)]}, None),
    ],
)
def test_the_shared_edges_are_the_contours(outline, fields, field):
    assert radii(read_bytes(bands(outline, **fields), field=field)) == HILL


def test_one_plain_field_is_read_as_the_lower_limit_with_a_warning():
    with pytest.warns(DataWarning, match="lesser limit"):
        assert radii(read_bytes(bands(FRAME, ELEV=LOWS))) == HILL


def test_bands_with_only_record_numbers_are_rejected():
    with pytest.raises(DataError, match="`field`: ID, fid"):
        read_bytes(bands(FRAME, ID=[0, 1, 2, 3], fid=[1, 2, 3, 4]))


def test_a_basin_has_its_shore_but_not_its_frame():
    fields = {"min_depth": [0, 5, 10, 15], "max_depth": [5, 10, 15, 20]}
    basin = [(-15, 100), (-10, 200), (-5, 300)]
    assert radii(read_bytes(bands(SHORE, **fields), depths=True)) == [*basin, (0, 400)]
    with pytest.warns(DataWarning, match="taken for depths"):
        assert radii(read_bytes(bands(FRAME, **fields))) == basin


def test_an_edge_where_a_band_is_skipped_carries_both_levels():
    contours = read_bytes(bands(FRAME, lo=[100, 110, 120, 140], hi=[110, 120, 130, 150]))
    assert radii(contours) == [*HILL, (140, 100)]
    assert contours.heights[contours.flags == LineFlag.CARRYING].tolist() == [130, 140]


@pytest.mark.skipif(not shutil.which("gdal_contour"), reason="needs GDAL's programs")
def test_gdals_bands_give_gdals_lines_even_in_parts(tmp_path, monkeypatch):
    ct.write(GRID.replace(georeference=ct.Georeference(0, 1000, 20, 20, crs=CRS, unit="metre")), tmp_path / "dem.tif")
    for options in ("-p -amin amin -amax amax dem.tif bands.gpkg", "-a ELEV dem.tif lines.gpkg"):
        subprocess.run(["gdal_contour", "-q", "-i", "5", *options.split()], cwd=tmp_path, check=True)
    monkeypatch.setattr(large_files, "PART_BYTES", 40_000)
    (edges,), lines = (
        large_files.read_parts(tmp_path / "bands.gpkg", ReadOptions()),
        ct.read_contours(tmp_path / "lines.gpkg"),
    )
    lengths = [np.bincount((item.heights // 5).astype(int), polylines.lengths(item.lines)) for item in (edges, lines)]
    np.testing.assert_allclose(*lengths, rtol=1e-6)
