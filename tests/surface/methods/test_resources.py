"""How the methods use threads and memory."""

import os
import subprocess
import sys

import numpy as np
import pytest
from support.terrains import contoured, drawn, hills

from contourtools import DataError, mic, ridges
from contourtools.runtime import memory

# One line in three is left out, so that there is an open area too.
DIGEST = """
import warnings, zlib
import numpy as np
from support.terrains import hills
from contourtools import *
from contourtools.geometry import polylines
warnings.simplefilter("ignore")
truth = Grid(hills((400, 130), relief=200))
lines = trace_contours(truth, interval=10)
grid = rasterise(polylines.select(lines, np.flatnonzero(np.arange(len(lines.lines)) % 3)), like=truth)
print([zlib.crc32(method(grid).values) for method in (ic, mic, fastspline, gradlines, ridges, elastic)])
"""


def test_any_number_of_threads_gives_the_same_bits(pytestconfig):
    def digest(threads):
        environment = os.environ | {"OMP_NUM_THREADS": str(threads)}
        return subprocess.check_output(
            [sys.executable, "-c", DIGEST], cwd=pytestconfig.rootpath / "tests", env=environment
        )

    assert digest(1) == digest(3)


def test_mic_rejects_a_patch_that_does_not_fit_in_memory(monkeypatch):
    grid = drawn([(10, [(0, 5), (300, 5)]), (20, [(0, 295), (300, 295)])], size=300)
    monkeypatch.setattr(memory.BytesPerCell, "INTERMEDIATE_PATCH", 1000)
    monkeypatch.setattr(memory, "available_memory", lambda: 50e6)
    with pytest.raises(DataError, match="cells between two contours needs"):
        mic(grid)


def test_ridges_rejects_a_triangulation_that_does_not_fit_in_memory(monkeypatch):
    grid = contoured(hills((100, 100)), levels=np.arange(150, 250, 0.5))
    monkeypatch.setattr(memory, "available_memory", lambda: 3e6)
    monkeypatch.setattr("contourtools.surface.observations._BYTES_PER_CROSSING", 0)
    with pytest.raises(DataError, match="a triangulation of"):
        ridges(grid)
