import gzip
import tarfile

import numpy as np
import pytest
from support.map_files import box, dlg, dlg_records, listed, read_bytes, tarred

from contourtools import DataError, DataWarning, read_contours
from contourtools.core.contours import LineFlag

LINE = [(10.25, 20.5), (30, 40), (50, 60), (70, 80.75)]
POINT = [(5, 6)] * 2
MAP = [([(20, 200), (24, 10)], LINE), ([(24, 20), (20, 200)], LINE[:2]), ([], box(0, 0, 1000, 1000))]
EXPECTED = [(10, [list(point) for point in LINE]), (20, [list(point) for point in LINE[:2]])]


def test_the_header_gives_the_georeference():
    contours = read_bytes(dlg(MAP, interval="  32"))
    assert (contours.crs, contours.ground_unit, contours.unit, contours.interval) == ("EPSG:26719", "metre", "metre", 3)
    assert (listed(contours), contours.neatlines[0].tolist()) == (EXPECTED, box(0, 0, 1000, 1000).tolist())


@pytest.mark.parametrize(
    "save",
    [
        lambda records: "\n".join(record.ljust(80) for record in records).encode(),
        lambda records: "\r\n".join(record.rstrip() for record in records).encode() + b"\r\n\r\n\x1a",
        lambda records: "\r".join(records).lower().encode("utf-8-sig"),
        lambda records: "\n".join(records).encode("utf-16"),
        lambda records: "\n\n".join(["Hypsography of Testville", *records]).encode(),
        lambda records: "".join(f"{record:72}{number:8}" for number, record in enumerate(records)).encode(),
        lambda records: gzip.compress("".join(f"{record:80}" for record in records).encode().ljust(8000, b"\0")),
        lambda records: "".join(f"{record:80}" for record in records).replace("TEST", "CAÑO").encode("latin-1"),
        lambda records: "".join(f"{record:80}" for record in records).replace("TEST", "CAÑO").encode(),
    ],
)
def test_every_framing_gives_the_same_map(save):
    contours = read_bytes(save(dlg_records(MAP, interval="  52")))
    assert (listed(contours), contours.interval) == (EXPECTED, 5)


@pytest.mark.parametrize(
    ("codes", "height", "unit"),
    [
        ([(22, 480)], 480, "foot"),
        ([(21, 250)], 10250, "foot"),
        ([(23, 280)], -280, "foot"),
        ([(24, 0)], 0, "metre"),
        ([(20, 603), (24, 52)], 52.3, "metre"),
        ([(25, 0), (20, 605)], -0.5, "metre"),
    ],
)
def test_heights(codes, height, unit):
    contours = read_bytes(dlg([([(20, 200), *codes], LINE), ([(20, 300), *codes], POINT)]))
    assert (contours.heights.tolist(), contours.spots.tolist(), contours.unit) == ([height], [[5, 6, height]], unit)


def test_flags_and_ignored_elements():
    codes = [[(20, 201), (24, 30), (24, 20)], [(20, 202), (24, 5)], [(20, 200), (20, 611), (24, 10), (20, 699)]]
    codes += [[(20, 205), (24, 3)], [(20, 208)], [(20, 301), (24, 9), (26, 1)], [(20, 302), (24, 9)]]
    contours = read_bytes(dlg([(pairs, LINE) for pairs in codes]))
    assert contours.heights.tolist() == [30, 20, 5, 10] and not len(contours.spots)
    assert contours.flags.tolist() == [LineFlag.CARRYING] * 2 + [LineFlag.SUPPLEMENTARY, LineFlag.DEPRESSION]


def test_file_coordinates_are_transformed_to_ground_coordinates():
    contours = read_bytes(dlg([(MAP[0][0], [(0, 0), (10, 0)])], transform=(0.8, 0.6, 300_000, 4_000_000)))
    assert listed(contours) == [(10, [[300_000, 4_000_000], [300_008, 3_999_994]])]
    assert contours.neatlines.vertices[:, 0].min() == 300_000


def test_feet_and_metres_are_never_mixed():
    in_feet = dlg([([(20, 200), (22, 100)], LINE)], interval=" 101")
    with pytest.warns(DataWarning, match="now in metres"):
        contours = read_bytes(in_feet, dlg(MAP))
    assert (contours.heights.tolist(), contours.unit) == ([30.48, 10, 20], "metre")
    assert read_bytes(dlg([([(20, 200), (22, 100)], LINE), MAP[0]])).heights.tolist() == [30.48, 10]


def test_two_zones_become_one_in_either_order():
    def sheet(zone, x, vertices):  # 72 degrees west divides the zones, and is as far from the middle of each
        line = np.linspace((x, 4_700_000), (x, 4_700_100), vertices)
        return dlg([(MAP[0][0], line)], zone=zone, sheet=box(x - 500, 4_699_500, x + 500, 4_700_500))

    west, east = sheet(18, 747_000, 2), sheet(19, 253_000, 3)
    for files in ((west, east), (east, west)):
        with pytest.warns(DataWarning, match="reprojected to EPSG:26719"):
            contours = read_bytes(*files)
        assert contours.crs == "EPSG:26719" and np.ptp(contours.lines.vertices, axis=0).max() < 1000


def test_the_standard_format_is_rejected_by_name():
    second = f"{3:6}{1:6}{19:6}" + f"{-7.1018045e7:24.15E}".replace("E", "D") * 5
    with pytest.raises(DataError, match="144-byte standard format"):
        read_bytes(f"{'BILLERICA, MA':144}{second:144}".encode() * 3)


def test_truncation_anywhere_is_an_error():
    whole = dlg(MAP).rstrip()
    for length in range(1, len(whole), 7):
        with pytest.raises(DataError):
            read_bytes(whole[:length])


@pytest.fixture(scope="module")
def transfer(data):
    with tarfile.open(data / "contours/sdts-billerica-ma/849786.HP.sdts.tar") as archive:
        return {member.name: archive.extractfile(member).read() for member in archive}


def test_a_transfer_is_read_from_its_folder_its_catalogue_or_all_its_files(transfer, tmp_path):
    for name, content in transfer.items():
        (tmp_path / name.lower()).write_bytes(content)
    for files in ([tmp_path], [tmp_path / "hp01catd.ddf"], list(tmp_path.iterdir())):
        assert len(read_contours(*files).lines) == 2229
    with pytest.raises(DataError, match="give its CATD"):
        read_contours(tmp_path / "hp01le01.ddf")


@pytest.mark.parametrize(
    ("name", "length", "words"),
    [("LE01", 441 + 431, "cut short after 1 records"), ("LE01", 5000, "cut short"), ("AHPR", 0, "lacks its AHPR")],
)
def test_a_transfer_with_a_part_missing_is_an_error(transfer, name, length, words):
    name = f"HP01{name}.DDF"
    with pytest.raises(DataError, match=words):
        read_bytes(tarred(transfer | {name: transfer[name][:length]}))
