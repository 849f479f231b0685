import io

import numpy as np
import pytest
from scipy import ndimage
from support.map_files import box, cone, contour_map, ring

from contourtools import Contours, DataError, Georeference, Grid, Role, UsageError, rasterise, write
from contourtools.core.contours import LineFlag, Polylines

NEIGHBOURHOOD = np.ones((3, 3))


def draw(lines, size=40, **more):
    return rasterise(contour_map(lines, **more), cell=1, bounds=(0, 0, size, size))


def encode(grid):
    write(grid, buffer := io.BytesIO())
    return buffer.getvalue()


def wavy_ring(rng, x, y, radius):
    angles = np.arange(201) % 200 * np.pi / 100
    radii = radius * (1 + sum(rng.uniform(0, 0.1) * np.sin(k * angles + rng.uniform(0, 7)) for k in (2, 3, 5)))
    return np.column_stack([x + radii * np.cos(angles), y + radii * np.sin(angles)])


def test_a_line_marks_the_nearest_centre_in_each_column():
    values = draw([(7, [(0, 3.2), (40, 15.2)])]).values
    rows = np.floor(40 - (3.2 + 0.3 * (np.arange(40) + 0.5))).astype(int)
    assert np.argwhere(values.T == 7).tolist() == [[column, row] for column, row in enumerate(rows)]


@pytest.mark.parametrize("seed", range(20))
def test_a_ring_is_unbroken_and_one_cell_thick(seed):
    rng = np.random.default_rng(seed)
    on = draw([(5, wavy_ring(rng, *rng.uniform(19, 21, 2), 13))]).values == 5
    assert ndimage.label(~on)[1] == 2
    assert set(ndimage.convolve(on.astype(int), NEIGHBOURHOOD, mode="constant")[on]) == {3}


@pytest.mark.parametrize("seed", range(20))
def test_crowded_lines_leave_no_gap(seed):
    """No region of empty cells spans a contour, even where lines share cells or run off the grid."""
    rng = np.random.default_rng(seed)
    centre, radii = rng.uniform(0, 40, 2), np.cumsum(rng.choice([0.3, 0.8, 4], 20)) + 2
    regions, count = ndimage.label(np.isnan(draw([(r, ring(*centre, r, 300)) for r in radii]).values))
    x, y = np.meshgrid(np.arange(40) + 0.5, 39.5 - np.arange(40))
    distance = np.hypot(x - centre[0], y - centre[1])
    clear = np.abs(distance[..., None] - radii).min(axis=2) > 0.5
    for region in range(1, count + 1):
        assert len(set(np.searchsorted(radii, distance[clear & (regions == region)]))) <= 1


@pytest.mark.parametrize("ends", [[(2, 3), (38, 21)], [(0, 0), (40, 40)], [(1, 0.5), (39, 38.5)], [(10, 0), (10, 40)]])
def test_extra_vertices_and_cuts_change_nothing(ends):
    dense = np.linspace(*np.array(ends, float), 401)
    pieces = [(5, dense[start : start + 3]) for start in range(0, 400, 2)]
    for lines in ([(5, dense)], pieces):
        np.testing.assert_array_equal(draw(lines).values, draw([(5, ends)]).values)


def test_order_direction_and_repeats_do_not_change_a_byte():
    lines, spots = [*cone(), (10, [(0, 0), (50, 20), (90, 5)])], np.array([[500, 500, 47], [10, 900, 3]])
    messy = [(height, np.repeat(vertices, 2, axis=0)[::-1]) for height, vertices in lines[::-1]]
    messy += [lines[1], (99, [(2000, 300), (2000, 300)]), (98, [(7, 7)])]
    assert encode(rasterise(contour_map(messy, spots=spots[[1, 0, 1]]))) == encode(
        rasterise(contour_map(lines, spots=spots))
    )


def test_a_cell_with_several_heights_gets_their_midpoint():
    lines = [(height, [(0, y), (40, y)]) for height, y in ((10, 5.1), (30, 5.8), (12, 5.4))]
    assert draw(lines).values[34].tolist() == [20] * 40


def test_a_ring_smaller_than_a_cell_marks_one():
    assert np.argwhere(draw([(5, ring(10.8, 20.2, 0.1))]).values == 5).tolist() == [[19, 10]]


def test_default_bounds_are_multiples_of_the_cell_and_lose_no_line():
    assert rasterise(contour_map([(1, [(13, -4), (58, 27)])]), cell=10).bounds == (10, -10, 60, 30)
    grid = rasterise(contour_map([(10 + x / 5, [(x, 0), (x, 9)]) for x in (0, 50, 100, 150)]), cell=1)
    assert grid.shape == (9, 150) and grid.interval == 10
    assert grid.values[:, [0, 50, 100, 149]].tolist() == [[10, 20, 30, 40]] * 9


def test_a_lattice_of_spots_gets_a_cell_for_each():
    spots = [(x, y, x + 10 * y) for x in (0, 10, 20) for y in (0, 10)]
    assert rasterise(Contours(spots=np.array(spots)), cell=10).values.tolist() == [[100, 110, 120], [0, 10, 20]]


def test_cells_beyond_a_tilted_neatline_are_outside():
    sheet = Polylines.of([np.array([(20, 0.2), (0.2, 20), (20, 39.8), (39.8, 20), (20, 0.2)])])
    grid = draw([(5, [(0, 20.5), (40, 20.5)])], neatlines=sheet)
    x, y = np.meshgrid(np.arange(40) + 0.5, np.arange(40) + 0.5)
    np.testing.assert_array_equal(grid.roles == Role.OUTSIDE, np.abs(x - 20) + np.abs(y - 20) > 19.8)


def test_no_gap_between_adjoining_sheets():
    sheets = Polylines.of([box(0, 0, 20.495, 20.495), box(20.505, 0, 40, 20.495), box(0, 20.505, 20.495, 40)])
    outside = draw([(5, [(0, 5), (40, 5)])], neatlines=sheets).roles == Role.OUTSIDE
    assert outside[:19, 21:].all() and not outside[20:].any() and not outside[:, :20].any()


def test_a_window_keeps_the_lines_near_it():
    lines = [*cone(), (10, ring(9000, 9000, 50))]
    grid = rasterise(contour_map(lines), cell=10, bounds=(0, 0, 350, 1000))
    assert np.nanmax(grid.values) == 30 and grid.contours.heights.tolist() == [10, 20, 30, 40]


def test_the_interval_is_stated_or_inferred():
    assert rasterise(contour_map(cone((10, 20, 300, 40)))).interval == 10
    assert rasterise(contour_map(cone(np.float32([1000.1, 1000.2, 1000.3])))).interval == pytest.approx(0.1, rel=1e-3)
    assert rasterise(contour_map(cone(), interval=5)).interval == 5
    flags = np.array([0, LineFlag.SUPPLEMENTARY, 0, 0])
    assert rasterise(contour_map(cone((10, 15, 20, 30)), flags=flags)).interval == 10


def test_like_takes_oblong_cells_and_rejects_another_crs():
    model = Grid(np.zeros((20, 50)), Georeference(0, 1000, 20, 50, crs="EPSG:32618", unit="metre"))
    grid = rasterise(contour_map(cone()), like=model)
    assert (grid.georeference, grid.shape, grid.values[9, 20]) == (model.georeference, (20, 50), 40)
    with pytest.raises(DataError, match="EPSG:32619"):
        rasterise(contour_map(cone(), crs="EPSG:32619"), like=model)


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"cell": 0.5, "bounds": (0, 0, 22_000, 45_000_000)}, DataError, "44,000 x 90,000,000 cells .* GB .* `cell`"),
        ({"cell": 1e-30}, DataError, "`cell`"),
        ({"bounds": (5000, 0, 6000, 1000)}, DataError, "the map covers 100 100 900 900"),
        ({"cell": float("nan")}, UsageError, "above 0"),
        ({"bounds": (10, 0, 0, 10)}, UsageError, "west, south"),
        ({"cell": 1, "like": Grid([[1]])}, UsageError, "`like`"),
    ],
)
def test_bad_grid_options_are_rejected(options, error, words):
    with pytest.raises(error, match=words):
        rasterise(contour_map(cone()), **options)


def test_a_line_with_very_distant_vertices_is_drawn():
    assert np.count_nonzero(draw([(5, [(-1e300, 5.5), (1e300, 5.5)])]).values == 5) == 40
