"""A dry run lists the tiles that a real one would make, says why, and writes nothing."""

import shutil
from pathlib import Path

import pytest
from support.map_files import geojson
from support.regions import UTM, clip_lines, sheet, statuses, write_boxes

from contourtools.tiles.batch import staleness
from contourtools.tiles.batch.state import State

KEPT = Path(__file__).parent / "files/state-1"


@pytest.fixture
def stale(batch, tmp_path):
    """Return a function that gives a dry run's reasons, and checks that it writes nothing and matches a real run."""

    def files():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}

    def stale(*arguments, unchanged=(), **options):
        before = files()
        said = batch(*arguments, "--dry-run", **options)
        reasons = dict(line.split("\t") for line in batch.printed.splitlines())
        assert files() == before
        assert batch(*arguments, **options) == said
        built = [name for name, status in statuses(tmp_path / "out").items() if status == "built"]
        assert list(reasons) == sorted([*built, *unchanged])
        return reasons

    return stale


def redraw(tmp_path, lines, column):
    (tmp_path / f"maps/r0c{column}.geojson").write_bytes(geojson(clip_lines(lines, sheet(0, column))[1:], UTM))


def test_inputs_that_come_change_or_go(stale, tmp_path):
    lines = write_boxes(tmp_path / "maps", 1, 3)
    assert stale("maps/r0c0.geojson", "maps/r0c1.geojson") == {"r0c0": "it is new", "r0c1": "it is new"}
    assert stale("maps") == {"r0c1": "the input r0c2 is new", "r0c2": "it is new"}
    (tmp_path / "maps/r0c1.geojson").touch()
    assert stale("maps") == {}
    redraw(tmp_path, lines, 0)
    assert stale("maps") == dict.fromkeys(["r0c0", "r0c1"], "the input r0c0 has changed")
    for folder in ("maps", "out"):
        next((tmp_path / folder).glob("r0c2.*")).unlink()
    assert stale("maps") == {"r0c1": "the input r0c2 has gone"}


@pytest.mark.parametrize(
    ("option", "reason"),
    [
        (("--cell", 20), "cell has changed from 10 to 20"),
        (("--pipeline", "mic | smooth"), "pipeline has changed from fastspline to mic | smooth"),
        (("--margin", 9), "margin has changed from none to 9"),
        (("--overlap",), "overlap has changed from 0 to 1"),
        (("--crs", "EPSG:26718"), "crs has changed from EPSG:26719 to EPSG:26718; the input r0c0 has changed"),
    ],
)
def test_a_changed_option_is_named(stale, batch, tmp_path, option, reason):
    write_boxes(tmp_path / "maps", 1, 1)
    batch("maps")
    assert stale("maps", *option) == {"r0c0": reason}


def test_a_new_version_is_named(stale, batch, tmp_path, monkeypatch):
    write_boxes(tmp_path / "maps", 1, 1)
    batch("maps")
    reason = f"version has changed from {staleness.__version__} to 99"
    monkeypatch.setattr(staleness, "__version__", "99")
    assert stale("maps") == {"r0c0": reason}


@pytest.mark.parametrize("overlap", [0, 1])
def test_grids_that_are_lost_or_altered(stale, batch, tmp_path, overlap):
    write_boxes(tmp_path / "maps", 1, 4)
    batch("maps", "--cell", 30, "--overlap", overlap)
    (tmp_path / "out/r0c0.pgm").unlink()
    (tmp_path / "out/r0c1.pgm").write_text("altered")
    (tmp_path / "out/.batch/records/r0c2.pgm.json").unlink()
    (tmp_path / "out/r0c3.pgm").touch()
    assert stale("maps", "--cell", 30, "--overlap", overlap) == {
        "r0c0": "its grid is missing",
        "r0c1": "its grid has been altered",
        "r0c2": "its grid has no record",
    }


def test_an_overlap_from_a_stale_neighbour(stale, batch, tmp_path):
    lines = write_boxes(tmp_path / "maps", 1, 3)
    batch("maps", "--overlap", "--margin", 5)
    redraw(tmp_path, lines, 2)
    reasons = stale("maps", "--overlap", "--margin", 5, unchanged=["r0c0"])
    assert reasons["r0c0"] == "its overlap comes from the stale r0c1"
    assert stale("maps", "--overlap", 2, "--margin", 5, unchanged=["r0c2"]) == dict.fromkeys(
        reasons, "overlap has changed from 1 to 2"
    )


def test_a_bad_input_is_reported_as_in_a_real_run(stale, tmp_path):
    write_boxes(tmp_path / "maps", 1, 2)
    (tmp_path / "maps/r0c1.geojson").write_text('{"type": "Feat')
    assert stale("maps", status=1) == {"r0c0": "it is new"}


def test_records_of_an_earlier_version(stale, tmp_path):
    shutil.copytree(KEPT, tmp_path, dirs_exist_ok=True)
    reasons = stale("maps", "--cell", 40, "--overlap", pipeline="mic")
    assert reasons == dict.fromkeys(["r0c0", "r0c1"], "its inputs, its options or the program's version have changed")


def test_it_needs_no_lock_and_no_cluster(batch, tmp_path):
    write_boxes(tmp_path / "maps", 1, 1)
    with State(tmp_path / "out").open():
        assert batch("maps", "--dry-run", "--scheduler", "tcp://127.0.0.1:no-port") == []
    assert batch.printed == "r0c0\tit is new\n"
