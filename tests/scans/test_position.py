"""Placing an image, and finding its frame."""

import numpy as np
import pytest
import rasterio
from PIL import Image, ImageDraw
from rasterio.control import GroundControlPoint
from rasterio.transform import GCPTransformer
from support.printed_maps import print_map

from contourtools import DataError
from contourtools.formats.files import read_input
from contourtools.scans.frame import find_frame
from contourtools.scans.position import find_position, fit_position

PIXELS = np.array([0, 700 + 30j, 55.5 + 801j])


def locate(name):
    return find_position(read_input(name), Image.open(name))


def test_a_turned_world_file_is_read_as_gdal_reads_it(folder):
    (folder / "sheet.jgw").write_text("2.5\r\n0.3\r\n0.2\r\n-2.4\r\n1000\r\n9000\r\n")
    with rasterio.open("sheet.jpg") as dataset:
        x, y = dataset.transform * (PIXELS.real, PIXELS.imag)
    np.testing.assert_allclose(locate("sheet.jpg").to_map(PIXELS), x + 1j * y)


def test_a_damaged_world_file_is_named(folder):
    (folder / "sheet.jgw").write_text("2,5\n0\n0\n-2,5\n1000\n9000\n")
    with pytest.raises(DataError, match=r"sheet\.jgw is not a world file"):
        locate("sheet.jpg")


def test_qgis_points_beside_an_image_are_used_if_enabled(folder):
    (folder / "sheet.jgw").unlink()
    rows = ["100,900,0,0,1,0,0,0", "300,900,100,0,1,0,0,0", "100,700,0,-100,1,0,0,0", "5,5,50,-50,0,0,0,0"]
    header = f"#CRS: {rasterio.CRS.from_epsg(27700).to_wkt()}\nmapX,mapY,sourceX,sourceY,enable,dX,dY,residual\n"
    (folder / "sheet.jpg.points").write_text(header + "\n".join(rows))
    position = locate("sheet.jpg")
    assert position.crs == "EPSG:27700"
    np.testing.assert_allclose(position.to_map(np.array([50 + 25j])), [200 + 850j])


@pytest.mark.parametrize("count", [3, 9])
def test_control_points_are_fitted_as_gdal_fits_them(count):
    columns, rows = np.random.default_rng(0).uniform(0, 3000, (2, count))
    x, y = 5e5 + 2 * columns + 1e-6 * rows**2, 4e6 - 2 * rows + 0.1 * columns
    gcps = [GroundControlPoint(*point) for point in zip(rows, columns, x, y, strict=True)]
    with GCPTransformer(gcps) as gdal:
        expected = np.array(gdal.xy(PIXELS.imag, PIXELS.real, offset="ul")).T @ (1, 1j)
    position = fit_position(np.column_stack([columns, rows, x, y]), None)
    np.testing.assert_allclose(position.to_map(PIXELS), expected, rtol=0, atol=1e-3)
    np.testing.assert_allclose(position.to_pixels(expected), PIXELS, atol=1e-3)


def test_four_corners_are_met_exactly():
    corners = np.array(
        [[510, 185, -121.625, 48], [2823, 185, -121.5, 48], [2826, 3629, -121.5, 47.875], [505, 3629, -121.625, 47.875]]
    )
    np.testing.assert_allclose(fit_position(corners, None).to_map(corners[:, :2] @ (1, 1j)), corners[:, 2:] @ (1, 1j))


def test_two_swapped_control_points_are_rejected():
    with pytest.raises(DataError, match="disagree"):
        fit_position(
            np.array([[0, 0, 0, 9], [900, 0, 9, 9], [900, 900, 0, 0], [0, 900, 9, 0], [90, 450, 1, 4.5]]), None
        )


@pytest.mark.parametrize("degrees", [0, 2])
def test_the_inner_line_of_a_double_frame_is_found(degrees):
    page = Image.new("RGB", (520, 560), "ivory")
    page.paste(print_map(), (60, 70))
    for box in ((60, 70, 443, 453), (52, 62, 451, 461)):
        ImageDraw.Draw(page).rectangle(box, outline="black")
    centre, corners = 260 + 280j, np.array([60 + 70j, 443 + 70j, 443 + 453j, 60 + 453j]) + 0.5 + 0.5j
    found = find_frame(page.rotate(degrees, Image.Resampling.BICUBIC, fillcolor="ivory"))
    np.testing.assert_allclose(found, centre + (corners - centre) * np.exp(-1j * np.radians(degrees)), atol=2)


def test_the_grid_of_a_cropped_map_is_not_a_frame():
    page = print_map().copy()
    for place in (50, 330):
        ImageDraw.Draw(page).line((place, 0, place, 384), "black")
        ImageDraw.Draw(page).line((0, place, 384, place), "black")
    assert find_frame(page) is None
