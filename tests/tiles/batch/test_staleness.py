"""A batch redoes what is stale and nothing else, and carries on past what is bad."""

import errno
import fcntl
import itertools
import os
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from support.map_files import box, collection, contour_map, feature, geojson, zipped
from support.regions import (
    SOUTH,
    UTM,
    WEST,
    clip_lines,
    read_tile_bytes,
    report,
    sheet,
    statuses,
    trace_region,
    write_boxes,
    write_quad,
    write_quads,
)

from contourtools import DataError
from contourtools.core.features import contours_to_features
from contourtools.formats.vector.feature_writer import write_features
from contourtools.surface.learned import network
from contourtools.tiles.batch import builder, input_cache, staleness, state
from contourtools.tiles.batch.state import State

KEPT = Path(__file__).parent / "files/state-1"


def built(folder):
    return [name for name, status in statuses(folder).items() if status == "built"]


def times(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("*.pgm")}


def test_a_change_redoes_only_its_tile_and_the_neighbours(batch, tmp_path):
    lines, out = write_quads(tmp_path / "quads", 2, 4), tmp_path / "out"
    batch("quads")
    before = times(out)
    (tmp_path / "quads/r0c1.opt").touch()
    assert batch(*sorted((tmp_path / "quads").iterdir(), reverse=True), pipeline=" contourtools  fastspline") == []
    assert built(out) == [] and times(out) == before

    write_quad(tmp_path / "quads/r0c0.opt", clip_lines(lines, sheet(0, 0, 0.04))[1:], sheet(0, 0, 0.04))
    batch("quads")
    assert built(out) == ["r0c0", "r0c1", "r1c0", "r1c1"]
    assert [name for name, time in sorted(times(out).items()) if time != before[name]] == [
        f"{n}.pgm" for n in built(out)
    ]
    batch("quads", out="anew")
    assert read_tile_bytes(out) == read_tile_bytes(tmp_path / "anew")


def test_a_neighbour_that_comes_or_goes_is_a_change(batch, tmp_path):
    write_quads(tmp_path / "quads", 1, 3)
    batch("quads/r0c0.opt", "quads/r0c1.opt")
    batch("quads")
    assert built(tmp_path / "out") == ["r0c1", "r0c2"]
    assert "such as r0c0.pgm; delete them" in batch("quads/r0c1.opt", "quads/r0c2.opt")[0]
    assert built(tmp_path / "out") == ["r0c1"] and (tmp_path / "out/r0c0.pgm").exists()


@pytest.mark.parametrize(
    "change", [("--cell", 20), ("--pipeline", "mic | smooth"), ("--margin", 9), ("--overlap",), ("--crs", "EPSG:26718")]
)
def test_an_option_makes_every_tile_stale_and_so_does_going_back(batch, tmp_path, change):
    write_quads(tmp_path / "quads", 1, 2)
    batch("quads")
    first = read_tile_bytes(tmp_path / "out")
    batch("quads", *change)
    assert built(tmp_path / "out") == ["r0c0", "r0c1"] and read_tile_bytes(tmp_path / "out") != first
    batch("quads", *change)
    assert built(tmp_path / "out") == []
    batch("quads")
    assert read_tile_bytes(tmp_path / "out") == first


def test_a_new_version_makes_every_tile_stale(batch, tmp_path, monkeypatch):
    write_quads(tmp_path / "quads", 1, 2)
    batch("quads")
    monkeypatch.setattr(staleness, "__version__", "99")
    batch("quads")
    assert built(tmp_path / "out") == ["r0c0", "r0c1"]


def test_new_weights_make_stale_the_tiles_of_dem_alone(batch, tmp_path, monkeypatch):
    write_quads(tmp_path / "quads", 1, 1)
    for pipeline in ("dem", "fastspline"):
        batch("quads", pipeline=pipeline, out=pipeline)
    np.savez(tmp_path / "weights.npz", **network.load_weights())
    monkeypatch.setattr(network, "WEIGHTS", tmp_path / "weights.npz")
    for pipeline, stale in (("dem", ["r0c0"]), ("fastspline", [])):
        batch("quads", pipeline=pipeline, out=pipeline)
        assert built(tmp_path / pipeline) == stale


def test_a_lost_or_damaged_tile_is_made_again_but_a_moved_one_is_not(batch, tmp_path, monkeypatch):
    write_quads(tmp_path / "quads", 1, 4)
    batch("quads")
    first, out = read_tile_bytes(tmp_path / "out"), tmp_path / "moved"
    shutil.copytree(tmp_path / "out", out, copy_function=shutil.copy, ignore=shutil.ignore_patterns("*.sqlite"))
    (out / "r0c0.pgm").unlink()
    (out / "r0c1.pgm").write_bytes(first["r0c1.pgm"][:-1] + b"?")
    (out / ".batch/records/r0c2.pgm.json").write_text('{"format": 1, "rec')
    batch("quads", out="moved")
    assert built(out) == ["r0c0", "r0c1", "r0c2"] and read_tile_bytes(out) == first
    monkeypatch.delattr(state, "compute_fingerprint")  # the moved one has been read once, and need not be again
    assert batch("quads", out="moved") == []


def test_a_change_to_a_companion_file_is_seen(batch, tmp_path):
    write_features(contours_to_features(contour_map(trace_region(1, 1), crs=UTM)), tmp_path / "lines.shp")
    batch(*tmp_path.glob("lines.*"))
    (tmp_path / "lines.prj").unlink()
    batch(*tmp_path.glob("lines.*"))
    assert statuses(tmp_path / "out") == {"lines": "built"}


def test_bad_inputs_fail_alone_and_lose_nothing(batch, tmp_path):
    write_quads(tmp_path / "quads", 1, 3)
    quad, out = tmp_path / "quads/r0c1.opt", tmp_path / "out"
    whole = quad.read_bytes()
    quad.write_bytes(whole[:3000])
    said = batch("quads", "gone.opt", status=1)
    assert [line.split(":")[0] for line in said] == ["gone.opt", "quads/r0c1.opt"]
    assert statuses(out) == {"gone": "failed", "r0c0": "built", "r0c1": "failed", "r0c2": "built"}
    quad.write_bytes(whole)
    batch("quads")
    original = read_tile_bytes(out)
    quad.write_bytes(b"rubbish")
    assert batch("quads", status=1)[0].endswith("its last valid copy is used instead")
    assert statuses(out) == {"r0c0": "fresh", "r0c1": "failed", "r0c2": "fresh"} and read_tile_bytes(out) == original


def test_a_tile_that_the_pipeline_rejects_fails_alone(batch, tmp_path):
    write_boxes(tmp_path / "maps", 1, 2)
    said = batch("maps", "--margin", 2, pipeline=f"mic | viewshed --at {WEST + 50} {SOUTH + 50}", status=1)
    assert statuses(tmp_path / "out") == {"r0c0": "built", "r0c1": "failed"}
    assert said == [report(tmp_path / "out")["r0c1"]["error"]] and said[0].startswith("r0c1: viewshed: ")


def test_a_full_disk_stops_the_run_and_leaves_no_partial_file(batch, tmp_path, monkeypatch):
    write_quads(tmp_path / "quads", 1, 3)
    write, room = builder.write, iter([True])

    def write_while_there_is_room(grid, path, **options):
        if not next(room, False):
            path.write_bytes(b"P5")
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), "out")
        write(grid, path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(builder, "write", write_while_there_is_room)
        assert batch("quads", status=1) == ["out: No space left on device"]
    assert [path.name for path in (tmp_path / "out").rglob("*.pgm")] == ["r0c0.pgm"]
    batch("quads")
    assert built(tmp_path / "out") == ["r0c1", "r0c2"]


def test_a_second_run_keeps_out_of_a_folder_in_use(batch, tmp_path):
    write_quads(tmp_path / "quads", 1, 1)
    with State(tmp_path / "out").open():
        assert batch("quads", status=1) == ["another batch is running in out; try later, or give --wait"]
    assert batch("quads") == []


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks_is_named_and_can_be_used(batch, tmp_path, monkeypatch, code):
    def raise_lock_error(*_):
        raise OSError(code, os.strerror(code))

    write_quads(tmp_path / "quads", 1, 1)
    monkeypatch.setattr(fcntl, "flock", raise_lock_error)
    (said,) = batch("quads", "--wait", status=1)
    assert said.startswith(f"out is on a file system without locks ({os.strerror(code)})") and "--no-lock" in said
    assert batch("quads", "--no-lock") == [] and built(tmp_path / "out") == ["r0c0"]


def test_inputs_that_make_no_tile_are_reported_once(batch, tmp_path):
    lines = write_quads(tmp_path / "quads", 1, 1)
    write_quad(tmp_path / "quads/same.opt", lines, sheet(0, 0, 0.04))
    assert batch("quads") == ["warning: same: there is no grid for it: other inputs already cover all of its cells"]
    assert batch("quads") == [] and statuses(tmp_path / "out") == {"r0c0": "fresh", "same": "empty"}


def test_tiles_are_named_after_their_paths(batch, tmp_path):
    lines = write_boxes(tmp_path / "maps", 1, 2)
    for folder, column in (("MA/Höhe 1", 0), ("MA/-x", 1)):
        (tmp_path / folder).mkdir(parents=True)
        (tmp_path / folder / "lines.geojson").write_bytes(geojson(clip_lines(lines, sheet(0, column)), UTM))
    batch("MA", out="MA/out")
    batch("MA", out="MA/out")
    assert statuses(tmp_path / "MA/out") == {"-x-lines": "fresh", "Höhe 1-lines": "fresh"}
    assert batch("maps", out="maps") == batch("maps", out="maps") == []


def test_a_file_is_one_input_however_it_is_reached(batch, tmp_path):
    (tmp_path / "maps").mkdir()
    write_boxes(tmp_path / "maps/deep", 1, 1)
    names = ["maps", "maps/deep/r0c0.geojson", "maps/../maps/deep/r0c0.geojson"]
    assert batch(*names) == batch(*reversed(names)) == []
    assert statuses(tmp_path / "out") == {"deep-r0c0": "fresh"}


def test_what_else_is_in_a_folder_neither_stops_the_rest_nor_takes_their_cells(batch, tmp_path, monkeypatch):
    maps, listed = tmp_path / "maps", Path.iterdir

    def list_unless_locked(path):
        if path.name == "locked":
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return listed(path)

    write_boxes(maps, 1, 2)
    batch("maps")
    original = read_tile_bytes(tmp_path / "out")
    shutil.copy(maps / "r0c0.geojson", maps / "r0c0.geojson~")
    (maps / "stray.geojson").write_bytes(geojson([(10, box(0, 0, 2 * WEST, 2 * SOUTH))], UTM))
    (maps / "wild.geojson").write_bytes(geojson([(10, box(0, 0, 1e17, 1))], UTM))
    (maps / "ONE1CATD.DDF").write_text("One transfer does not make a single map of the whole folder.")
    (maps / "notes.txt").touch()
    (maps / "locked").mkdir()
    os.mkfifo(maps / "pipe")
    monkeypatch.setattr(Path, "iterdir", list_unless_locked)
    said = batch("maps", status=1)
    assert [line.split(":")[0] for line in said if "ONE1" not in line] == [
        f"maps/{name}" for name in ("locked", "r0c0.geojson~", "stray.geojson", "wild.geojson")
    ]
    assert built(tmp_path / "out") == [] and read_tile_bytes(tmp_path / "out") == original
    assert "a pipe cannot be read again" in batch("maps/pipe", status=2)[0]


def test_a_field_is_not_asked_of_water_and_water_does_not_hide_contours_without_heights(batch, tmp_path):
    write_boxes(tmp_path / "maps", 1, 1, field="hoehe_nn")
    lakes = collection([feature([box(WEST + 50, SOUTH + 50, WEST + 90, SOUTH + 90)], "Polygon")], UTM)
    (tmp_path / "maps/lakes.geojson").write_bytes(lakes)
    assert batch("maps", "--field", "hoehe_nn") == [] and report(tmp_path / "out")["r0c0"]["inputs"] == [
        "lakes",
        "r0c0",
    ]
    assert batch("maps", "--field", "other", status=1)[0].startswith("maps/r0c0.geojson: there is no field other")
    unlabelled = collection([feature(box(0, 0, 9, 9), name="x")], UTM)
    (tmp_path / "both.zip").write_bytes(zipped({"lakes.geojson": lakes, "lines.geojson": unlabelled}))
    said = batch("maps", "both.zip", "--field", "hoehe_nn")
    assert said == ["warning: both: only its water is used, since no heights were found in lines; try --field"]


def test_a_run_that_stops_before_any_of_its_renamings_resumes_to_the_same_bytes(batch, tmp_path, monkeypatch):
    """Each attempt begins with the tiles of an older input, which must not be taken for the new ones."""

    class Killed(BaseException):
        pass

    def run(out):
        batch("maps", "--cell", 60, "--overlap", pipeline="fastspline", out=out)
        return read_tile_bytes(tmp_path / out)

    def replace_until_killed(path, target):
        if not next(lives, False):
            raise Killed
        return replace(path, target)

    lines, replace = write_boxes(tmp_path / "maps", 1, 1), Path.replace
    old = run("old")
    (tmp_path / "maps/r0c0.geojson").write_bytes(geojson(clip_lines(lines, sheet(0, 0))[::2], UTM))
    expected = run("new")
    for count in itertools.count():
        shutil.copytree(tmp_path / "old", tmp_path / f"out{count}")
        lives = iter([True] * count)
        with monkeypatch.context() as patch, suppress(Killed):
            patch.setattr(Path, "replace", replace_until_killed)
            run(f"out{count}")
            break
        assert read_tile_bytes(tmp_path / f"out{count}") in (old, expected) and run(f"out{count}") == expected
    assert count >= 7 and old != expected


def test_a_map_too_large_for_one_tile_is_rejected_by_name(batch, tmp_path):
    (tmp_path / "vast.geojson").write_bytes(geojson([(10, box(0, 0, 9e6, 9e6)), (20, box(1, 1, 5, 5))], UTM))
    assert batch("vast.geojson", status=1)[0].endswith("cut it up with --tile-size")
    assert "tiles; give a larger --tile-size" in batch("vast.geojson", "--tile-size", 100, status=1)[0]


@pytest.mark.parametrize(
    ("pipeline", "complaint"),
    [
        ("mic; touch hacked", "not given to a shell"),
        ("mic > hacked", "not given to a shell"),
        ("mic | smooth --passes $(touch hacked)", "not given to a shell"),
        ("touch hacked", "'touch' is not a filter"),
        ("dlg2pgm | mic", "batch itself rasterises the contours"),
        ("mic | metrics", "'metrics' is not a filter"),
        ("mic -o hacked", "cannot take --output"),
        ("dem --likely-error hacked", "cannot take --likely-error"),
        ("mic hacked", "cannot take the file hacked"),
        ("mic | | smooth", "a command is missing"),
        ("", "a command is missing"),
        ("mic 'x", "open quote"),
        ("mic --help", "No such option"),
        ("thinplate --tension 2", "--tension"),
        ("mic | smooth --passes -1", "passes"),
        ("mic | tin --max-error 1", "does not write a grid"),
    ],
)
def test_a_wrong_pipeline_is_one_error_of_usage(batch, tmp_path, pipeline, complaint):
    write_quads(tmp_path / "quads", 1, 2)
    (said,) = batch("quads", pipeline=pipeline, status=2)
    assert complaint in said and not [*tmp_path.rglob("hacked"), *tmp_path.rglob("*.pgm")]


def test_the_state_of_format_1_is_still_understood(batch, tmp_path, monkeypatch):
    """The kept folder was made by version 0.1.0, and must never be made again."""
    shutil.copytree(KEPT, tmp_path, dirs_exist_ok=True)
    for module in (staleness, input_cache):
        monkeypatch.setattr(module, "__version__", "0.1.0")
    assert batch("maps", "--cell", 40, "--overlap", pipeline="mic") == []
    expected = {name: line | {"status": "fresh"} for name, line in report(KEPT / "out").items()}
    assert report(tmp_path / "out") == expected and read_tile_bytes(tmp_path / "out") == read_tile_bytes(KEPT / "out")
    record = tmp_path / "out/.batch/records/r0c0.pgm.json"
    record.write_text(record.read_text().replace('"format": 1', '"format": 2'))
    assert "from a later contourtools" in batch("maps", "--cell", 40, "--overlap", pipeline="mic", status=1)[0]


def test_the_choices_of_each_task_are_reported_under_its_name(batch, tmp_path):
    write_quads(tmp_path / "quads", 1, 1)
    assert any(line.startswith("r0c0: pass 1 drew") for line in batch("quads", "-v", pipeline="mic"))
    assert batch("quads", pipeline="mic -v", out="other") == []


def test_a_hidden_or_very_long_name_makes_a_plain_tile(batch, tmp_path):
    write_quads(tmp_path / "quads", 1, 2)
    names = [".hidden.opt", "é" * 125 + ".opt"]
    for quad, name in zip(sorted((tmp_path / "quads").iterdir()), names, strict=True):
        quad.rename(tmp_path / name)
    assert batch(*names, "--overlap") == []
    hidden, long = sorted(read_tile_bytes(tmp_path / "out"))
    assert hidden == "hidden.pgm" and long.startswith("é" * 110 + "-")


def test_the_report_names_the_flags_of_batch_and_of_its_stages(batch, tmp_path, monkeypatch):
    def fail(tile, plan):
        raise DataError("give `tile_size` or `tension=0.5`, not `other`")

    write_boxes(tmp_path / "maps", 1, 1)
    monkeypatch.setattr(builder, "_choose_margins", fail)
    expected = "r0c0: give --tile-size or --tension 0.5, not `other`"
    assert batch("maps", pipeline="mic | thinplate", status=1) == [expected]
    assert report(tmp_path / "out")["r0c0"]["error"] == expected
