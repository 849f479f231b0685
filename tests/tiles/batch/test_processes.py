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
from support.regions import clip_lines, read_tile_bytes, sheet, statuses, write_quad, write_quads

from contourtools import ContourtoolsError
from contourtools.tiles.batch import cluster
from contourtools.tiles.batch.state import State
from contourtools.tiles.batch.workers import LocalRunner

BATCH = ["batch", "quads", "--pipeline", "ic | thinplate", "--cell", "10", "--out-dir", "out"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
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
    return read_tile_bytes(tmp_path / "expected")


def test_a_killed_run_leaves_no_partial_file_and_resumes_to_the_same_bytes(tmp_path, shell, expected):
    out = tmp_path / "out"
    run = subprocess.run([sys.executable, "-c", DOOMED, *BATCH, "--jobs", "1"], cwd=tmp_path, capture_output=True)
    assert (run.returncode, run.stderr) == (-signal.SIGKILL, b"")  # which ends only when the worker has gone too
    done = read_tile_bytes(out)
    assert len(done) == 1 and done.items() < expected.items()
    assert {path.name for path in out.iterdir()} == {".batch", *done}
    shell("batch quads --pipeline 'ic | thinplate' --cell 10 --out-dir out --jobs 2")
    assert read_tile_bytes(out) == expected and set(statuses(out).values()) == {"fresh", "built"}
    assert not (out / ".batch/scratch").exists()


def test_a_run_can_wait_for_another(tmp_path):
    write_quads(tmp_path / "quads", 1, 1)
    with ExitStack() as stack:
        with State(tmp_path / "out").open():
            run = stack.enter_context(running(tmp_path, "contourtools", *BATCH, "--wait", "-v"))
            assert b"waiting for the other batch" in run.stderr.readline()
            assert not read_tile_bytes(tmp_path / "out")
        assert run.wait() == 0 and statuses(tmp_path / "out") == {"r0c0": "built"}


def test_a_task_that_kills_its_process_fails_alone_and_threads_are_shared_out(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "7")
    tasks = [partial(signal.raise_signal, signal.SIGKILL), *[partial(os.getenv, "OMP_NUM_THREADS")] * 3]
    outcomes = dict(LocalRunner(2)(tasks))
    assert "killed" in str(outcomes[0].error) and [outcomes[number].value for number in (1, 2, 3)] == ["3"] * 3


def test_what_a_cluster_is_sent_can_be_opened_without_the_package(monkeypatch):
    """So a worker that lacks it fails the task and says why. Otherwise it would end, and the run wait for another."""
    import cloudpickle

    sent = cloudpickle.dumps(cluster._make_remote_function())
    for name in [name for name in sys.modules if name.startswith("contourtools")]:
        monkeypatch.setitem(sys.modules, name, None)
    call = pickle.loads(sent)
    with pytest.raises(ImportError):
        call(b"", "0")


@pytest.fixture
def scheduler(tmp_path):
    """The process of a new scheduler, and its address."""
    contact = tmp_path / "scheduler.json"
    with running(tmp_path, "dask", "scheduler", "--port", "0", "--scheduler-file", contact, *LOOPBACK) as process:
        until(lambda: contact.exists() and contact.read_text().endswith("}"))
        yield process, json.loads(contact.read_text())["address"]


def test_a_cluster_that_loses_a_worker_gives_the_same_bytes(tmp_path, batch, expected, scheduler, monkeypatch):
    from distributed import Client

    _, address = scheduler
    with ExitStack() as stack:
        options = [address, "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path / "dask", *LOOPBACK]
        workers = {name: stack.enter_context(running("/", "dask", "worker", *options, "--name", name)) for name in "ab"}
        client = stack.enter_context(Client(address, set_as_default=False))
        monkeypatch.setattr(cluster, "_MAX_IN_FLIGHT", 2)
        assert batch("quads", "--cell", 60, "--scheduler", address, "--timeout", 240) == []  # which waits for one
        assert len(read_tile_bytes(tmp_path / "out")) == len(expected)
        client.wait_for_workers(2, timeout=240)
        doomed = next(key for key, facts in client.scheduler_info()["workers"].items() if facts["name"] == "a")
        until(lambda: not client.processing()[doomed])
        workers["a"].send_signal(signal.SIGSTOP)  # so that it still has its tiles when it is killed
        run = stack.enter_context(running(tmp_path, "contourtools", *BATCH, "--scheduler", address))
        until(lambda: run.poll() is not None or client.processing()[doomed])
        assert run.poll() is None
        workers["a"].kill()
        assert (run.stderr.read(), run.wait()) == (b"", 0)
        assert doomed not in client.nthreads()
    assert read_tile_bytes(tmp_path / "out") == expected


def test_a_cluster_without_workers_or_answers_ends_the_run(scheduler):
    import distributed

    process, address = scheduler
    hasty, patient = (cluster.ClusterRunner(address, timeout) for timeout in (0.05, 240))
    hasty._connect = patient._connect  # so that nothing depends on the speed of the machine
    with pytest.MonkeyPatch.context() as patch, pytest.raises(ContourtoolsError, match=r"no workers for 0\.05 s"):
        patch.setattr(hasty, "_has_workers", patient._has_workers)
        list(hasty([os.getpid]))
    for failure in (signal.SIGSTOP, signal.SIGKILL):
        with patient._connect(distributed) as client, pytest.raises(ContourtoolsError, match="no longer answers"):
            process.send_signal(failure)
            hasty._wait_until(lambda: False, client)
        process.send_signal(signal.SIGCONT)
    with pytest.raises(ContourtoolsError, match="no Dask scheduler answers"):
        list(cluster.ClusterRunner(address, 0.05)([os.getpid]))


@pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")
def test_the_example_makefile_remakes_only_what_has_changed_and_gets_past_a_bad_quad(tmp_path, shell):
    lines, ring = write_quads(tmp_path / "quads", 1, 3), sheet(0, 0, 0.04)

    def make(status):
        """The products that it made, and what the program said."""
        before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
        done = shell.run(f"MAKEFLAGS= make -j2 --silent -f '{EXAMPLES}/Makefile' PIPELINE=mic")
        assert done.returncode == status, done.stderr
        products = [path for path in tmp_path.rglob("*") if path.suffix in (".png", ".ply", ".tif")]
        made = {path.name for path in products if path.stat().st_mtime_ns != before.get(path)}
        return made, [line for line in done.stderr.decode().splitlines() if not status or not line.startswith("make")]

    (tmp_path / "quads/r0c1.opt").rename(tmp_path / "quads/King's Peak.opt")
    write_quad(tmp_path / "quads/sea.opt", [], sheet(1, 0, 0.04))
    (tmp_path / "quads/cut.opt").write_bytes((tmp_path / "quads/r0c0.opt").read_bytes()[:3000])
    made, (skipped, rejected) = make(status=2)
    assert made == {"region.tif", *(name + end for name in ("r0c0", "King's Peak", "r0c2") for end in (".ply", ".png"))}
    assert "sea: skipped" in skipped and "quads/cut.opt: " in rejected
    (tmp_path / "quads/cut.opt").unlink()
    assert make(status=0) == (set(), [])
    write_quad(tmp_path / "quads/r0c0.opt", clip_lines(lines, ring)[1:], ring)
    made, said = make(status=0)
    assert {"r0c0.ply", "r0c0.png", "region.tif"} <= made and "r0c2.png" not in made and not said
