"""Work that is shared among threads."""

import os
import subprocess
import sys

import pytest

from contourtools.runtime.threads import parallel_map

# Tall enough for the solver to cut its finer levels into several strips, with wedges between them.
DIGEST = """
import zlib
from support.terrains import contoured, hills
from contourtools import dem, thinplate
from contourtools.surface.learned.pipeline import DemOptions, build_dem
from contourtools.surface.learned.tiling import Tiling
grid = contoured(hills((700, 70), relief=200))
in_blocks = build_dem(grid, DemOptions(tiling=Tiling(block_size=200, min_margin=16, max_margin=40))).surface
print([zlib.crc32(surface.values) for surface in (thinplate(grid), dem(grid), in_blocks)])
"""


def test_parallel_map_keeps_the_order():
    assert parallel_map(abs, range(0, -50, -1)) == list(range(50))
    assert parallel_map(abs, []) == []


def test_an_error_on_any_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        parallel_map(lambda number: 1 / number, range(-20, 20))


def test_any_number_of_threads_gives_the_same_bits(pytestconfig):
    def digest(threads):
        environment = os.environ | {"OMP_NUM_THREADS": str(threads)}
        return subprocess.check_output(
            [sys.executable, "-c", DIGEST], cwd=pytestconfig.rootpath / "tests", env=environment
        )

    assert digest(1) == digest(3) == digest(8)
