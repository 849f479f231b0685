"""The grid stream, and PGM files from other programs."""

import gzip
import io
import re
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import imageio.v3 as imageio
import numpy as np
import pytest
import rasterio
from hypothesis import example, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from support.public_calls import contents

from contourtools import Contours, DataError, DataWarning, Georeference, Grid, Role, Water, read, write
from contourtools.core.contours import Polylines
from contourtools.core.grid import get_roles, is_georeferenced
from contourtools.formats.raster.stream import read_single_image

NAN = np.nan
VERSION_1 = Path(__file__).parent / "files" / "stream-1.pgm"  # as released: never write it again


def make_full_grid():
    """Return a grid that uses every part of the format."""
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


def encode(grid, **options):
    file = io.BytesIO()
    write(grid, file, **options)
    return file.getvalue()


def decode(data, **options):
    return read(io.BytesIO(data), **options)


def parts(grid):
    return vars(grid) | {"contours": asdict(grid.contours)}


@pytest.mark.parametrize("data", [lambda: encode(make_full_grid()), VERSION_1.read_bytes], ids=["now", "version 1"])
def test_every_part_round_trips(data):
    expected = parts(make_full_grid())
    expected["contours"] |= {"crs": "EPSG:26719", "ground_unit": "metre", "unit": "foot", "interval": 10}
    np.testing.assert_equal(parts(decode(data())), expected)


def test_version_1_keeps_its_water():
    water = read(VERSION_1.with_name("stream-1-water.pgm")).contours.water
    assert [line.tolist() for line in water.streams] == [[[0, 0], [1.5, 1]]]
    assert [line.tolist() for line in water.shores] == [[[0, 0], [2, 0], [2, 1], [0, 0]]]
    assert (water.lakes.tolist(), water.levels.tolist()) == ([0], [12.5])


def test_version_1_keeps_its_void_areas():
    rings = read(VERSION_1.with_name("stream-1-void-areas.pgm")).contours.void_areas
    assert [ring.tolist() for ring in rings] == [[[0, 0], [2, 0], [2, 1], [0, 0]]]


def test_a_stream_cut_at_any_byte_is_rejected():
    data = encode(make_full_grid())
    for length in range(len(data)):
        with pytest.raises(DataError):
            decode(data[:length])


def find_changed_fields(grid, original):
    """Return the names of the attributes that differ between two grids, including those of their contours."""
    first, second = (vars(each) | vars(each.contours) for each in (grid, original))
    names = first.keys() - {"contours", "_extremes"}
    return {name for name in names if contents(first[name]) != contents(second[name])}


def damage_each_byte(data, positions):
    """Yield copies of the data with one byte replaced by a random other one."""
    random = np.random.default_rng(0)
    for position in positions:
        yield data[:position] + bytes([data[position] ^ random.integers(1, 256)]) + data[position + 1 :]


def test_damage_to_the_image_is_harmless_when_exact_values_follow():
    data = encode(make_full_grid())
    start = data.index(b"65535\n") + 6
    for damaged in damage_each_byte(data, range(start, start + 2 * make_full_grid().values.size)):
        assert find_changed_fields(decode(damaged), decode(data)) == set()


@pytest.mark.filterwarnings("ignore::contourtools.DataWarning")
def test_damage_to_an_array_is_rejected_or_changes_only_that_array():
    """The stream has no checksum, so a damaged number can pass. It must not spread, or change a shape."""
    data = encode(make_full_grid())
    original = decode(data)
    images = list(re.finditer(rb"P5\n# Array (\S+) .*\n(\d+) (\d+)\n255\n", data))
    assert len(images) == 11
    renamed = {"contours.vertices": "lines", "contours.starts": "lines", "comments": "history"}
    for image in images:
        name = image[1].decode()
        field = renamed.get(name, name.removeprefix("contours.").partition(".")[0])
        size = min(int(image[2]) * int(image[3]), 48)
        for damaged in damage_each_byte(data, range(image.end(), image.end() + size)):
            with suppress(DataError):
                assert find_changed_fields(decode(damaged), original) <= {field}


def test_damage_to_the_size_of_an_array_is_rejected():
    data = encode(make_full_grid())
    sizes = re.finditer(rb"# Array \S+ \w+ ([\d ]+\n\d+ \d+)\n", data)
    digits = [index for size in sizes for index in range(*size.span(1)) if data[index : index + 1].isdigit()]
    assert len(digits) > 30
    for damaged in damage_each_byte(data, digits):
        with pytest.raises(DataError):
            decode(damaged)


@pytest.mark.filterwarnings("ignore::contourtools.DataWarning")
def test_damage_to_the_header_is_rejected_or_keeps_the_shape():
    data = encode(make_full_grid())
    shape, header_end = make_full_grid().shape, data.index(b"65535\n") + 6
    for damaged in damage_each_byte(data, [*range(200), *range(header_end - 20, header_end)]):
        with suppress(DataError):
            assert decode(damaged).shape == shape


COORDINATES = st.floats(-1e9, 1e9)
FLOAT32 = st.floats(width=32, allow_nan=False, allow_infinity=False)
# Comments lose the white space at their ends.
TEXT = st.text(min_size=1, max_size=400).filter(lambda text: text == text.strip())
LINES = st.lists(arrays(float, st.tuples(st.integers(1, 3), st.just(2)), elements=COORDINATES), max_size=2)


@st.composite
def contour_maps(draw, **metadata):
    """Draw a map with any of its layers, but not an empty one, which a stream does not store."""
    names = ("lines", "neatlines", "void_areas", "boundary", "breaklines", "cliffs", "streams", "shores")
    layers = {name: Polylines.of(draw(LINES)) for name in draw(st.sets(st.sampled_from(names), max_size=3))}
    layers = dict.fromkeys(names, Polylines()) | layers
    spots = draw(arrays(float, (draw(st.integers(0 if any(layers.values()) else 1, 2)), 3), elements=COORDINATES))
    shores = layers.pop("shores")
    levels = draw(arrays(float, len(shores), elements=COORDINATES | st.just(NAN)))
    return Contours(
        water=Water(streams=layers.pop("streams"), shores=shores, lakes=np.arange(len(shores)), levels=levels),
        heights=draw(arrays(float, len(layers["lines"]), elements=COORDINATES)),
        flags=draw(arrays(np.uint8, len(layers["lines"]))),
        breakline_heights=draw(arrays(float, len(layers["breaklines"].vertices), elements=COORDINATES)),
        spots=spots,
        **layers,
        **metadata,
    )


@st.composite
def grids(draw):
    """Draw a grid of any kind, with or without each optional part."""
    roles = draw(arrays(np.uint8, array_shapes(min_dims=2, max_dims=2, max_side=5), elements=st.integers(0, 4)))
    values = draw(arrays(np.float32, roles.shape, elements=draw(st.sampled_from([FLOAT32, st.integers(-99, 70000)]))))
    values[np.isin(roles, (Role.EMPTY, Role.OUTSIDE))] = NAN
    sizes, lengths = st.floats(1e-6, 1e6), st.sampled_from([None, "metre", "foot", "survey-foot"])
    crs, ground_unit = st.none() | TEXT, lengths | st.just("degree")
    grid = Grid(
        values,
        draw(st.none() | st.builds(Georeference, COORDINATES, COORDINATES, sizes, sizes, crs=crs, unit=ground_unit)),
        kind=draw(st.just("heights") | st.sampled_from(["mask", "classes", "index", "quantity"])),
        unit=draw(lengths),
        interval=draw(st.none() | sizes),
        history=draw(st.lists(TEXT, max_size=4)),
    )
    if grid.kind != "heights":
        return grid
    observed = int(np.count_nonzero(roles == Role.OBSERVED))
    sources = draw(st.none() | arrays(np.float32, observed, elements=FLOAT32)) if observed else None
    place = {"crs": grid.georeference.crs, "ground_unit": grid.georeference.unit}
    contours = draw(st.none() | contour_maps(unit=grid.unit, interval=grid.interval, **place))
    return grid.replace(roles=roles, sources=sources, contours=contours)


@given(grids())
@example(Grid([[1]], contours=Contours(void_areas=Polylines.of([[[0, 0], [1, 0], [1, 1], [0, 0]]]))))
def test_any_grid_round_trips(grid):
    data = encode(grid)
    copy = decode(data)
    np.testing.assert_equal(*(asdict(each) | {"roles": get_roles(each)} for each in (copy, grid)))
    assert is_georeferenced(copy) == is_georeferenced(grid)
    assert encode(copy) == data


def test_a_later_version_is_rejected():
    with pytest.raises(DataError, match="version 2; upgrade"):
        decode(encode(make_full_grid()).replace(b"contourtools 1", b"contourtools 2"))


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_other_programs_read_the_image_as_whole_heights(tmp_path):
    write(make_full_grid().replace(values=[[120.4, 1264, NAN], [3.5, NAN, 60000]]), tmp_path / "dem.pgm")
    expected = [[120, 1264, 0], [4, 0, 60000]]
    assert imageio.imread(tmp_path / "dem.pgm").tolist() == expected
    with rasterio.open(tmp_path / "dem.pgm") as dataset:
        assert dataset.read(1).tolist() == expected


def test_integer_heights_need_no_extra_arrays():
    assert encode(Grid([[1264, NAN]])) == b"P5\n# contourtools 1\n# Arrays 0\n# Kind heights\n2 1\n65535\n\x04\xf0\0\0"


@pytest.mark.parametrize(
    ("values", "scale", "error"),
    [([-86, 0, 40], None, 0), ([0.4, 70000, 200000], None, 2), ([70000, 70001], None, 0), ([1.23, -4.56], 0.01, 1e-6)],
)
def test_a_bare_image_holds_any_heights_by_offset_and_scale(values, scale, error):
    values = [[*values, NAN]]
    np.testing.assert_allclose(decode(encode(Grid(values), bare=True, scale=scale)).values, values, atol=error, rtol=0)


def test_a_scale_too_fine_is_rejected():
    with pytest.raises(DataError, match=r"use a scale of 0\.0154"):
        encode(Grid([[0, 1000]]), scale=0.01)


def test_a_mask_spans_black_to_white_and_keeps_its_nodata():
    data = encode(Grid([[0, 1, NAN]], kind="mask"))
    assert data.endswith(b"65535\n\0\x01\xff\xff\0\0")
    np.testing.assert_array_equal(decode(data).values, [[0, 1, NAN]])


@pytest.mark.parametrize("seed", range(5))
def test_any_floats_round_trip_bit_for_bit(seed):
    values = np.random.default_rng(seed).integers(0, 2**32, (7, 9), np.uint32).view(np.float32)
    values = np.where(np.isfinite(values), values, np.float32(-0.0))
    assert decode(encode(Grid(values))).values.tobytes() == values.tobytes()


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
def test_a_pgm_from_another_program_is_read_unscaled(data, expected):
    np.testing.assert_array_equal(decode(data).values, [expected])


def test_another_grey_can_be_nodata():
    np.testing.assert_array_equal(decode(b"P2 2 1 9 0 9", nodata=9).values, [[0, NAN]])


def test_further_images_are_skipped_with_a_warning():
    with pytest.warns(DataWarning, match="only the first"):
        assert decode(b"P5 1 1 255\n\x07P5 1 1 255\n\x08").values == 7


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
def test_a_bad_image_is_rejected(data, reason):
    with pytest.raises(DataError, match=reason):
        decode(data)


def test_an_index_that_reaches_neither_0_nor_1_still_spans_them(tmp_path):
    write(Grid([[0.25, 0.5]], kind="index"), tmp_path / "index.pgm", bare=True)
    assert (tmp_path / "index.pgm").read_bytes().endswith(bytes([0x40, 0x01, 0x80, 0x00]))
    np.testing.assert_allclose(read(tmp_path / "index.pgm").values, [[0.25, 0.5]], atol=1e-5)


def test_a_single_image_of_many_strips_is_read_as_any_stream_is(tmp_path):
    values = np.random.default_rng(0).integers(-400, 9000, (1500, 1501)).astype(np.float32)
    values[::7, ::5] = NAN
    grid = Grid(values, make_full_grid().georeference, unit="foot", interval=10, history=("convert --unit foot",))
    write(grid, tmp_path / "lone.pgm")
    lone = read_single_image(tmp_path / "lone.pgm")
    np.testing.assert_equal(asdict(lone), asdict(grid))
    np.testing.assert_equal(asdict(read(tmp_path / "lone.pgm")), asdict(grid))


def test_one_inexact_value_in_the_last_strip_is_kept():
    values = np.ones((1500, 1501), np.float32)
    values[-1, -1] = 1.25
    np.testing.assert_array_equal(decode(encode(Grid(values))).values, values)


@pytest.mark.parametrize(
    "data",
    [encode(make_full_grid()), encode(Grid([[1, 2]]))[:-1], encode(Grid([[1, 2]])) * 2, b"P5 1 1 255 a"],
    ids=["arrays", "cut short", "two grids", "foreign"],
)
def test_no_other_file_is_taken_for_a_single_image(tmp_path, data):
    (tmp_path / "other.pgm").write_bytes(data)
    assert read_single_image(tmp_path / "other.pgm") is None
