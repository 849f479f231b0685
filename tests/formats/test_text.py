"""Text in the encodings that people save it in."""

import io
import subprocess
import sys

import pytest

from contourtools import DataError, UsageError, read, read_contours
from contourtools.formats.raster.grids import is_grid_file
from contourtools.formats.text import decode_text


@pytest.mark.parametrize("mark", ["", "\ufeff", "\ufeff\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_in_every_form(encoding, mark):
    assert decode_text(f"{mark}Höhe\r\n標高\r€\x1a".encode(encoding)) == "Höhe\n標高\n€"


def make_table(height_name, note, encoding):
    rows = "".join(f"{note},{row * 7.25},{row * 3.5},{row}\n" for row in range(300))
    return f"note,x,y,{height_name}\n{rows}".encode(encoding)


@pytest.mark.parametrize(
    ("encoding", "name", "note"),
    [
        ("cp932", "種別", "計曲線ポイント"),
        ("cp949", "구분", "계곡선"),
        ("gbk", "类型", "计曲线测量点"),
        ("cp950", "類型", "計曲線測量點"),
        ("cp1251", "Высота", "Основная"),
        ("cp1252", "Höhe", "a"),
        ("cp1252", "Élévation", "maîtresse"),
        ("utf-8", "z", "é"),
    ],
)
def test_a_few_words_among_many_numbers_are_decoded(encoding, name, note):
    data = make_table(name, note, encoding)
    assert decode_text(data) == data.decode(encoding)


def test_utf_8_is_detected_at_the_end_of_one_long_line():
    text = '{"type": "Feature"}, ' * 20_000 + '"Höhe"'
    assert decode_text(text.encode()) == text


@pytest.mark.parametrize(
    ("encoding", "name", "field"),
    [
        ("euc_jp", "標高", "標高"),  # which chardet takes for Chinese
        ("cp1252", "Höhe ü. NN", "Höhe ü. NN"),
        ("cp1250", "Wysokość", "Wysokoœæ"),
        ("cp949", "등고수치", "등고수치".encode("cp949").decode("latin-1")),
    ],
)
def test_a_field_is_found_under_any_reading_of_its_bytes(encoding, name, field):
    assert read_contours(io.BytesIO(make_table(name, "a", encoding)), field=field).spots[:, 2].tolist() == [*range(300)]


@pytest.mark.parametrize("encoding", ["cp1250", "utf-16-be"])
def test_a_given_encoding_overrides_detection(encoding):
    table = io.BytesIO(make_table("Wysokość", "a", encoding))
    assert len(read_contours(table, field="Wysokość", encoding=encoding).spots) == 300


def test_text_that_cannot_be_detected_asks_for_its_encoding():
    with pytest.raises(DataError, match="`encoding`"):
        decode_text(b"x,y,z\n1,2,3\n" + bytes(500))


@pytest.mark.parametrize("encoding", ["klingon", "hex", ""])
def test_an_unknown_encoding_is_rejected(encoding):
    with pytest.raises(UsageError, match="expected a text encoding"):
        read_contours(io.BytesIO(b"1,2,3"), encoding=encoding)


def test_ascii_text_does_not_load_chardet():
    script = "import io, sys, contourtools; contourtools.read_contours(io.BytesIO(b'1,2,3')); print(*sys.modules)"
    assert "chardet" not in subprocess.check_output([sys.executable, "-c", script], text=True).split()


@pytest.mark.parametrize("start", ["p2", "\n\nP2 ", "Côte, 1987\n\nP2", "# one\n# two\nP2 # three"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_a_plain_pgm_under_a_title(start, encoding):
    assert read(io.BytesIO(f"{start}\r\n2 1\r\n99\r\n10 20".encode(encoding))).values.tolist() == [[10, 20]]


def test_a_point_named_p2_is_not_a_pgm():
    assert not is_grid_file(b"name x y z\nP2 1 2 3\n", "points.txt")
