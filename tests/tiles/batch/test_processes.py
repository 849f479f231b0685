"""Real processes: local workers, kills, a Dask cluster on loopback, and the example Makefile."""

import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import pytest
from support.regions import clipped, grids_in, sheet, statuses, write_quad, write_quads

from contourtools.tiles.batch import cluster
from contourtools.tiles.batch.state import State
from contourtools.tiles.batch.workers import LocalRunner

BATCH = ["batch", "quads", "--pipeline", "ic | thinplate", "--cell", "10", "--out-dir", "out"]
EXAMPLES = Path(__file__).parents[3] / "examples"
# The program, killed at a set moment however fast the machine: with one tile in place, and its worker on the next.
DOOMED = """
import os, signal
from contourtools.cli import main
from contourtools.tiles.batch.state import State
commit = State.commit
State.commit = lambda *arguments: (commit(*arguments), os.kill(os.getpid(), signal.SIGKILL))
main()
"""


def until(condition):
    deadline = time.monotonic() + 240
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return result


@contextmanager
def running(folder, module, *arguments):
    command = [sys.executable, "-m", module, *arguments]
    with subprocess.Popen(
        command, cwd=folder, stderr=subprocess.PIPE if module == "contourtools" else subprocess.DEVNULL
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture
def expected(batch, tmp_path):
    write_quads(tmp_path / "quads", 2, 2)
    batch(*BATCH[1:-2], out="expected")
    return grids_in(tmp_path / "expected")


def test_a_killed_run_leaves_no_stub_and_resumes_to_the_same_bytes(tmp_path, shell, expected):
    out = tmp_path / "out"
    run = subprocess.run([sys.executable, "-c", DOOMED, *BATCH, "--jobs", "1"], cwd=tmp_path, capture_output=True)
    assert (run.returncode, run.stderr) == (-signal.SIGKILL, b"")  # which ends only when the worker has gone too
    done = grids_in(out)
    assert len(done) == 1 and done.items() < expected.items()
    assert {path.name for path in out.iterdir()} == {".batch", *done}
    shell("batch quads --pipeline 'ic | thinplate' --cell 10 --out-dir out --jobs 2")
    assert grids_in(out) == expected and set(statuses(out).values()) == {"fresh", "built"}
    assert not (out / ".batch/scratch").exists()


def test_a_run_can_wait_for_another(tmp_path):
    write_quads(tmp_path / "quads", 1, 1)
    with ExitStack() as stack:
        with State(tmp_path / "out").locked(wait=False):
            run = stack.enter_context(running(tmp_path, "contourtools", *BATCH, "--wait", "-v"))
            assert b"waiting for the other batch" in run.stderr.readline()
            assert not grids_in(tmp_path / "out")
        assert run.wait() == 0 and statuses(tmp_path / "out") == {"r0c0": "built"}


def test_a_task_that_kills_its_process_fails_alone_and_threads_are_shared_out(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "7")
    tasks = [partial(signal.raise_signal, signal.SIGKILL), *[partial(os.getenv, "OMP_NUM_THREADS")] * 3]
    outcomes = dict(LocalRunner(2)(tasks))
    assert "killed" in str(outcomes[0].error) and [outcomes[number].value for number in (1, 2, 3)] == ["3"] * 3


def test_what_a_cluster_is_sent_can_be_opened_without_the_package(monkeypatch):
    """So a worker that lacks it fails the task and says why. Otherwise it would end, and the run wait for another."""
    import cloudpickle

    sent = cloudpickle.dumps(cluster._errand())
    for name in [name for name in sys.modules if name.startswith("contourtools")]:
        monkeypatch.setitem(sys.modules, name, None)
    errand = pickle.loads(sent)
    with pytest.raises(ImportError):
        errand(b"", "0")


def test_a_cluster_that_loses_a_worker_gives_the_same_bytes(tmp_path, batch, expected, monkeypatch):
    from distributed import Client

    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    contact = tmp_path / "scheduler.json"
    with ExitStack() as stack:
        start = lambda *arguments: stack.enter_context(running(*arguments))  # noqa: E731
        start(tmp_path, "dask", "scheduler", "--port", "0", "--scheduler-file", contact, *loopback)
        address = json.loads(
            until(lambda: contact.exists() and contact.read_text().endswith("}") and contact.read_text())
        )["address"]
        options = [address, "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path / "dask", *loopback]
        workers = {name: start("/", "dask", "worker", *options, "--name", name) for name in "ab"}
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=240)
        doomed = next(key for key, facts in client.scheduler_info()["workers"].items() if facts["name"] == "a")
        monkeypatch.setattr(cluster, "_IN_FLIGHT", 2)
        assert batch("quads", "--cell", 60, "--scheduler", address, pipeline="fastspline") == []
        assert len(grids_in(tmp_path / "out")) == len(expected)
        until(lambda: not client.processing()[doomed])
        workers["a"].send_signal(signal.SIGSTOP)  # so that it still has its tiles when it is killed
        run = start(tmp_path, "contourtools", *BATCH, "--scheduler", address)
        until(lambda: run.poll() is not None or client.processing()[doomed])
        assert run.poll() is None
        workers["a"].kill()
        assert (run.stderr.read(), run.wait()) == (b"", 0)
        assert doomed not in client.nthreads()
    assert grids_in(tmp_path / "out") == expected


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_the_example_makefile_remakes_only_what_has_changed(tmp_path, shell):
    lines = write_quads(tmp_path / "quads", 1, 3)

    def make():
        before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
        shell(f"MAKEFLAGS= make -j2 --silent --no-print-directory -f '{EXAMPLES}/Makefile' PIPELINE=mic 2>> said")
        products = [path for path in tmp_path.rglob("*") if path.suffix in (".png", ".ply", ".tif")]
        return sorted(path.name for path in products if path.stat().st_mtime_ns != before.get(path))

    write_quad(tmp_path / "quads/sea.opt", [], sheet(1, 0, 0.04))
    assert make() == [*(f"r0c{column}.{kind}" for column in range(3) for kind in ("ply", "png")), "region.tif"]
    assert make() == []
    ring = sheet(0, 0, 0.04)
    write_quad(tmp_path / "quads/r0c0.opt", clipped(lines, ring)[1:], ring)
    assert {"r0c0.ply", "r0c0.png", "region.tif"} <= set(again := make()) and "r0c2.png" not in again
    (said,) = (tmp_path / "said").read_text().splitlines()
    assert "sea: skipped" in said
