"""The fuzzer's targets on a few seeded changes, and each kind of fault that has been found in them."""

import io
import struct
import tarfile
import zipfile
from random import Random

import numpy as np
import pytest
from mutations import mutated
from support.map_files import geopackage, read_bytes, zipped
from targets import TARGETS

from contourtools import DataError, read
from contourtools.formats.vector import kml_descriptions
from contourtools.formats.vector.usgs import iso8211
from contourtools.maps.sampling import Window, choose_window

REJECTED_SEEDS = {"dlg": [3, 5]}  # hydrography alone, and the standard format


@pytest.mark.parametrize("name", TARGETS)
def test_seeds_are_read_and_damage_raises_only_data_errors(name):
    target, random = TARGETS[name], Random(0)
    seeds = list(target.seeds())
    assert [number for number, seed in enumerate(seeds) if not target.attempt(seed)] == REJECTED_SEEDS.get(name, [])
    outcomes = {target.attempt(mutated(mutated(random.choice(seeds), random), random)) for _ in range(100)}
    assert outcomes == {True, False}  # or the damage would not reach both the end of the parser and its checks


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_zip_with_a_rare_compression_method_is_read(method):
    assert read_bytes(zipped({"a.csv": "1,2,3\n" * 99 + "4,5,6"}, method)).spots[-1].tolist() == [4, 5, 6]


def test_the_stated_size_of_an_lzma_dictionary_is_not_allocated():
    data = zipped({"a.csv": "1,2,3\n" * 99 + "4,5,6"}, zipfile.ZIP_LZMA)
    size_offset = data.index(b"a.csv") + len("a.csv") + 5
    data = data[:size_offset] + b"\xff" * 4 + data[size_offset + 4 :]
    assert read_bytes(data).spots[-1].tolist() == [4, 5, 6]


def test_a_tar_whose_sizes_lead_backward_is_rejected():
    member = tarfile.TarInfo("a")
    member.size = -512
    with pytest.raises(DataError, match="damaged"):
        read_bytes(tarfile.TarInfo("b").tobuf() + member.tobuf(tarfile.GNU_FORMAT) + bytes(1024))


def test_fields_of_iso_8211_may_not_overlap():
    with pytest.raises(DataError, match="damaged"):
        iso8211.Module(b"000392L   0600037   1104" + b"SADR20" * 2 + b"\x1ea\x1e")


def test_a_geopackage_whose_record_claims_gigabytes_is_rejected():
    data = bytearray(geopackage(""))
    first_record = int.from_bytes(data[108:110])
    data[first_record : first_record + 16] = b"\xff" * 16
    with pytest.raises(DataError, match="damaged"):
        read_bytes(bytes(data))


@pytest.mark.parametrize("skip", ["inf", "nan", "0.5"])
def test_a_header_that_skips_a_non_integer_number_of_bytes_is_rejected(tmp_path, skip):
    (tmp_path / "a.hdr").write_text(f"nrows 1\nncols 1\nskipbytes {skip}\n")
    (tmp_path / "a.bil").write_bytes(b"\7")
    with pytest.raises(DataError, match="calls for"):
        read(tmp_path / "a.bil")


@pytest.mark.filterwarnings("error")
def test_an_array_from_python_2_with_a_signalling_nan():
    header = b"{'descr': '<f8', 'fortran_order': False, 'shape': (1L, 2L)}\n"
    data = b"\x93NUMPY\1\0" + struct.pack("<H", len(header)) + header + struct.pack("<dQ", 7, 0x7FF0000000000001)
    assert np.array_equal(read(io.BytesIO(data)).values, [[7, np.nan]], equal_nan=True)


@pytest.mark.parametrize("section", ["<![odd]>", "<![[odd]>"])
def test_a_marked_section_in_a_kml_description_is_skipped(section):
    assert kml_descriptions.parse_fields([f"{section}<tr><td>Contour<td>10</tr>"]) == {"Contour": ["10"]}


@pytest.mark.filterwarnings("error")
def test_a_signalling_nan_gives_no_stray_warning():
    points = np.array([[0x7FF0000000000001, 0]], np.uint64).view(np.float64)
    assert choose_window(points) == Window()
