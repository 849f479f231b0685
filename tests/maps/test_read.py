"""Every command reads a map through one function, so they must all see the same map."""

import hashlib
import io
import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support.in_process import run_command
from support.map_files import collection, cone, feature, geojson, listed, ring, zipped

import contourtools as ct
from contourtools import __version__
from contourtools.lines.normalise import normalise_contours
from contourtools.maps.read import read_map
from contourtools.maps.read_options import ReadOptions
from contourtools.tiles.batch.cached_vectors import read_vectors
from contourtools.tiles.batch.input_cache import cache_input, digest_options
from contourtools.tiles.batch.inputs import Input

UTM = "EPSG:32618"
CENTRE = 500_000.0, 4_000_000.0
FIELD = "уровень"
EVERYWHERE = (-1e9, -1e9, 1e9, 1e9)


def survey_zip(levels, encoding, names=("lines", "spots", "rivers")):
    """A hill with heights in ELEV and ten times those in FIELD, two spot heights on it, and a stream."""
    x, y = CENTRE
    summit = levels[-1] + 1
    layers = {
        "lines": [feature(line, ELEV=height, **{FIELD: 10 * height}) for height, line in cone(levels, x, y)],
        "spots": [feature((x + offset, y), "Point", ELEV=summit, **{FIELD: 10 * summit}) for offset in (0, 9)],
        "rivers": [feature([(x + 100, y), (x + 400, y)])],
    }
    texts = {name: json.dumps(json.loads(collection(rows, UTM)), ensure_ascii=False) for name, rows in layers.items()}
    return zipped(
        {f"{name}.geojson": text.encode(encoding or "utf-8") for name, text in texts.items() if name in names}
    )


def summarise(contours):
    contours = normalise_contours(contours)
    return listed(contours), contours.spots.tolist(), contours.water.streams.vertices.tolist()


@settings(max_examples=30)
@example(count=3, interval=5, options=ReadOptions(spot_heights=False, hull=True))  # a hull is too slow to draw often
@given(
    count=st.integers(3, 6),
    interval=st.sampled_from([2, 5, 20]),
    options=st.builds(
        ReadOptions,
        field=st.sampled_from([None, "elev", FIELD]),
        layer=st.sampled_from([(), ("lines",), ("LINES", "spots"), ("lines", "rivers")]),
        crs=st.sampled_from([None, UTM, "epsg:32617"]),
        spot_heights=st.booleans(),
        depths=st.booleans(),
        hull=st.just(False),
        columns=st.none(),
        encoding=st.sampled_from([None, "cp1251", "koi8-r"]),
    ),
)
def test_dlg2pgm_repair_and_batch_read_a_map_alike(count, interval, options):
    levels = [100 + interval * step for step in range(count)]
    arguments = {name: value for name, value in options._asdict().items() if name != "hull"}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "survey.zip")).write_bytes(survey_zip(levels, options.encoding))
        whole = ct.read_contours(path, boundary="hull" if options.hull else None, **arguments)
        repaired = ct.repair(path, **arguments).contours
        cached = cache_input(Input("survey", path, (path,)), options, None, Path(folder, "cache"))
        batched = read_vectors(cached.vectors, EVERYWHERE)
    factor = (10 if options.field == FIELD else 1) * (-1 if options.depths else 1)
    assert whole.heights.tolist() == [factor * level for level in levels]
    assert len(whole.spots) == 2 * (options.spot_heights and (not options.layer or "spots" in options.layer))
    assert summarise(repaired) == summarise(whole)
    assert summarise(batched) == summarise(whole)
    assert repaired.crs == cached.system.crs == whole.crs == (options.crs or UTM).upper()
    assert [ring.tolist() for ring in cached.hull] == [ring.tolist() for ring in whole.boundary]


def test_the_reader_returns_unlabelled_lines_and_skipped_layers():
    files = {
        "lines.json": geojson(cone((10, None, 30, 40)), UTM),
        "roads.json": collection([feature(ring(0, 0, 9))], UTM),
    }
    contours, unlabelled, skipped = read_map([io.BytesIO(zipped(files))], ReadOptions(), keep_unlabelled=True)
    assert contours.heights.tolist() == [10, 30, 40]
    assert [line.tolist() for line in unlabelled.lines] == [cone()[1][1].tolist()]
    assert [(item.file, item.reason) for item in skipped] == [
        ("input/roads.json", "found no heights in the layer roads")
    ]


def test_dropped_spot_heights_do_not_widen_the_hull():
    spots = collection([feature((x, 500), "Point", elev=5) for x in (1500, 1600)], UTM)
    files = io.BytesIO(geojson(cone(), UTM)), io.BytesIO(spots)
    boundary = ct.read_contours(*files, spot_heights=False, boundary="hull").boundary
    assert boundary.vertices[:, 0].max() == pytest.approx(900, abs=5)


def test_batch_accepts_a_file_of_spot_heights_that_are_to_be_dropped(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("map.geojson").write_bytes(geojson(cone(), UTM))
    Path("spots.geojson").write_bytes(collection([feature((500, 500), "Point", elev=45)], UTM))
    command = "batch map.geojson spots.geojson --no-spot-heights --pipeline mic --cell 20 --jobs 1 --out-dir tiles"
    assert run_command(*command.split()) == (0, "")
    assert [path.name for path in Path("tiles").glob("*.pgm")] == ["map.pgm"]


@pytest.mark.parametrize(
    "command",
    [
        "dlg2pgm -o a.pgm",
        "check -o a.txt",
        "repair -o a.geojson",
        "batch --pipeline mic --cell 20 --jobs 1 --out-dir a",
    ],
)
def test_each_command_decodes_text_as_requested(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("survey.zip").write_bytes(survey_zip([10, 20, 30], "koi8-r", ["lines"]))
    words = *command.split(), "survey.zip", "--field", FIELD, "--encoding"
    status, message = run_command(*words, "cp1251")
    assert status == 1 and "give --encoding" in message
    assert run_command(*words, "koi8-r") == (0, "")


def test_stored_batch_state_is_valid_unless_an_encoding_is_given():
    fields = r"field='H\xf6he', layer=('a',), crs=None, spot_heights=True, depths=False, hull=False"
    stored = f"('{__version__}', Reading({fields}))"
    options = ReadOptions("Höhe", ("a",))
    assert digest_options(options) == hashlib.sha256(stored.encode()).hexdigest()
    assert digest_options(options._replace(encoding="cp1252")) != digest_options(options)
