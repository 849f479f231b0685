"""Maps as agencies and users have published them."""

import numpy as np
import pytest
from scipy import ndimage
from support.map_files import listed

from contourtools import DataError, DataWarning, Role, rasterise, read_contours
from contourtools.core.contours import LineFlag


@pytest.mark.parametrize(
    ("quad", "plain", "carrying", "spots", "top"), [("billerica", 1930, 138, 50, 123), ("westford", 2610, 42, 74, 141)]
)
def test_both_forms_of_a_quad_give_the_same_contours(data, quad, plain, carrying, spots, top):
    transfer = read_contours(data / f"contours/sdts-{quad}-ma")
    optional = read_contours(data / f"contours/dlg-optional/{quad}.HP.opt.gz")
    carried = np.flatnonzero(transfer.flags & LineFlag.CARRYING)
    assert len(transfer.lines) - len(carried) == plain
    assert len({transfer.lines[index].tobytes() for index in carried}) == carrying
    assert (len(transfer.spots), transfer.heights.min(), transfer.heights.max()) == (spots, 30, top)
    assert listed(optional) == listed(transfer) and optional.flags.tolist() == transfer.flags.tolist()
    np.testing.assert_array_equal(optional.spots, np.column_stack([transfer.spots[:, :2], transfer.spots[:, 2] // 1]))
    np.testing.assert_array_equal(optional.neatlines.vertices, transfer.neatlines.vertices)
    for contours in (transfer, optional):
        assert (contours.crs, contours.unit, contours.interval) == ("EPSG:26719", "metre", 3)


def test_adjoining_quads_make_one_sheet(data):
    grid = rasterise(read_contours(data / "contours/dlg-optional"))
    mapped = grid.roles != Role.OUTSIDE
    assert grid.georeference.cell_width == 10 and len(grid.contours.neatlines) == 2
    assert ndimage.label(mapped)[1] == 1 and (ndimage.binary_fill_holes(mapped) == mapped).all()


@pytest.mark.parametrize(
    ("folder", "lines", "spots", "low", "high", "crs"),
    [
        ("chezine-shp", 105, 0, 10, 80, None),
        ("ga-topo250k-mallacoota", 2657, 100, 0, 1400, "EPSG:28355"),
        ("korea-dxf", 59, 0, 5, 35, None),
        ("recife-kml", 30, 0, 9, 22, "EPSG:4326"),
        ("tatra-gpkg", 185, 0, 900, 1800, "EPSG:2180"),
    ],
)
def test_a_folder_needs_no_options(data, folder, lines, spots, low, high, crs):
    contours = read_contours(data / "contours" / folder)
    assert (len(contours.lines), len(contours.spots), contours.crs) == (lines, spots, crs)
    assert (contours.heights.min(), contours.heights.max()) == (low, high)
    assert 200 < max(rasterise(contours).shape) < 3000


def test_a_false_claim_of_degrees_is_dropped(data):
    with pytest.warns(DataWarning, match="degrees, but runs to 3967"):
        contours = read_contours(*(data / "contours/gemgis-textbook-shp").iterdir())
    assert (len(contours.lines), contours.crs, contours.ground_unit) == (15, None, None)


@pytest.mark.parametrize("name", ["dlg-optional/billerica.HY.opt.gz", "sdts-westford-ma/850101.HY.sdts.tar.gz"])
def test_hydrography_is_rejected(data, name):
    with pytest.raises(DataError, match="hypsography"):
        read_contours(data / "contours" / name)
