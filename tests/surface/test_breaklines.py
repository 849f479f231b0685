"""Breaklines and cliffs, on ground made of planes, where the answer is known."""

import io
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from support.terrains import INTERVAL, centres, clip_contours, contoured, drawn, hills, kinks, rms

import contourtools as ct
from contourtools import Contours, DataError, DataWarning, Grid, Polylines
from contourtools.surface.solver import stiffness
from contourtools.surface.solver.breaks import Breaks
from contourtools.surface.solver.conjugate_gradients import Problem, StoppingRule, solve

LIKE = Grid(np.zeros((100, 100)))
X, Y = centres(LIKE)
# The plate pulls whole cells to the heights of their lines, which are up to half a cell's rise from the truth.
with_breakline_methods = pytest.mark.parametrize(
    ("method", "allowed"), [(ct.dem, 0.3), (ct.elastic, 0.3), (partial(ct.thinplate, springs=0.9), 0.8)]
)


def with_lines(grid, **lines):
    return ct.rasterise(replace(grid.contours, **lines), like=grid)


def roof():
    """Two planes that meet along a slanting, falling crest; and that crest."""
    truth = 137 - np.abs(Y - 40.3 - X / 5) * 0.9 - X / 30
    return truth, Polylines.of([[(-10, 38.3), (110, 62.3)]]), np.array([137 + 10 / 30, 137 - 110 / 30])


def scarp():
    """Two slopes that are 40 apart, and their map."""
    side = lambda x, y: x - 40 - y / 4  # noqa: E731
    upper = clip_contours(contoured(150 + Y * 0.6), lambda x, y: side(x, y) < 0).contours
    lower = clip_contours(contoured(110 + Y * 0.6), lambda x, y: side(x, y) > 0).contours
    lines = [*zip(upper.heights, upper.lines, strict=True), *zip(lower.heights, lower.lines, strict=True)]
    return np.where(side(X, Y) < 0, 150, 110) + Y * 0.6, drawn(lines, cliffs=Polylines.of([[(39, -4), (66, 104)]]))


@with_breakline_methods
@pytest.mark.parametrize("has_heights", [True, False])
def test_a_crest_stays_sharp(method, allowed, has_heights):
    truth, crest, heights = roof()
    grid = with_lines(contoured(truth), breaklines=crest, breakline_heights=heights if has_heights else [])
    near = (np.abs(Y - 40.3 - X / 5) < 12) & (np.abs(X - 50) < 40)
    surface = method(grid).values
    assert np.abs(surface - truth)[near].max() < allowed * (1 if has_heights else 2)
    assert kinks(surface)[near].max() > 0.7 * kinks(truth)[near].max()


@with_breakline_methods
def test_slopes_stay_planar_up_to_a_cliff(method, allowed):
    truth, grid = scarp()
    assert np.abs(method(grid).values - truth)[17:-17].max() < 2 * allowed


@pytest.mark.parametrize("method", [ct.dem, ct.elastic])
def test_a_ditch_may_go_below_the_band_of_its_contours(method):
    grid = drawn([(100 + y / 2, [(0, y), (100, y)]) for y in range(0, 101, 20)])
    ditch = Polylines.of([[(20, 45.5), (50, 45.5), (80, 45.5)]])
    heights = method(with_lines(grid, breaklines=ditch, breakline_heights=[122.75, 115, 122.75])).values
    np.testing.assert_allclose(heights[54, 25:75], 115 + np.abs(X[54, 25:75] - 50) * 7.75 / 30, atol=0.3)


def test_a_breakline_does_not_change_distant_cells():
    grid = contoured(hills((100, 100), relief=150))
    line = Polylines.of([[(5, 5), (15, 12)]])
    change = ct.dem(with_lines(grid, breaklines=line)).values - ct.dem(grid).values
    assert np.abs(change[np.hypot(X, Y) > 60]).max() < 0.02 * INTERVAL < np.abs(change).max()


def test_a_spot_height_at_a_cliff_edge_affects_only_its_own_side():
    truth, grid = scarp()
    heights = ct.dem(with_lines(grid, spots=np.array([[53.4, 55, 183.0]]))).values
    assert np.abs(heights - truth)[17:-17].max() < 0.6


def test_a_piece_that_cliffs_cut_off_from_all_data_follows_its_neighbours():
    ring = Polylines.of([[(45, 45), (55, 45), (55, 55), (45, 55), (45, 45)]])
    grid = drawn([(100 + y / 2, [(0, y), (100, y)]) for y in range(0, 101, 20)], cliffs=ring)
    assert np.abs(ct.dem(grid).values - 100 - Y / 2).max() < 0.1 * INTERVAL


def test_spot_heights_and_breaklines_alone_make_a_surface():
    truth, crest, heights = roof()
    cells = tuple(np.random.default_rng(0).integers(100, size=(2, 60)))
    spots = np.column_stack([X[cells], Y[cells], truth[cells]])
    grid = ct.rasterise(Contours(spots=spots, breaklines=crest, breakline_heights=heights), like=LIKE)
    assert rms((ct.dem(grid).values - truth)[25:75, 10:90]) < 0.3


@pytest.mark.parametrize("tension", [0, 0.3])
def test_a_plate_cut_in_two_is_two_plates(tension):
    random = np.random.default_rng(1)
    springs = (random.random((60, 90)) < 0.03).astype(np.float32)
    targets = (hills((60, 90)) + 50 * (np.arange(90) < 40)).astype(np.float32)

    def problem(columns):
        part = np.ascontiguousarray(springs[:, columns])
        return Problem(stiffness.thin_plate(part.shape, 1, tension), part, np.ascontiguousarray(targets[:, columns]))

    cliff = Contours(cliffs=Polylines.of([[(40, -1), (40, 61)]]))
    cut = Breaks.from_contours(cliff, Grid(targets).georeference, targets.shape).cut_plate(problem(np.s_[:]))
    springs[:, 39:41] = 0
    halves = [solve(half, half.targets, StoppingRule(1e-4)) for half in map(problem, (np.s_[:40], np.s_[40:]))]
    np.testing.assert_allclose(solve(cut, targets, StoppingRule(1e-3)), np.hstack(halves), atol=0.05)


@pytest.mark.parametrize("method", [ct.ic, ct.mic, ct.fastspline, ct.ridges, ct.odetlap, ct.gradlines, ct.smooth])
def test_other_methods_warn_that_they_ignore_breaklines(method):
    truth, crest, _ = roof()
    with pytest.warns(DataWarning, match="ignores breaklines and cliffs"):
        method(with_lines(contoured(truth), breaklines=crest))
    method(with_lines(contoured(truth), breaklines=Polylines.of([[(200, 0), (200, 100)]])))


def test_check_compares_no_labels_across_a_cliff():
    lines = [
        (height, [(x, 0), (x, 100)]) for x, height in zip(range(10, 99, 15), (10, 20, 30, 80, 90, 100), strict=True)
    ]
    assert [fault.kind for fault in ct.check_contours(drawn(lines))] == ["step"]
    assert ct.check_contours(drawn(lines, cliffs=Polylines.of([[(47, -1), (47, 101)]]))) == []


def test_breaklines_and_cliffs_round_trip_through_a_stream():
    truth, crest, heights = roof()
    lines = {"breaklines": crest, "cliffs": Polylines.of([[(1, 2), (3, 4)]])}
    ct.write(with_lines(contoured(truth), breakline_heights=heights, **lines), file := io.BytesIO())
    again = ct.read(io.BytesIO(file.getvalue())).contours
    assert all(np.array_equal(getattr(again, name).vertices, line.vertices) for name, line in lines.items())
    assert np.array_equal(again.breakline_heights, heights)


def test_a_breakline_needs_a_height_for_each_vertex_or_for_none():
    with pytest.raises(DataError, match="a height or NaN for each of their 2 vertices"):
        Contours(breaklines=roof()[1], breakline_heights=[1, 2, 3])
