import numpy as np
import pytest
from support.judged_surfaces import cone, surface

from contourtools import DataWarning, Georeference, Grid, metrics
from contourtools.quality import coherence
from contourtools.quality.smoothness import find_inconsistent_slopes


def island(georeference=None):
    """A cone whose contours at 60, 70, 80 and 90 are circles of 40, 30, 20 and 10 cells."""
    return Grid(np.maximum(cone().values, 55), georeference)


def test_a_cone_by_hand():
    found = metrics(island(Georeference(0, 0, 10, 10, unit="foot")).replace(unit="foot"), interval=10)["coherence"]
    cell = 3.048
    assert found["contour_length"] == pytest.approx(2 * np.pi * 100 * cell, rel=1e-3)
    assert (found["length_ratio"], found["length_roughness"]) == pytest.approx((1, 0), abs=1e-3)
    assert (found["curvature_at_levels"], found["curvature_between"]) == pytest.approx([1 / (25 * cell)] * 2, rel=1e-3)


def test_straight_contours_on_cells_in_degrees():
    grid = surface(lambda x, y: 100 * y, (100, 10), Georeference(0, 60.5, 0.1, 0.01, unit="degree"))
    lengths, turning = coherence.measure_contours(grid, np.array([6000.0]))
    assert (lengths[0], turning[0]) == pytest.approx((55_800, 0), rel=1e-3, abs=1e-6)


def test_contours_that_straighten_between_the_levels_are_found():
    def wavy(fading):
        grid = surface(lambda x, y: x + 3 * np.sin(y / 3) * (1 - fading * np.sin(np.pi * x / 40) ** 2), (90, 230))
        grid = grid.replace(values=grid.values.clip(10))  # the level 0 would run off the edge
        return metrics(grid, interval=40)["coherence"]

    faithful, faded = wavy(0), wavy(1)
    assert faithful["length_ratio"] == pytest.approx(1, abs=1e-3) and faded["length_ratio"] < 0.92
    assert faithful["length_roughness"] < 1e-3 and faded["length_roughness"] > 0.05
    assert faithful["curvature_between"] == pytest.approx(faithful["curvature_at_levels"], rel=0.01)
    assert faded["curvature_between"] < 0.7 * faded["curvature_at_levels"]


def test_batches_change_nothing(monkeypatch):
    whole = metrics(island(), interval=10)["coherence"]
    monkeypatch.setattr(coherence, "_BATCH_VERTICES", 500)
    assert metrics(island(), interval=10)["coherence"] == pytest.approx(whole, rel=1e-4, abs=1e-4)


def test_intervals_that_are_too_coarse_or_too_fine():
    assert metrics(island(), interval=70)["coherence"] is None
    with pytest.warns(DataWarning, match="too fine"):
        assert metrics(island(), interval=1e-6)["coherence"] is None


def test_spikes_and_steps_are_out_of_step_and_ridges_are_not():
    roof = surface(lambda x, y: -np.abs(x - 20.5))
    assert metrics(roof)["cells_out_of_step"] == metrics(cone())["cells_out_of_step"] == 0
    values = roof.values.copy()
    values[9, 9] += 5
    values[30, 30] = np.nan
    assert np.argwhere(find_inconsistent_slopes(Grid(values))).tolist() == [[9, 9]]
    step = find_inconsistent_slopes(surface(lambda x, y: x + 9 * (x > 25)))
    assert step[2:-2, 24:26].all() and step.sum() == 2 * 36
