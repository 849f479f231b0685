import re
from dataclasses import replace

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from support.terrains import centres, contoured, rms

import contourtools as ct

UTM = ct.Georeference(500_000, 4_000_000, 2, 2, crs="EPSG:32618", unit="metre")
SHAPE = 80, 100


def waves(x, y):
    return 100 + 6 * np.sin(x / 17) * np.cos(y / 23) + 3 * np.sin((x + y) / 11)


def sampled(ground=waves, east=0.0, north=0.0, place=UTM, **more):
    """Sample a function of the metres east and north of the grid's corner, after moving it."""
    x, y = centres(ct.Grid(np.zeros(SHAPE), place))
    return ct.Grid(ground(x - UTM.west - east, y - UTM.north - north), place, **more)


def reported_shift(change):
    return [float(number) for number in re.findall(r"[-+]\d+\.\d+", change.history[-1])]


def test_rounding_in_a_unit_conversion_is_neither_cut_nor_fill():
    new = sampled(lambda x, y: waves(x, y) - 0.001 * (x < 20), unit="metre")
    old = sampled(lambda x, y: waves(x, y) / 0.3048, unit="foot")
    report = ct.volume(ct.difference(new, old))
    assert (report["cut_area"], report["fill_area"]) == (20 * 160, 0)


def test_the_result_is_new_minus_old_on_the_new_cells():
    new = sampled(lambda x, y: x + y + 5, unit="metre")
    old = sampled(lambda x, y: (x + y) / 0.3048, place=replace(UTM, cell_width=3, cell_height=5), unit="foot")
    change = ct.difference(new, old)
    assert (change.kind, change.unit, change.georeference) == ("difference", "metre", UTM)
    assert_allclose(change.values, 5, atol=1e-3)


def test_the_old_surface_may_have_another_crs():
    new = sampled()
    change = ct.difference(new, ct.regrid(new, crs="EPSG:4326", cell=5e-6)).values[2:-2, 2:-2]
    assert np.abs(change).max() < 0.05


def test_heights_with_no_unit_on_a_metric_map_are_metres():
    in_feet = sampled(lambda x, y: waves(x, y) / 0.3048, unit="foot")
    assert_allclose(ct.difference(in_feet, sampled()).values, 0, atol=1e-3)


def test_undeclared_feet_get_a_warning():
    with pytest.warns(ct.DataWarning, match="the old heights are about 3.28 times"):
        ct.difference(sampled(), sampled(lambda x, y: waves(x, y) / 0.3048))


@pytest.mark.parametrize("align", [False, True])
def test_different_vertical_datums_get_one_warning(align):
    new, old = (sampled(place=replace(UTM, crs=f"EPSG:32618+{code}"), unit="metre") for code in (5703, 5773))
    with pytest.warns(ct.DataWarning, match="vertical datums differ") as warnings:
        change = ct.difference(new, old, align=align)
    assert (len(warnings), change.georeference) == (1, UTM)


@pytest.mark.parametrize(
    ("old", "reason"),
    [
        (sampled(place=replace(UTM, west=600_000)), "do not overlap"),
        (sampled(lambda x, y: x * np.nan), "do not overlap"),
        (sampled(kind="mask"), "the old surface: the input's kind is 'mask'"),
        (contoured(sampled().values, UTM, interval=5), "the old surface: it is contours with nothing between"),
    ],
)
def test_unsuitable_surfaces_are_rejected(old, reason):
    with pytest.raises(ct.DataError, match=reason):
        ct.difference(sampled(), old)


@pytest.mark.parametrize("shift", [(0, 0), (0.7, -0.3), (-5.1, 3.3), (17, 12)])
def test_alignment_finds_a_shift_in_spite_of_a_large_pit(shift):
    def pit(x, y):
        return np.maximum(12 - np.hypot(x - 100, y + 80) / 4, 0)  # nearly a quarter of the ground

    new, old = sampled(lambda x, y: waves(x, y) - pit(x, y)), sampled(lambda x, y: waves(x, y) - 3, *shift)
    change = ct.difference(new, old, align=True)
    assert reported_shift(change) == pytest.approx([-shift[0], -shift[1], 3], abs=0.02)
    assert np.nanmax(np.abs(change.values + sampled(pit).values)) < 0.1


def test_noise_does_not_pull_the_shift_towards_half_a_cell():
    old = sampled(east=0.4)
    old = old.replace(values=old.values + np.random.default_rng(0).normal(0, 0.3, SHAPE))
    assert reported_shift(ct.difference(sampled(), old, align=True)) == pytest.approx([-0.4, 0, 0], abs=0.06)


def test_a_sea_at_one_level_does_not_hide_the_shift():
    new = sampled(lambda x, y: np.maximum(waves(x, y), 102))
    old = sampled(lambda x, y: np.maximum(waves(x, y) - 0.5, 102), 1.5, 1)
    assert reported_shift(ct.difference(new, old, align=True)) == pytest.approx([-1.5, -1, 0.5], abs=0.05)


def test_stable_ground_is_used_where_most_has_changed():
    new = sampled(lambda x, y: waves(x, y) - 4 * (x > 60))
    stable = shapely.box(500_000, 3_999_840, 500_056, 4_000_000)
    change = ct.difference(new, sampled(east=3), align=True, stable=stable)
    assert reported_shift(change) == pytest.approx([-3, 0, 0], abs=0.02)


@pytest.mark.parametrize(
    ("ground", "found", "shift"),
    [
        (lambda x, y: x / 10 + y / 20, "only the vertical shift", [0, 0, 0.3]),
        (lambda x, y: 0 * x, "only the vertical shift", [0, 0, 0]),
        (lambda x, y: 5 * np.sin(x / 15), "one direction only", [-3, 0, 0]),
    ],
)
def test_a_shift_that_the_relief_cannot_show_is_not_invented(ground, found, shift):
    with pytest.warns(ct.DataWarning, match=found):
        change = ct.difference(sampled(ground), sampled(ground, east=3), align=True)
    assert reported_shift(change) == pytest.approx(shift, abs=0.02)


def test_grids_with_no_georeferencing_can_be_aligned():
    change = ct.difference(ct.Grid(sampled().values), ct.Grid(sampled(east=4).values), align=True)
    assert rms(change.values[:, :-3]) < 0.01


def test_a_shift_in_degrees_is_reported_in_metres():
    place = ct.Georeference(10, 60, 1e-4, 1e-4, crs="EPSG:4326", unit="degree")
    new, old = (ct.Grid(sampled(east=east, north=east).values, place) for east in (0, 2))
    assert reported_shift(ct.difference(new, old, align=True)) == pytest.approx([-5.58, -11.14, 0], abs=0.03)


def test_stable_ground_needs_alignment_and_must_be_on_the_grid():
    with pytest.raises(ct.UsageError, match="align"):
        ct.difference(sampled(), sampled(), stable=shapely.box(0, 0, 9, 9))
    with pytest.raises(ct.DataError, match="the stable ground has 0 cells"):
        ct.difference(sampled(), sampled(), align=True, stable=shapely.box(0, 0, 9, 9))


@pytest.mark.parametrize("name", ["a.pgm", "a.tif", "a.ctz"])
def test_a_difference_is_still_one_when_read_back(name, tmp_path):
    change, path = ct.difference(sampled(unit="foot"), sampled(east=1, unit="foot")), tmp_path / name
    path.write_bytes(ct.compress(change)) if name == "a.ctz" else ct.write(change, path)
    back = ct.read(path)
    assert (back.kind, back.unit) == ("difference", "foot")
    assert_allclose(back.values, change.values)


def test_the_command_reports_the_shift_and_pipes_into_volume(shell, tmp_path):
    ct.write(sampled(unit="metre"), tmp_path / "new.tif")
    ct.write(sampled(east=2, unit="metre"), tmp_path / "old.tif")
    done = shell.run("difference new.tif --align < old.tif | volume")
    assert re.fullmatch(rb"contourtools difference: moved the old surface -2.000 m east, .*\n", done.stderr)
    assert done.stdout.split()[:3] == [b"cut", b"fill", b"net"]
