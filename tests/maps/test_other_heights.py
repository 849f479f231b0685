"""Heights are taken from water, breaklines and layers of points, and a warning tells of any that are not."""

import io

import numpy as np
import pytest
from support.map_files import box, collection, cone, feature, geojson, read_bytes, ring, zipped
from support.terrain_layers import CRS, HEIGHTS, LINES, ground, layer, points_at

import contourtools as ct
from contourtools import DataError, DataWarning
from contourtools.formats.vector.input_files import NoSuchField
from contourtools.maps import large_files
from contourtools.maps.read_options import ReadOptions

HILL, BED = geojson(cone(), CRS), geojson(cone((0, 5, 10, 15)), CRS)
CHANNEL = feature([(480, 500, 17), (500, 510, 17.5), (520, 500, 18)])


def file_of(*features):
    return io.BytesIO(collection(features, CRS))


def lake(radius, z=None, **fields):
    shore = ring(500, 500, radius)
    return feature([shore if z is None else np.c_[shore, np.full(len(shore), z)]], "Polygon", **fields)


@pytest.mark.parametrize(
    ("z", "fields", "level"), [(41.5, {}, 41.5), (0, {}, np.nan), (41.5, {"ELEV": 42}, 42), (41.5, {"ELEV": 0}, 41.5)]
)
def test_a_lake_takes_its_level_from_a_field_or_else_its_z(z, fields, level):
    np.testing.assert_array_equal(read_bytes(HILL, lakes=file_of(lake(50, z, **fields))).water.levels, [level])


def test_a_stream_with_z_is_a_breakline_too():
    creek = collection([feature([(150, 500, 15), (250, 500, 25), (350, 500, 35)])], CRS)
    for contours in (
        read_bytes(zipped({"a.json": HILL, "creek.json": creek})),
        read_bytes(HILL, streams=io.BytesIO(creek)),
    ):
        assert (len(contours.water.streams), contours.breakline_heights.tolist()) == (1, [15, 25, 35])


def test_a_stream_whose_z_contradicts_the_contours_keeps_only_its_course():
    creek = collection([feature([(150, 500, 115), (250, 500, 125), (350, 500, 135)])], CRS)
    with pytest.warns(DataWarning, match="heights of 1 streams"):
        contours = read_bytes(zipped({"a.json": HILL, "creek.json": creek}))
    assert (len(contours.water.streams), len(contours.breaklines)) == (1, 0)


@pytest.mark.parametrize(("fields", "height"), [({"ELEV": 42}, 42), ({"ELEV": 0}, np.nan), ({"height": 2}, np.nan)])
def test_a_2d_breakline_takes_the_height_in_its_field(fields, height):
    contours = read_bytes(HILL, breaklines=file_of(feature([(480, 500), (520, 500)], **fields)))
    np.testing.assert_array_equal(contours.breakline_heights, [height, height])


def test_one_breakline_in_feet_is_named():
    lines = feature([(150, 500, 15), (350, 500, 35)]), feature([(850, 500, 49), (650, 500, 115)])
    with pytest.warns(DataWarning, match=r"sign: 115 at \(650, 500\) among contours of 30 to 40$"):
        read_bytes(HILL, breaklines=file_of(*lines))


def test_the_z_of_breaklines_among_depths_is_a_depth():
    in_the_layer = file_of(*(feature(np.c_[line, np.full(len(line), z)]) for z, line in cone((0, 5, 10, 15))), CHANNEL)
    assert ct.read_contours(in_the_layer, depths=True).breakline_heights.tolist() == [-17, -17.5, -18]
    contours = read_bytes(BED, depths=True, breaklines=file_of(CHANNEL), lakes=file_of(lake(401, ELEV=100)))
    assert contours.breakline_heights.tolist() == [83, 82.5, 82]


def test_heights_of_a_breakline_on_the_bed_of_a_high_lake_stay():
    channel = file_of(feature([(480, 500, 83), (520, 500, 82)]))
    contours = read_bytes(BED, depths=True, breaklines=channel, lakes=file_of(lake(401, ELEV=100)))
    assert contours.breakline_heights.tolist() == [83, 82]


def test_soundings_under_a_lake_are_warned_of():
    soundings = collection([feature((490 + 5 * step, 500), "Point", elev=38 - step) for step in range(4)], CRS)
    with pytest.warns(DataWarning, match="4 spot heights, such as 35 .* under water"):
        read_bytes(HILL, soundings, lakes=file_of(lake(50, ELEV=41)))


@pytest.mark.parametrize("count", [6, 200])
def test_points_that_fit_the_contours_are_spot_heights_whatever_the_field(count):
    points = points_at(count, number=np.arange(count) + 110, WERT=None)
    for inputs in [zipped({"a.json": layer(ELEV=HEIGHTS), "b.json": points})], [layer(ELEV=HEIGHTS), points]:
        spots = read_bytes(*inputs).spots
        assert len(spots) == count
        np.testing.assert_allclose(spots[:, 2], ground(*spots[:, :2].T), atol=0.06)


def test_points_with_other_numbers_in_the_same_range_are_not():
    points = points_at(60, girth=np.random.default_rng(2).uniform(110, 160, 60))
    assert not len(read_bytes(zipped({"a.json": layer(ELEV=HEIGHTS), "trees.json": points})).spots)


@pytest.mark.parametrize(
    ("other", "advice"), [(points_at(5, depth=[3, 4, 2.5, 7, 1]), "`depths`"), (layer(WYS=HEIGHTS), "`field`")]
)
def test_a_skipped_layer_that_seems_to_hold_heights_is_warned_of(other, advice):
    with pytest.warns(DataWarning, match=f"skipped the layer b, .*{advice}"):
        read_bytes(zipped({"a.json": layer(ELEV=HEIGHTS), "b.json": other}))


def test_the_requested_field_is_ignored_where_it_numbers_the_features():
    numbers = np.random.default_rng(0).permutation(len(LINES)) + 1
    with pytest.warns(DataWarning, match="layer roads(, the field value holds ids| has no heights)"):
        contours = read_bytes(
            zipped({"a.json": points_at(9, VALUE=None), "roads.json": layer(value=numbers)}), field="VALUE"
        )
    assert (len(contours.lines), len(contours.spots)) == (0, 9)


def test_a_wrong_field_fails_a_file_in_a_batch_unless_it_has_only_water(tmp_path):
    rivers = layer(LINES[:2], name="Brook")
    (tmp_path / "both.zip").write_bytes(zipped({"a.json": layer(ELEV=HEIGHTS), "rivers.json": rivers}))
    (tmp_path / "rivers.json").write_bytes(rivers)
    with pytest.raises(NoSuchField):
        list(large_files.read_parts(tmp_path / "both.zip", ReadOptions("ELEF")))
    (part,) = large_files.read_parts(tmp_path / "rivers.json", ReadOptions("ELEF"))
    assert len(part.water.streams) == 2


def test_layers_are_named_as_the_boundary_and_breaklines(tmp_path):
    site = layer([box(200, 200, 800, 800)], z=[999])
    (path := tmp_path / "job.zip").write_bytes(
        zipped({"a.json": HILL, "SITE.json": site, "kerb.json": layer(LINES[:3])})
    )
    contours = ct.read_contours(path, boundary="site", breaklines="kerb")
    assert (len(contours.lines), len(contours.boundary), len(contours.breaklines)) == (4, 1, 3)
    assert len(read_bytes(HILL, boundary=f"{path}:SITE").boundary) == 1
    with pytest.raises(DataError, match="sight: no such file or layer; the layers are: SITE, a, kerb"):
        ct.read_contours(path, boundary="sight")


def test_with_no_heights_the_error_lists_the_likely_layers_and_suggests_repair():
    with pytest.raises(DataError, match=rf"may be in CONTOURS \({len(LINES)} lines\); .* run repair"):
        read_bytes(zipped({"BORDER.json": layer(LINES[:1]), "CONTOURS.json": layer()}))


@pytest.mark.parametrize(
    ("boxes", "area"),
    [
        ([(0, 0, 4, 4), (0, 0, 4, 4), (6, 6, 9, 9)], 25),
        ([(0, 0, 6, 6), (4, 4, 9, 9)], 57),
        ([(0, 0, 9, 9), (2, 2, 7, 7), (2, 2, 7, 7), (4, 4, 5, 5)], 57),
        ([(0, 0, 9, 9), (1, 1, 4, 4), (3, 3, 6, 6)], 64),
    ],
)
def test_outlines_that_repeat_or_overlap_are_united_and_nested_ones_are_holes(boxes, area):
    rings = [np.roll(100 * box(*corners)[:4], turn, axis=0)[[0, 1, 2, 3, 0]] for turn, corners in enumerate(boxes)]
    grid = ct.rasterise(read_bytes(HILL, boundary=file_of(*map(feature, rings))), cell=100, bounds=(0, 0, 900, 900))
    assert np.count_nonzero(grid.roles != ct.Role.OUTSIDE) == area


def test_filled_bands_end_at_their_outline_unless_other_data_go_on():
    rings = [ring(500, 500, radius) for radius in (300, 200, 100, 50)]
    bands = collection([feature(rings[n : n + 2], "Polygon", zmin=-n - 1, zmax=-n) for n in range(3)], CRS)
    outline = read_bytes(bands).boundary
    assert sorted(round(np.ptp(outline[index][:, 0])) for index in range(len(outline))) == [100, 600]
    assert len(read_bytes(bands, boundary=file_of(feature(box(0, 0, 900, 900)))).boundary) == 1
    for x, count in ((750, 2), (900, 0)):
        assert len(read_bytes(bands, collection([feature((x, 500), "Point", elev=-0.5)], CRS)).boundary) == count
