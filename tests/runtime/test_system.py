"""The program on Linux with the calls that Windows lacks removed. This does not stand in for a run on Windows."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import contourtools as ct
from contourtools.runtime.system import try_lock

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems lack the calls already")

ROOT = Path(__file__).parents[2]
BEAN = ROOT / "sample_data/bean.pgm"
MAIN = "from contourtools.cli import main; main()"


def start_python(code, *arguments):
    path = os.pathsep.join([str(ROOT / "tests/support/without_posix"), *sys.path])
    command = [sys.executable, "-c", code, *map(str, arguments)]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": path}, **pipes)


def run_python(code, *arguments, stdin=b""):
    with start_python(code, *arguments) as process:
        output, errors = process.communicate(stdin)
    assert (process.returncode, errors.decode()) == (0, "")
    return output


def test_every_module_imports_without_the_calls():
    code = """
import importlib, pkgutil, signal, sys, contourtools
for module in pkgutil.walk_packages(contourtools.__path__, "contourtools."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)
from contourtools.runtime.memory import available_memory
print(sys.modules["fcntl"], hasattr(signal, "SIGPIPE"), available_memory() > 2**20)
"""
    assert run_python(code) == b"None False True\n"


def test_a_filter_reads_a_pipe_and_writes_a_file(tmp_path):
    run_python(MAIN, "mic", "-o", tmp_path / "dem.tif", stdin=BEAN.read_bytes())
    np.testing.assert_array_equal(ct.read(tmp_path / "dem.tif").values, ct.mic(ct.read(BEAN)).values)


def test_gdal_is_found_beside_its_package(tmp_path):
    pytest.importorskip("pyogrio")
    run_python(MAIN, "contour", BEAN, "-o", tmp_path / "lines.shp")
    assert set(ct.read_contours(tmp_path / "lines.shp").heights) == {20, 40}


def test_batch_builds_tiles_in_child_processes(tmp_path):
    quad = ROOT / "sample_data/jacksboro.opt.gz"
    run_python(MAIN, "batch", quad, "--cell", 200, "--pipeline", "mic", "--jobs", 1, "--out-dir", tmp_path)
    assert np.isfinite(ct.read(next(tmp_path.glob("jacksboro*"))).values).mean() > 0.8


def test_a_lock_that_is_taken_is_reported_and_then_waited_for(tmp_path):
    code = """
import sys
from contourtools.runtime.system import try_lock, wait_for_lock
file, other = open(sys.argv[1], "a"), open(sys.argv[1], "a")
print(try_lock(file.fileno()), flush=True)
wait_for_lock(file.fileno())
print(try_lock(other.fileno()))
"""
    with (tmp_path / "lock").open("a") as file:
        assert try_lock(file.fileno())
        process = start_python(code, tmp_path / "lock")
        assert process.stdout.readline() == b"False\n"
    assert process.communicate() == (b"False\n", b"")
