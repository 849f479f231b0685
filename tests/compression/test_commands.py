import json

import numpy as np
import pytest
import rasterio
from support.packed_terrain import PLACE, same_bits, terrain

from contourtools import compress, decompress, read, write
from contourtools.formats.raster.precision import track_rounding_errors


def write_tiff(path, cells, scale=1.0, offset=0.0):
    profile = {"height": len(cells), "width": cells.shape[1], "count": 1, "dtype": cells.dtype}
    with rasterio.open(path, "w", transform=rasterio.Affine(2, 0, 0, 0, -2, 9), **profile) as dataset:
        dataset.write(cells, 1)
        dataset.scales, dataset.offsets = [scale], [offset]


def losses_of(path):
    with track_rounding_errors() as losses:
        read(path)
    return losses


def test_a_pipe_keeps_the_grid(shell, tmp_path):
    grid = terrain(form="float")
    write(grid, tmp_path / "dem.pgm")
    shell("compress < dem.pgm | gzip | decompress -o back.pgm")
    back = read(tmp_path / "back.pgm")
    assert same_bits(back.values, grid.values) and (back.georeference, back.unit) == (PLACE, "metre")


def test_other_filters_read_it_by_content(shell):
    report = json.loads(shell("info --json", stdin=compress(terrain(), max_error=3)))
    assert (report["rows"], report["columns"], report["crs"]) == (40, 53, PLACE.crs)


def test_a_truncated_file_needs_partial(shell, tmp_path):
    write(terrain(), tmp_path / "dem.pgm")
    shell("compress dem.pgm --bits 4 -o dem.ctz && head -c 600 dem.ctz > cut.ctz")
    assert "cut.ctz: the compressed file is cut short" in shell.fails("decompress cut.ctz -o back.pgm")
    shell("decompress cut.ctz --partial --bits 1.5 -o back.pgm")
    assert same_bits(read(tmp_path / "back.pgm").values, decompress(compress(terrain(), bits=1.5)).values)


def test_bytes_do_not_depend_on_the_threads(shell, tmp_path):
    grid = terrain(1300, 30, "float", voids=False)
    write(grid, tmp_path / "dem.pgm")
    assert shell("OMP_NUM_THREADS=1 compress dem.pgm") == shell("OMP_NUM_THREADS=3 compress dem.pgm")


@pytest.mark.parametrize(("options", "message"), [("--bits 1 --max-error 1", "not both"), ("-o dem.tif", ".ctz")])
def test_conflicting_options_are_rejected(shell, options, message):
    assert message in shell.fails(f"compress {options}", status=2)


def test_doubles_are_rejected_unless_the_error_allows_for_their_rounding(shell, tmp_path):
    cells = 2.0**22 + np.random.default_rng(0).uniform(0, 200, (30, 30))  # where floats are 0.5 apart
    np.save(tmp_path / "dem.npy", cells)
    assert "change by up to 0.25" in shell.fails("compress dem.npy -o dem.ctz")
    assert np.abs(decompress(shell("compress dem.npy --max-error 1.3")).values - cells).max() <= 1.3


@pytest.mark.parametrize(
    ("cells", "scale", "offset", "lost"),
    [
        (np.float64([[0.5, np.float32(0.1), np.nan]]), 1, 0, []),
        (np.float64([[0.5, 1 + 2**-30]]), 1, 0, [2**-30]),
        (np.int32([[7, 2**24, 2**30]]), 1, 0, []),
        (np.int32([[7, 2**24 + 1]]), 1, 0, [1]),
        (np.int16([[7, 12345]]), 0.1, 100, []),
        (np.int16([[0, 1]]), 2**-20, 1000, [2**-20]),
    ],
)
def test_rounding_is_measured_in_geotiff(tmp_path, cells, scale, offset, lost):
    write_tiff(tmp_path / "dem.tif", cells, scale, offset)
    assert losses_of(tmp_path / "dem.tif") == lost


@pytest.mark.parametrize(
    ("cells", "lost"),
    [("123.45 0.1 -9999", False), ("123.449997 123.4499969482421875 1e-3", False), ("1 2 1234.56789", True)],
)
def test_ascii_values_count_as_exact_if_their_decimals_round_trip(tmp_path, cells, lost):
    header = "ncols 3\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\nNODATA_value -9999\n"
    (tmp_path / "dem.asc").write_text(header + cells)
    assert bool(losses_of(tmp_path / "dem.asc")) == lost
