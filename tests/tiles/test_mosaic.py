import io
from dataclasses import replace

import numpy as np
import pytest
import rasterio
from support.terrains import contoured, hills

import contourtools as ct
from contourtools.formats.raster.tiff import tiled_writer
from contourtools.tiles import mosaic
from contourtools.tiles.mosaic import list_grid_files, write_mosaic

PLACE = ct.Georeference(300_000.25, 4_700_000, 0.3, 0.7, crs="EPSG:26719", unit="metre")


def cut(grid, rows, columns, **changes):
    west, north = grid.georeference.to_map(rows.start - 0.5, columns.start - 0.5)
    place = replace(grid.georeference, **{"west": west, "north": north} | changes)
    return ct.Grid(grid.values[rows, columns], place, kind=grid.kind, unit=grid.unit)


def streams(grids):
    files = [io.BytesIO() for _ in grids]
    for grid, file in zip(grids, files, strict=True):
        ct.write(grid, file)
        file.seek(0)
    return files


def join(grids, path, **options):
    write_mosaic(streams(grids), path, command="mosaic", **options)
    return ct.read(path)


def quarters(grid, row, column):
    halves = [(slice(at, None), slice(0, at)) for at in (row, column)]
    return [cut(grid, rows, columns) for rows in halves[0] for columns in halves[1]]


@pytest.mark.parametrize("suffix", [".pgm", ".tif", ".asc"])
def test_quarters_join_into_the_whole(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(mosaic, "STRIP_CELLS", 5000)
    values = hills((70, 300)).astype(np.float32)
    values[20:40, 100:150] = np.nan
    joined = join(quarters(ct.Grid(values, PLACE, unit="foot"), 31, 129), tmp_path / f"all{suffix}")
    assert np.array_equal(joined.values, values, equal_nan=True)
    assert joined.bounds == pytest.approx(ct.Grid(values, PLACE).bounds, abs=1e-6)
    assert joined.georeference.crs == "EPSG:26719" and (joined.unit == "foot" or suffix == ".asc")


@pytest.mark.parametrize("options", [{}, {"bare": True}, {"scale": 0.5}])
@pytest.mark.parametrize("whole_numbers", [False, True])
def test_one_grid_in_strips_gives_the_bytes_of_the_plain_writer(tmp_path, monkeypatch, options, whole_numbers):
    monkeypatch.setattr(mosaic, "STRIP_CELLS", 300)
    grid = ct.smooth(ct.mic(contoured(hills((40, 50)), PLACE))).replace(contours=None, history=("x" * 990,))
    grid = grid.replace(values=grid.values.round()) if whole_numbers else grid
    write_mosaic(streams([grid]), tmp_path / "a.pgm", command="mosaic", **options)
    ct.write(grid.replace(history=(*grid.history, "mosaic")), tmp_path / "b.pgm", **options)
    assert (tmp_path / "a.pgm").read_bytes() == (tmp_path / "b.pgm").read_bytes()


def test_the_last_value_wins_and_gaps_are_outside(tmp_path):
    def row(values, west, north=0, **more):
        return ct.Grid([values], ct.Georeference(west, north, 1, 1), **more)

    grids = [row([1, 2, 3], 0, roles=[[1, 3, 1]], sources=[7, 8]), row([np.nan, 5, np.nan], 1), row([6], 0, -2)]
    joined = join(grids, tmp_path / "all.pgm")
    assert np.nan_to_num(joined.values).tolist() == [[1, 2, 5, 0], [0, 0, 0, 0], [6, 0, 0, 0]]
    assert joined.roles.tolist() == [[1, 3, 1, 0], [4, 4, 4, 4], [1, 4, 4, 4]] and joined.sources.tolist() == [7, 5, 6]


@pytest.mark.parametrize("big", [False, True])
@pytest.mark.parametrize("crs", ["EPSG:26719", "EPSG:2249"])
def test_gdal_reads_the_blocks_and_the_overviews(tmp_path, monkeypatch, big, crs):
    monkeypatch.setattr(tiled_writer, "MOST_CLASSIC_BYTES", 0 if big else tiled_writer.MOST_CLASSIC_BYTES)
    values = hills((301, 601)).astype(np.float32)
    values[:3, :5] = np.nan
    write_mosaic(streams([ct.Grid(values, replace(PLACE, crs=crs))]), tmp_path / "a.tif", command="mosaic")
    assert (tmp_path / "a.tif").read_bytes()[2] == (43 if big else 42)
    with rasterio.open(tmp_path / "a.tif") as file:
        assert np.array_equal(file.read(1), values, equal_nan=True) and np.isnan(file.nodata)
        assert (file.block_shapes, file.compression.name, file.overviews(1)) == ([(256, 256)], "deflate", [2, 4])
        assert (file.crs.to_string(), file.transform[:6]) == (crs, (0.3, 0, 300_000.25, 0, -0.7, 4_700_000))
    with rasterio.open(tmp_path / "a.tif", overview_level=0) as file:
        padded = np.ma.masked_invalid(np.pad(values, (0, 1), constant_values=np.nan))
        np.testing.assert_allclose(file.read(1), padded.reshape(151, 2, 301, 2).mean((1, 3)).filled(np.nan), rtol=1e-6)


def test_grids_far_apart_have_nodata_between_them_at_every_level(tmp_path):
    far = replace(PLACE, west=PLACE.west + 0.3 * 2000, north=PLACE.north - 0.7 * 1100)
    joined = join([ct.Grid([[1]], PLACE), ct.Grid([[2]], far)], tmp_path / "a.tif")
    assert np.argwhere(~np.isnan(joined.values)).tolist() == [[0, 0], [1100, 2000]]
    for level in range(3):
        with rasterio.open(tmp_path / "a.tif", overview_level=level) as file:
            assert file.read(1, masked=True).compressed().tolist() == [1, 2]


def test_grids_of_a_folder_that_are_left_out_get_a_warning(tmp_path):
    for name in ("a.pgm", "a.tif"):
        (tmp_path / name).touch()
    assert list_grid_files(tmp_path, None) == [tmp_path / "a.pgm"]
    (tmp_path / "b.tif").touch()
    with pytest.warns(ct.DataWarning, match="those like b.tif are left out"):
        list_grid_files(tmp_path, None)


def test_overviews_of_classes_invent_none(tmp_path):
    classes = np.random.default_rng(0).choice([1, 5], (300, 300))
    join([ct.Grid(classes, PLACE, kind="classes")], tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif", overview_level=0) as file:
        assert np.array_equal(file.read(1), classes[::2, ::2])


def plane(place, shape=(20, 30)):
    x, y = place.to_map(*np.indices(shape, dtype=float))
    return ct.Grid((x - 300_000) + 2 * (y - 4_700_000), place)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"west": 300_009.34}, "0.3 of a cell out of line"),
        ({"west": 300_009.25, "cell_width": 0.45}, "cells are 0.45 x 0.7"),
    ],
)
def test_a_grid_out_of_line_is_rejected_or_resampled(tmp_path, change, complaint):
    grids = [plane(PLACE), plane(replace(PLACE, **change))]
    with pytest.raises(ct.DataError, match=f"{complaint}.*`resample=True`"):
        join(grids, tmp_path / "all.tif")
    assert not list(tmp_path.iterdir())
    joined = join(grids, tmp_path / "all.tif", resample=True)
    np.testing.assert_allclose(joined.values, plane(PLACE, joined.shape).values, atol=1e-4)


def test_another_crs_is_rejected_or_resampled(tmp_path):
    from rasterio.warp import transform

    place = replace(PLACE, cell_width=10, cell_height=10)
    (west,), (north,) = transform("EPSG:26719", "EPSG:26718", [300_250], [4_700_000])
    other = replace(place, west=west, north=north, crs="EPSG:26718")
    x, y = transform("EPSG:26718", "EPSG:26719", *(axis.ravel() for axis in other.to_map(*np.indices((20, 30)))))
    grids = [plane(place), ct.Grid(((np.array(x) - 300_000) + 2 * (np.array(y) - 4_700_000)).reshape(20, 30), other)]
    with pytest.raises(ct.DataError, match="it is in EPSG:26718"):
        join(grids, tmp_path / "all.pgm")
    joined = join(grids, tmp_path / "all.pgm", resample=True)
    assert np.nanmax(abs(joined.values - plane(joined.georeference, joined.shape).values)) < 0.01
    assert np.count_nonzero(~np.isnan(joined.values)) > 1050


def test_units_are_converted_and_what_cannot_be_joined_is_rejected(tmp_path):
    feet = ct.Grid([[100]], replace(PLACE, west=PLACE.west + 0.3), unit="foot")
    assert join([ct.Grid([[1]], PLACE, unit="metre"), feet], tmp_path / "a.pgm").values[0] == pytest.approx([1, 30.48])
    for grids, complaint in [
        ([feet, ct.Grid([[1]], PLACE, kind="mask")], "its kind is 'mask'"),
        ([ct.Grid([[1]]), ct.Grid([[2]])], "says where it lies"),
        ([feet, ct.Grid([[1]], replace(PLACE, west=0.25, north=4_000_000))], "so far apart"),
    ]:
        with pytest.raises(ct.DataError, match=complaint):
            join(grids, tmp_path / "b.pgm")


def test_a_folder_is_joined_through_a_pipe_and_without_its_own_mosaic(tmp_path, shell):
    whole = ct.Grid(hills((20, 30)), PLACE)
    for number, grid in enumerate(quarters(whole, 7, 9)):
        ct.write(grid, tmp_path / f"{number}.pgm")
    ct.write(whole.replace(values=np.zeros((20, 30))), tmp_path / "all.pgm")
    shell("mosaic . -o all.pgm && mosaic < all.pgm | convert -o all.tif")
    assert np.array_equal(ct.read(tmp_path / "all.tif").values, whole.values)
    assert "more.tif: File too large" in shell.fails("trap '' XFSZ; ulimit -f 1; mosaic . -o more.tif")
