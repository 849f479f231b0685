"""Quick versions of the checks in benchmarks/change.py, and the guide's known answer."""

import importlib.util
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from support.terrains import eroded

import contourtools as ct
from contourtools.change.coregistration import estimate_shift

BENCHMARKS = Path(__file__).parents[2] / "benchmarks"
DEM = ct.Grid(eroded((120, 120)), ct.Georeference(500_000, 4_000_000, 10, 10, crs="EPSG:32618", unit="metre"))


@pytest.fixture
def checks(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    return runpy.run_path(str(BENCHMARKS / "change.py"))


@pytest.mark.parametrize(("program", "tolerance"), [("grass", 1e-6), ("gmt", 0.01)])
def test_volumes_agree_with_other_programs(checks, program, tolerance):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    island = DEM.replace(values=np.pad(DEM.values[1:-1, 1:-1], 1, constant_values=200))  # GMT stops at the outer nodes
    expected = checks[f"measure_with_{program}"](island, 220)
    assert ct.volume(island, level=220)["cut"] == pytest.approx(expected, rel=tolerance)


def test_a_shift_is_found_within_a_twentieth_of_a_cell(checks):
    new, old = checks["make_shifted_pair"](DEM, (-1.7, 2.6))
    assert estimate_shift(new.values, old.values, None)[:2] == pytest.approx((-1.7, 2.6), abs=0.05)


@pytest.mark.skipif(not importlib.util.find_spec("xdem"), reason="xdem is not installed")
def test_a_shift_agrees_with_xdem(checks):
    new, old = checks["make_shifted_pair"](DEM, (-1.7, 2.6))
    expected = checks["align_with_xdem"](new, old, sys.executable)[:2]
    assert estimate_shift(new.values, old.values, None)[:2] == pytest.approx(expected, abs=0.1)


def test_the_interval_covers_the_true_volume_90_to_99_times_in_100(checks):
    coverage = checks["measure_interval_coverage"](
        [(1, 1), (1, 3)], "all round", side=32, trials=100, seed=0, aligned=True
    )
    assert 0.9 <= coverage <= 0.99


def test_the_guides_quarry_is_measured_within_two_per_cent(samples):
    today, stable = ct.read(samples / "sheet_today.tif"), samples / "sheet_stable.geojson"
    lines = ct.scan(samples / "sheet.jpg", reference=today, interval=20).contours
    change = ct.difference(today, ct.dem(ct.rasterise(lines, like=today)), align=True, stable=stable)
    assert ct.volume(change, zones=samples / "sheet_quarry.geojson")["net"] == pytest.approx(-11.97e6, rel=0.02)
