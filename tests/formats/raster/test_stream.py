"""The grid stream, and foreign PGMs."""

import gzip
import io
from dataclasses import asdict
from pathlib import Path

import imageio.v3 as imageio
import numpy as np
import pytest
import rasterio

from contourtools import Contours, DataError, DataWarning, Georeference, Grid, read, write
from contourtools.core.contours import Polylines
from contourtools.formats.raster.stream import read_single_image

NAN = np.nan
VERSION_1 = Path(__file__).parent / "files" / "stream-1.pgm"  # as released: never write it again


def everything():
    """A grid that uses every part of the format."""
    contours = Contours(
        lines=Polylines.of([np.array([[1.5, 2], [3, 4.25]]), np.array([[0.0, 0], [1, 1], [2, 0]])]),
        heights=[-10, 0],
        flags=[1, 6],
        spots=[[5, 6, 7.1]],
        neatlines=Polylines.of([np.array([[0.0, 0], [9, 0], [9, 9], [0, 0]])]),
    )
    return Grid(
        [[-9.75, 0.1, NAN], [3.25, NAN, 7]],
        Georeference(300000.5, 4e6, 10, 12.5, crs="EPSG:26719", unit="metre"),
        unit="foot",
        interval=10,
        roles=[[1, 2, 0], [3, 4, 1]],
        sources=[-10, 7.1],
        contours=contours,
        history=("dlg2pgm --field 'Höhe\n100%'", *["smooth --passes 2"] * 40),
    )


def encoded(grid, **options):
    file = io.BytesIO()
    write(grid, file, **options)
    return file.getvalue()


def decoded(data, **options):
    return read(io.BytesIO(data), **options)


def parts(grid):
    return vars(grid) | {"contours": asdict(grid.contours)}


@pytest.mark.parametrize("data", [lambda: encoded(everything()), VERSION_1.read_bytes], ids=["now", "version 1"])
def test_everything_comes_back(data):
    expected = parts(everything())
    expected["contours"] |= {"crs": "EPSG:26719", "ground_unit": "metre", "unit": "foot", "interval": 10}
    np.testing.assert_equal(parts(decoded(data())), expected)


def test_the_water_of_version_1_comes_back():
    water = read(VERSION_1.with_name("stream-1-water.pgm")).contours.water
    assert [line.tolist() for line in water.streams] == [[[0, 0], [1.5, 1]]]
    assert [line.tolist() for line in water.shores] == [[[0, 0], [2, 0], [2, 1], [0, 0]]]
    assert (water.lakes.tolist(), water.levels.tolist()) == ([0], [12.5])


def test_version_1_keeps_its_void_areas():
    rings = read(VERSION_1.with_name("stream-1-void-areas.pgm")).contours.void_areas
    assert [ring.tolist() for ring in rings] == [[[0, 0], [2, 0], [2, 1], [0, 0]]]


def test_a_stream_cut_at_any_byte_is_refused():
    data = encoded(everything())
    for length in range(len(data)):
        with pytest.raises(DataError):
            decoded(data[:length])


@pytest.mark.filterwarnings("ignore::contourtools.DataWarning")
def test_damage_is_refused_or_harmless():
    data, random, refused = encoded(everything()), np.random.default_rng(0), 0
    for position, byte in zip(random.integers(len(data), size=1500), random.integers(256, size=1500), strict=True):
        try:
            decoded(data[:position] + bytes([byte]) + data[position + 1 :])
        except DataError:
            refused += 1
    assert refused > 200


def test_a_later_version_is_refused():
    with pytest.raises(DataError, match="version 2; upgrade"):
        decoded(encoded(everything()).replace(b"contourtools 1", b"contourtools 2"))


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_other_programs_read_the_picture_as_whole_heights(tmp_path):
    write(everything().replace(values=[[120.4, 1264, NAN], [3.5, NAN, 60000]]), tmp_path / "dem.pgm")
    expected = [[120, 1264, 0], [4, 0, 60000]]
    assert imageio.imread(tmp_path / "dem.pgm").tolist() == expected
    with rasterio.open(tmp_path / "dem.pgm") as dataset:
        assert dataset.read(1).tolist() == expected


def test_whole_heights_need_nothing_behind_the_picture():
    assert encoded(Grid([[1264, NAN]])) == b"P5\n# contourtools 1\n# Arrays 0\n# Kind heights\n2 1\n65535\n\x04\xf0\0\0"


@pytest.mark.parametrize(
    ("values", "scale", "error"),
    [([-86, 0, 40], None, 0), ([0.4, 70000, 200000], None, 2), ([70000, 70001], None, 0), ([1.23, -4.56], 0.01, 1e-6)],
)
def test_a_bare_picture_holds_any_heights_by_offset_and_scale(values, scale, error):
    values = [[*values, NAN]]
    np.testing.assert_allclose(
        decoded(encoded(Grid(values), bare=True, scale=scale)).values, values, atol=error, rtol=0
    )


def test_a_scale_too_fine_is_refused():
    with pytest.raises(DataError, match=r"use a scale of 0\.0154"):
        encoded(Grid([[0, 1000]]), scale=0.01)


def test_a_mask_spans_black_to_white_and_keeps_its_voids():
    data = encoded(Grid([[0, 1, NAN]], kind="mask"))
    assert data.endswith(b"65535\n\0\x01\xff\xff\0\0")
    np.testing.assert_array_equal(decoded(data).values, [[0, 1, NAN]])


@pytest.mark.parametrize("seed", range(5))
def test_any_floats_come_back_bit_for_bit(seed):
    values = np.random.default_rng(seed).integers(0, 2**32, (7, 9), np.uint32).view(np.float32)
    values = np.where(np.isfinite(values), values, np.float32(-0.0))
    assert decoded(encoded(Grid(values))).values.tobytes() == values.tobytes()


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"P5 2 1 4095\n\x03\xe8\0\0", [1000, NAN]),
        (b"P5 1 1 65535\n\x04\xf0", [1264]),
        (b"P5 3 1 255\n\x0a\x20\x23", [10, 32, 35]),
        (b"P5\n# made by hand\n1 1\n255\n\x07\n", [7]),
        (b"P2\r\n3 #wide\r\n1\r\n2000\r\n1000\t# a comment 5\r\n0 20", [1000, NAN, 20]),
        ("\ufeffP2 2 1 9 3 4\n".encode("utf-16-le"), [3, 4]),
        (gzip.compress(b"P2 2 1 9 3 4", mtime=0), [3, 4]),
    ],
)
def test_a_foreign_picture_is_read_as_it_is(data, expected):
    np.testing.assert_array_equal(decoded(data).values, [expected])


def test_another_grey_can_be_the_void():
    np.testing.assert_array_equal(decoded(b"P2 2 1 9 0 9", nodata=9).values, [[0, NAN]])


def test_further_images_are_skipped_with_a_warning():
    with pytest.warns(DataWarning, match="only the first"):
        assert decoded(b"P5 1 1 255\n\x07P5 1 1 255\n\x08").values == 7


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"P2 2 1 9 3", "1 samples"),
        (b"P2 2 1 9 3 4.5", "'4.5'"),
        (b"P2 2 1 9 3 10", "above its maxval"),
        (b"P5 0 1 255\n", "0 x 1"),
        (b"P5 999999999 999999999 255\n", "cut short"),
        (gzip.compress(b"P2 2 1 9 3 4", mtime=0)[:-3], "cut short"),
        (b"P6 1 1 255\nabc", "ppmtopgm"),
    ],
)
def test_a_bad_picture_is_refused(data, reason):
    with pytest.raises(DataError, match=reason):
        decoded(data)


def test_an_index_that_reaches_neither_0_nor_1_still_spans_them(tmp_path):
    write(Grid([[0.25, 0.5]], kind="index"), tmp_path / "index.pgm", bare=True)
    assert (tmp_path / "index.pgm").read_bytes().endswith(bytes([0x40, 0x01, 0x80, 0x00]))
    np.testing.assert_allclose(read(tmp_path / "index.pgm").values, [[0.25, 0.5]], atol=1e-5)


def test_a_lone_picture_of_many_strips_is_read_as_any_stream_is(tmp_path):
    values = np.random.default_rng(0).integers(-400, 9000, (1500, 1501)).astype(np.float32)
    values[::7, ::5] = NAN
    grid = Grid(values, everything().georeference, unit="foot", interval=10, history=("convert --unit foot",))
    write(grid, tmp_path / "lone.pgm")
    lone = read_single_image(tmp_path / "lone.pgm")
    np.testing.assert_equal(asdict(lone), asdict(grid))
    np.testing.assert_equal(asdict(read(tmp_path / "lone.pgm")), asdict(grid))


def test_one_inexact_value_in_the_last_strip_is_kept():
    values = np.ones((1500, 1501), np.float32)
    values[-1, -1] = 1.25
    np.testing.assert_array_equal(decoded(encoded(Grid(values))).values, values)


@pytest.mark.parametrize(
    "data",
    [encoded(everything()), encoded(Grid([[1, 2]]))[:-1], encoded(Grid([[1, 2]])) * 2, b"P5 1 1 255 a"],
    ids=["arrays", "cut short", "two grids", "foreign"],
)
def test_no_other_file_is_taken_for_a_lone_picture(tmp_path, data):
    (tmp_path / "other.pgm").write_bytes(data)
    assert read_single_image(tmp_path / "other.pgm") is None
