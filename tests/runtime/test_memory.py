"""The available memory as each kind of system reports it, and the limits that are too large to reach in a test."""

import ctypes
import gzip
import io
import os
import subprocess
import sys

import pytest
from support.map_files import read_bytes, zipped

from contourtools import DataError, Grid, UsageError, read, trace_contours
from contourtools.runtime import memory

MACHINE = {"proc/meminfo": "MemTotal: 16000 kB\nMemFree: 10 kB\nMemAvailable:    9000 kB\n"}


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, 9000 * 1024),
        ({"proc/self/cgroup": "0::/\n", "groups/memory.max": "max\n"}, 9000 * 1024),
        ({"proc/self/cgroup": "0::/\n", "groups/memory.max": "500\n", "groups/memory.current": "600\n"}, 0),
        (
            {
                "proc/self/cgroup": "0::/jobs/ours\n",
                "groups/jobs/ours/memory.max": "8000\n",
                "groups/jobs/memory.max": "5000\n",
                "groups/jobs/memory.current": "3000\n",
                "groups/jobs/memory.stat": "anon 2700\nfile 300\ninactive_file 200\nactive_file 100\n",
            },
            2300,
        ),
        (
            {
                "proc/self/cgroup": "5:cpu:/\n4:memory:/docker/ours\n0::/\n",
                "groups/memory/memory.limit_in_bytes": "5000\n",
                "groups/memory/memory.usage_in_bytes": "3000\n",
                "groups/memory/memory.stat": "inactive_file 1\ntotal_inactive_file 200\n",
            },
            2200,
        ),
    ],
    ids=["machine", "no limit", "over the limit", "a parent group", "version 1 in a container"],
)
def test_available_memory_is_the_tightest_limit(tmp_path, monkeypatch, files, expected):
    for name, text in (MACHINE | files).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path / "groups")
    monkeypatch.setattr(memory.heap, "retained_bytes", lambda: 7)
    assert memory.available_memory() == expected + 7


def test_large_real_work_is_within_the_limits(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 64e9)
    memory.require_memory(40_000, 40_000, 8)
    memory.require_vertices(200_000_000, 150)
    memory.UnpackBudget().spend(10**10)
    monkeypatch.setattr(memory, "available_memory", lambda: 1e12)
    with pytest.raises(DataError, match=r"16\.0 GB, the limit"):
        memory.UnpackBudget().spend(17 * 10**9)


def test_unread_archive_members_do_not_count(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 4e6)
    assert len(read_bytes(zipped({"a.csv": "1,2,3", "photo.jpg": bytes(2 * 10**6)})).spots) == 1


@pytest.mark.parametrize("members", [1, 3])
def test_gzip_that_grows_a_thousandfold_is_read_whole(members):
    data = gzip.compress(b"P5 900 %d 255\n" % (900 * members)) + gzip.compress(b"\7" * 810_000) * members
    values = read(io.BytesIO(data)).values
    assert values.shape == (900 * members, 900) and (values == 7).all()


def test_too_many_levels_in_a_list():
    with pytest.raises(UsageError, match="the limit is 100,000"):
        trace_contours(Grid([[0, 1]]), levels=range(100_001))


KEEPING = """
import numpy as np
from contourtools.runtime.memory import heap
heap.keep_freed_memory()
np.ones(100_000_000, np.uint8)
print(heap.retained_bytes())
"""


@pytest.mark.skipif(not hasattr(ctypes.CDLL(None), "mallinfo2"), reason="only glibc keeps memory so")
@pytest.mark.skipif("LD_PRELOAD" in os.environ, reason="a sanitiser has its own allocator")
def test_memory_that_is_freed_and_kept_is_counted():
    assert 100e6 <= int(subprocess.check_output([sys.executable, "-c", KEEPING])) < 120e6
