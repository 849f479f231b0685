"""Every path of the thesis's flowchart, on surfaces whose answer is known."""

import io

import numpy as np
import pytest
from support.terrains import INTERVAL, bare, centres, cone, contoured, drawn, hills, is_role, radii, ring, rms

from contourtools import (
    DataError,
    DataWarning,
    Georeference,
    Grid,
    Role,
    fastspline,
    gradlines,
    ic,
    metrics,
    mic,
    rasterise,
    read,
    read_contours,
    smooth,
    thinplate,
    write,
)
from contourtools.core.contours import Polylines

PATHS = {
    "thinplate": thinplate,
    "ic | thinplate": lambda grid: thinplate(ic(grid)),
    "gradlines | thinplate": lambda grid: thinplate(gradlines(grid)),
    "mic": mic,
    "fastspline": fastspline,
    "fastspline --diagonals": lambda grid: fastspline(grid, diagonals=True),
    "gradlines | mic": lambda grid: mic(gradlines(grid)),
}
every_path = pytest.mark.parametrize("path", PATHS)


@every_path
@pytest.mark.parametrize("form", [lambda grid: grid, bare], ids=["stream", "bare"])
@pytest.mark.parametrize("turned", [False, True])
def test_a_plane_is_recovered_to_its_edges(path, form, turned):
    plane = np.tile(3.2 + np.arange(110) * 0.4, (60, 1))  # contours 25 cells apart, on cell centres
    plane = plane.T if turned else plane
    np.testing.assert_allclose(PATHS[path](form(contoured(plane))).values, plane, atol=0.02)


# The steps of a line of cells clamp an interpolating plate, which is why it does worst.
with_allowed_error = pytest.mark.parametrize(
    ("path", "allowed"), [*zip(PATHS, [0.06, 0.04, 0.04, 0.04, 0.08, 0.08, 0.04], strict=True)]
)


@with_allowed_error
def test_an_oblique_plane_is_recovered_as_well_as_cells_can_place_its_lines(path, allowed):
    y, x = np.mgrid[:120, :140]
    plane = 1 + 0.42 * x + 0.27 * y
    errors = (PATHS[path](contoured(plane)).values - plane)[(plane > 10) & (plane < 90)]
    assert rms(errors) < allowed * INTERVAL and np.abs(errors).max() < 5 * allowed * INTERVAL


@with_allowed_error
@pytest.mark.parametrize("form", [lambda grid: grid, bare], ids=["stream", "bare"])
@pytest.mark.parametrize("way", [1, -1], ids=["hill", "pit"])
def test_a_cone_has_straight_flanks_and_a_rounded_top(path, allowed, form, way):
    heights = way * PATHS[path](form(contoured(way * cone()))).values
    flanks = (radii() > 20) & (radii() < 100)
    assert rms((heights - cone())[flanks]) <= allowed * INTERVAL
    assert (91.5 if path == "thinplate" else 92.5) < heights.max() < 100
    assert radii().flat[heights.argmax()] < 5


@every_path
def test_observed_cells_keep_their_heights_and_the_rest_are_filled(path):
    grid = contoured(hills((70, 90)))
    result, observed = PATHS[path](grid), ~np.isnan(grid.values)
    np.testing.assert_array_equal(result.values[observed], grid.values[observed])
    np.testing.assert_array_equal(is_role(result, Role.OBSERVED), observed)
    assert np.isfinite(result.values).all() and result.contours is grid.contours


@every_path
def test_a_method_starts_again_from_the_source_heights(path):
    grid = contoured(hills((70, 90)))
    if not path.startswith("gradlines"):  # which follows the surface that it is given
        moved = smooth(fastspline(grid), passes=3)
        np.testing.assert_allclose(PATHS[path](moved).values, PATHS[path](grid).values, atol=0.02)
    assert metrics(PATHS[path](smooth(mic(grid), passes=3)))["contours"]["rmse"] == 0


@every_path
def test_cells_outside_the_neatline_stay_nodata(path):
    neatline = np.array([(5, 0), (0, 95), (95, 100), (100, 5), (5, 0)], float)
    grid = drawn([(40 - r / 1.5, ring(50, 50, r)) for r in (15, 30, 45)], neatlines=Polylines.of([neatline]))
    outside = is_role(grid, Role.OUTSIDE)
    assert outside.sum() > 500
    np.testing.assert_array_equal(np.isnan(smooth(PATHS[path](grid)).values), outside)


@every_path
def test_the_datum_and_the_unit_do_not_matter(path):
    grid = bare(contoured(hills((60, 60))))
    shifted = PATHS[path](Grid(grid.values * 4 - 1024)).values
    assert rms((shifted + 1024) / 4 - PATHS[path](grid).values) < 0.02


@every_path
def test_oblong_cells_are_measured_on_the_ground(path):
    truth = cone(161)[::2]
    heights = PATHS[path](contoured(truth, Georeference(0, 0, 10, 20))).values
    assert rms((heights - truth)[(truth < 90) & (truth > 60)]) < 0.08 * INTERVAL


@every_path
@pytest.mark.filterwarnings("ignore:the plate runs")
def test_contradictory_contours_give_finite_heights(path):
    rings = [(height, ring(50, 50, 50 - 10 * n)) for n, height in enumerate([10, 20, 300, 40], 1)]
    crossing = [(10, [(0, 3), (100, 90)]), (20, [(0, 90), (100, 5)]), (30, [(50, 0), (50, 46.5)])]
    assert np.isfinite(PATHS[path](drawn(rings + crossing)).values).all()


@every_path
def test_one_contour_gives_level_ground_and_a_warning(path):
    with pytest.warns(DataWarning, match="every contour and spot height is at 20"):
        np.testing.assert_allclose(PATHS[path](drawn([(20, ring(50, 50, 20))])).values, 20, atol=1e-3)


@every_path
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 2), (2, 9), (3, 3), (12, 13)])
@pytest.mark.filterwarnings("ignore::contourtools.DataWarning")
def test_tiny_and_noisy_grids_are_filled_unless_they_span_no_area(path, shape):
    random = np.random.default_rng(2)
    for fraction in (0, 0.1, 0.5, 1):
        values = np.where(random.random(shape) < fraction, random.integers(0, 4, shape) * 10, np.nan)
        try:
            assert np.isfinite(PATHS[path](Grid(values)).values).all()
        except DataError as error:
            cells = np.argwhere(~np.isnan(values))
            reasons = {
                "no contours": not len(cells),
                "one straight line": len(cells) and np.linalg.matrix_rank(cells - cells[0]) < 2,
                "at least 2 x 2": min(shape) < 2,
            }
            assert any(holds and reason in str(error) for reason, holds in reasons.items())


@pytest.mark.parametrize("method", [mic, fastspline])
def test_a_crater_rises_to_its_rim_and_falls_within(method):
    grid = drawn([(10, ring(50, 50, 45)), (20, ring(50, 50, 32)), (20, ring(50, 50, 16))])
    x, y = centres(grid)
    heights, radius = method(grid).values, np.hypot(x - 50, y - 50)
    assert (heights[abs(radius - 24) < 2] > 21).all() and (heights[radius < 8] < 19.5).all()
    assert heights.min() >= 0 and heights.max() < 30


@pytest.mark.parametrize("method", [mic, fastspline])
def test_a_summit_is_not_dented_by_a_cell_that_two_contours_share(method):
    grid = drawn([(30, ring(50, 50, 35)), (40, ring(64.9, 50, 20))])
    assert (grid.values == 35).any()
    x, y = centres(grid)
    assert method(grid).values[np.hypot(x - 64.9, y - 50) < 18].min() > 40


@pytest.mark.parametrize("method", [mic, fastspline])
def test_lines_that_stop_short_leave_no_cliff_across_their_opening(method):
    horseshoes = [(20, ring(50, 50, 35, 70, 290)), (30, ring(50, 50, 20, 80, 280))]
    heights = method(drawn([(10, [(3, 0), (3, 100)]), *horseshoes])).values
    assert np.abs(np.diff(heights[42:58, 35:])).max() < 0.6


FLOWCHART = {
    "thinplate --springs 0.5": lambda grid: thinplate(grid, springs=0.5),
    "ic | thinplate --springs 0.5": lambda grid: thinplate(ic(grid), springs=0.5),
    "ic | thinplate | gradlines | thinplate": lambda grid: thinplate(gradlines(thinplate(ic(grid)))),
    "mic | smooth --passes 5": lambda grid: smooth(mic(grid), passes=5),
    "fastspline | smooth --interpolate": lambda grid: smooth(fastspline(grid), interpolate=True),
}


@pytest.mark.parametrize("pipeline", FLOWCHART)
def test_real_pipes_lose_nothing_and_threads_change_nothing(shell, tmp_path, pipeline):
    grid = contoured(hills((170, 160)) - 200, Georeference(3e5, 4e6, 10, 10, crs="EPSG:26719", unit="metre"))
    write(grid, tmp_path / "contours.pgm")
    piped = read(io.BytesIO(shell(f"export OMP_NUM_THREADS=3; (OMP_NUM_THREADS=1 {pipeline}) < contours.pgm")))
    expected = FLOWCHART[pipeline](grid)
    np.testing.assert_array_equal(piped.values, expected.values)
    np.testing.assert_array_equal(piped.roles, expected.roles)
    np.testing.assert_array_equal(piped.contours.lines.vertices, grid.contours.lines.vertices)
    assert metrics(piped) == metrics(expected)
    assert (piped.georeference, piped.history) == (grid.georeference, tuple(pipeline.split(" | ")))


@pytest.mark.parametrize("pipeline", FLOWCHART)
@pytest.mark.filterwarnings("ignore:the plate runs")  # it sinks two intervals in a wide flat
def test_a_corner_of_a_real_quad_stays_close_to_its_contours(data, pipeline):
    contours = read_contours(data / "contours/dlg-optional/billerica.HP.opt.gz")
    grid = rasterise(contours, cell=5, bounds=(304_800, 4_707_500, 307_300, 4_710_000))
    result = FLOWCHART[pipeline](grid)
    assert metrics(result)["contours"]["rmse"] <= 0.6
    np.testing.assert_array_equal(np.isnan(result.values), is_role(grid, Role.OUTSIDE))


@pytest.mark.parametrize("command", ["thinplate", "ic", "gradlines", "mic", "fastspline"])
def test_a_grid_with_no_contours_is_rejected(shell, command):
    assert "no contours" in shell.fails(f"{command} -o dem.pgm", b"P2 3 3 9 0 0 0 0 0 0 0 0 0")


def test_only_heights_are_interpolated():
    with pytest.raises(DataError, match="kind is 'mask'"):
        mic(Grid(np.eye(4), kind="mask"))
