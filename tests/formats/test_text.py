"""Text as people save it."""

import io

import pytest

from contourtools import read
from contourtools.formats.files import decode_text
from contourtools.formats.raster.grids import is_grid_file


@pytest.mark.parametrize("mark", ["", "\ufeff", "\ufeff\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_in_every_form(encoding, mark):
    assert decode_text(f"{mark}Höhe\r\n標高\r€\x1a".encode(encoding)) == "Höhe\n標高\n€"


def test_the_western_code_page_even_behind_a_byte_order_mark():
    assert decode_text(b"\xef\xbb\xbf" + "Höhe €".encode("cp1252")) == "Höhe €"
    assert decode_text(b"\x81\xf6") == "\x81ö"


@pytest.mark.parametrize("start", ["p2", "\n\nP2 ", "Côte, 1987\n\nP2", "# one\n# two\nP2 # three"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_plain_picture_under_a_title(start, encoding):
    assert read(io.BytesIO(f"{start}\r\n2 1\r\n99\r\n10 20".encode(encoding))).values.tolist() == [[10, 20]]


def test_a_point_named_p2_is_no_picture():
    assert not is_grid_file(b"name x y z\nP2 1 2 3\n", "points.txt")
