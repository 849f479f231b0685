"""A long table of plain numbers is parsed by NumPy, and gives the same points as the general reader."""

import numpy as np
import pytest

from contourtools import DataError, read_contours
from contourtools.formats.vector.tables import csv_reader

SPOTS = np.random.default_rng(0).uniform((5e5, 4e6, 0), (5.1e5, 4.01e6, 900), (500, 3)).round(2)


def save(path, header, row, ending="\n", last=""):
    path.write_bytes(ending.join([*header, *(row.format(*spot) for spot in SPOTS), last]).encode())
    return path


@pytest.mark.parametrize(
    ("header", "row", "ending", "options"),
    [
        ([], "{0}  {1} {2}", "\n", {}),
        (["\ufeffx,y,z"], "{0}, {1}, {2}", "\r\n", {}),
        (["id;northing;easting;elevation"], "7;{1};{0};{2}", "\r", {}),
        ([], "7\t{1}\t{0}\t{2}", "\n", {"columns": "PNEZ"}),
    ],
)
def test_a_plain_table_does_not_need_the_general_reader(tmp_path, monkeypatch, header, row, ending, options):
    monkeypatch.delattr(csv_reader, "read_point_table")
    np.testing.assert_array_equal(read_contours(save(tmp_path / "a.csv", header, row, ending), **options).spots, SPOTS)


def test_a_comment_at_the_end_changes_nothing(tmp_path):
    np.testing.assert_array_equal(read_contours(save(tmp_path / "a.xyz", [], "{} {} {}", last="# end")).spots, SPOTS)


@pytest.mark.parametrize("last", ["1,2", "nan,2,3", "1,2,three"])
def test_a_damaged_row_is_named(tmp_path, last):
    with pytest.raises(DataError, match="line 502"):
        read_contours(save(tmp_path / "a.csv", ["x,y,z"], "{},{},{}", last=last))
