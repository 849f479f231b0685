"""Our reader and writer of plain GeoTIFF, against GDAL's."""

import io
import itertools
import struct
import sys

import numpy as np
import pytest
import rasterio
from rasterio.shutil import copy as copy_dataset

from contourtools import ContourtoolsError, DataError, Georeference, Grid, read, write
from contourtools.crs import systems
from contourtools.formats.files import InputFile, read_input
from contourtools.formats.raster import gdal
from contourtools.formats.raster.tiff import geotiff
from contourtools.formats.raster.tiff.directory import NeedsGdal

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

NORTH_UP = (2, 0, 100, 0, -3, 50)
TILES = {"tiled": True, "blockxsize": 16, "blockysize": 32}
CODES = [*systems.GEOGRAPHIC_CODES, *sorted(systems.METRIC_CODES)]


def write_with_gdal(path, dtype="float32", transform=NORTH_UP, edit=None, **profile):
    """A file of GDAL's making, whose cells use the whole range of their type."""
    random, shape = np.random.default_rng(1), (37, 21)
    if dtype.startswith("float"):
        cells = random.normal(0, 1000, shape)
    else:
        cells = random.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype)
    cells[3, 4] = profile.get("nodata", 0)
    profile = {"count": 1, "crs": "EPSG:32618", "transform": transform and rasterio.Affine(*transform)} | profile
    with rasterio.open(path, "w", "GTiff", *shape[::-1], dtype=dtype, **profile) as dataset:
        if edit:
            edit(dataset)
        dataset.write(cells.astype(dtype), 1)
    return path


def assert_same(grid, other):
    np.testing.assert_array_equal(grid.values, other.values)
    assert (grid.georeference, grid.unit, grid.kind) == (other.georeference, other.unit, other.kind)


def assert_plain(path):
    assert_same(geotiff.decode_plain(read_input(path), np.nan), gdal.decode_tiff(read_input(path), np.nan))


@pytest.mark.parametrize("dtype", ["uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"])
def test_every_layout_reads_as_in_gdal(tmp_path, dtype):
    packings = [{}, *({"compress": "deflate", "predictor": n} for n in (1, 2, 3) if n < 3 or dtype[0] == "f")]
    for blocks, packing, order in itertools.product([{}, {"blockysize": 5}, TILES], packings, ["little", "big"]):
        if (order, packing.get("predictor")) != ("big", 3):
            assert_plain(write_with_gdal(tmp_path / "a.tif", dtype, endianness=order, **blocks, **packing))


def scale(dataset):
    dataset.scales, dataset.offsets, dataset.units = [0.1], [-20.5], ["ft"]
    dataset.update_tags(NOTE="a < b & c", TIFFTAG_SOFTWARE="a program", CONTOURTOOLS_KIND="quantity")
    dataset.update_tags(1, STATISTICS_MEAN="3", CONTOURTOOLS_KIND="mask")
    dataset.set_band_description(1, "heights & depths")


def as_points(dataset):
    dataset.update_tags(AREA_OR_POINT="Point")


@pytest.mark.parametrize(
    "options",
    [
        {"edit": scale, "dtype": "int16", "nodata": -32768},
        {"edit": as_points},
        {"edit": as_points, "transform": (2, 0, 100, 0, 3, 50)},
        {"transform": (2, 0, 100, 0, 3, 50)},
        {"transform": (-2, 0, 100, 0, -3, 50)},
        {"transform": None},
        {"crs": None},
        {"crs": None, "transform": None},
        {"geotiff_version": "1.1"},
        {"nodata": np.nan},
        {"nodata": -9999.9},
        {"nodata": -np.inf},
        {"nodata": float(np.finfo(np.float32).min)},
        {"nodata": 255, "dtype": "uint8"},
        {"nodata": -1.7e308, "dtype": "float64"},
    ],
)
def test_georeferences_scales_and_nodata_match_gdal(tmp_path, options):
    assert_plain(write_with_gdal(tmp_path / "a.tif", **options))


def test_a_cloud_optimised_file_with_overviews_is_plain(tmp_path):
    copy_dataset(
        write_with_gdal(tmp_path / "a.tif"), tmp_path / "b.tif", driver="COG", compress="deflate", overview_count=2
    )
    assert_plain(tmp_path / "b.tif")


def test_real_files_read_as_in_gdal(data):
    for name in ("carrizo_2m", "eno_piedmont_10m", "gabilan_mesa_1m"):
        assert_plain(data / f"dems/{name}.tif")


def test_builtin_epsg_codes_match_gdal(tmp_path):
    for code in CODES:
        place = Georeference(10, 40, 0.5, 0.25, crs=f"EPSG:{code}", unit=systems.get_ground_unit(f"EPSG:{code}"))
        with rasterio.MemoryFile(b"".join(geotiff.encode_plain(Grid([[1]], place)))) as file, file.open() as dataset:
            assert (dataset.crs.to_epsg(), dataset.crs.units_factor[0]) == (code, place.unit)
    for code in CODES[:12]:
        assert_plain(write_with_gdal(tmp_path / "a.tif", crs=f"EPSG:{code}"))


def mask(dataset):
    dataset.write_mask(np.arange(37 * 21).reshape(37, 21) % 5 > 0)


@pytest.mark.parametrize(
    "options",
    [
        {"compress": "lzw"},
        {"bigtiff": "yes"},
        {"dtype": "int64"},
        {"dtype": "uint16", "nbits": 12},
        {"nbits": 16},
        {"edit": mask},
        {"edit": lambda dataset: dataset.update_tags(NODATA_VALUES="0")},
        {"crs": None, "edit": as_points},
        {"crs": "EPSG:2263"},
        {"crs": "EPSG:26918+6360"},
        {"crs": "+proj=utm +zone=18 +datum=WGS84 +units=ft"},
        {"crs": "+proj=longlat +ellps=bessel"},
        {"profile": "baseline"},
        {"profile": "baseline", "tfw": "yes"},
        {"profile": "geotiff", "edit": scale},
    ],
)
def test_anything_else_is_left_to_gdal(tmp_path, options):
    path = write_with_gdal(tmp_path / "a.tif", **options)
    with pytest.raises(NeedsGdal):
        geotiff.decode_plain(read_input(path))
    assert_same(read(path, nodata=np.nan), gdal.decode_tiff(read_input(path), np.nan))


@pytest.mark.parametrize(("name", "world"), [("a.tif", "a.tfw"), ("a.tiff", "a.tiffw"), ("A.TIF", "A.tfw")])
def test_a_world_file_places_a_bare_image(tmp_path, name, world):
    (tmp_path / world).write_text("2\n0\n0\n-3\n101\n48.5\n")
    assert read(write_with_gdal(tmp_path / name, crs=None, transform=None)).georeference == Georeference(100, 50, 2, 3)


def test_a_key_that_contradicts_the_code_is_left_to_gdal(tmp_path):
    metres, feet = (struct.pack("<4H", 3076, 0, 1, unit) for unit in (9001, 9002))
    with pytest.raises(NeedsGdal, match="CRS"):
        geotiff.decode_plain(InputFile(write_with_gdal(tmp_path / "a.tif").read_bytes().replace(metres, feet), "a.tif"))


@pytest.mark.parametrize("shape", [(1, 1), (3, 2500), (700, 7)])
@pytest.mark.parametrize("place", [None, Georeference(-5, 7, 0.1, 3, unit="foot"), Georeference(1, 2, 3, 4)])
def test_our_output_round_trips_through_both_readers(shape, place):
    values = np.random.default_rng(0).normal(size=shape)
    grid = Grid(np.where(values > 1, np.nan, values), place, kind="quantity", unit="survey-foot")
    source = InputFile(b"".join(geotiff.encode_plain(grid)), "a.tif")
    assert_same(geotiff.decode_plain(source), grid)
    assert_same(gdal.decode_tiff(source), grid)


def test_only_unusual_files_need_the_extra(tmp_path, monkeypatch):
    packed, usual = (
        write_with_gdal(tmp_path / "a.tif", compress="lzw"),
        write_with_gdal(tmp_path / "b.tif", compress="deflate"),
    )
    monkeypatch.setitem(sys.modules, "rasterio", None)
    write(read(usual), tmp_path / "c.tif")
    assert_same(read(tmp_path / "c.tif"), read(usual))
    with pytest.raises(ContourtoolsError, match="compression other than deflate needs the 'gis' extra"):
        read(packed)
    with pytest.raises(ContourtoolsError, match="writing a GeoTIFF with this CRS needs the 'gis' extra"):
        write(Grid([[1]], Georeference(0, 0, 1, 1, crs="EPSG:2263")), tmp_path / "d.tif")


def test_a_size_that_the_bytes_cannot_hold_allocates_nothing():
    data = b"".join(geotiff.encode_plain(Grid([[1]])))
    narrow, wide = (struct.pack("<HHII", 256, 4, 1, width) for width in (1, 2**32 - 1))
    with pytest.raises(NeedsGdal, match="too few bytes"):
        geotiff.decode_plain(InputFile(data.replace(narrow, wide), "a.tif"))


@pytest.mark.parametrize("options", [{}, {"compress": "deflate", "predictor": 3, **TILES}])
def test_truncation_at_any_byte_is_detected(tmp_path, options):
    data = write_with_gdal(tmp_path / "a.tif", **options).read_bytes()
    for size in [*range(4, 500, 7), len(data) - 1]:
        with pytest.raises(DataError, match="cut short"):
            read(io.BytesIO(data[:size]))


@pytest.mark.parametrize(
    "options", [{"nodata": 7}, {"compress": "deflate", "predictor": 2, "edit": as_points, **TILES}]
)
def test_a_damaged_header_is_rejected_or_read_as_gdal_reads_it(tmp_path, options):
    data, random, compared = (
        write_with_gdal(tmp_path / "a.tif", "int16", **options).read_bytes(),
        np.random.default_rng(0),
        0,
    )
    for position in range(4, 420):
        damaged = bytearray(data)
        damaged[position] ^= 1 << random.integers(8)
        source = InputFile(bytes(damaged), "a.tif")
        try:
            ours = geotiff.decode_plain(source, np.nan)
        except (NeedsGdal, DataError):
            continue
        assert_same(ours, gdal.decode_tiff(source, np.nan))
        compared += 1
    assert compared > 50
