import json
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support.in_process import run_command
from support.sight_lines import centre, hills, in_metres

from contourtools import DataError, Georeference, Grid, UsageError, viewshed, vix, vix_difference, write
from contourtools.visibility.index import RayCaster
from contourtools.visibility.scene import build_scene

GRID = in_metres(hills(0, (90, 90)))


def between(grid, first, second, **options):
    return vix_difference(grid, centre(grid, *first), centre(grid, *second), **options)


@pytest.mark.parametrize("grid", [GRID, Grid(GRID.values, Georeference(0, 70, 0.02, 0.01, unit="degree"))])
def test_the_indices_are_those_of_vix(grid):
    report, index = between(grid, (0, 3), (70, 50), rays=16), vix(grid, rays=16).values
    assert [cell["index"] for cell in report["cells"]] == pytest.approx([index[0, 3], index[70, 50]], rel=1e-5)
    assert report["difference"] == pytest.approx(index[0, 3] - index[70, 50], rel=1e-4)


def test_untruncated_rays_match_scipys_paired_t_test():
    caster = RayCaster(build_scene(GRID, None, 0, 600, True), 0)
    first, second = (np.divide(*caster.cast_from_cell(*cell, 32)) for cell in ((30, 30), (60, 50)))
    report, expected = between(GRID, (30, 30), (60, 50), radius=600), stats.ttest_rel(first, second)
    assert (report["t"], report["p"], report["degrees_of_freedom"]) == pytest.approx((*expected, 31), rel=1e-3)
    assert report["cells"][0]["standard_error"] == pytest.approx(stats.sem(first), rel=1e-3)
    assert report["cells"][0]["halves_p"] == pytest.approx(stats.ttest_rel(first[::2], first[1::2]).pvalue, rel=1e-3)


def test_a_significant_difference_has_the_sign_of_the_exact_one():
    signs = []
    for pair in np.random.default_rng(0).integers(0, 90, (40, 2, 2)):
        report = between(GRID, *pair, radius=900, rays=16)
        first, second = (np.nanmean(viewshed(GRID, centre(GRID, *cell), radius=900).values) for cell in pair)
        signs += [np.sign(report["difference"] * (first - second))] * report["significant"]
    assert 10 < len(signs) < 35 and set(signs) == {1}


@pytest.mark.parametrize(("grid", "second"), [(GRID, (9, 9)), (Grid(np.zeros((20, 20))), (0, 5))])
def test_cells_with_equal_views_do_not_differ(grid, second):
    report = between(grid, (9, 9), second)
    assert (report["difference"], report["p"], report["significant"]) == (0, 1, False)


def test_bad_arguments_are_rejected():
    with pytest.raises(UsageError, match="at least 4"):
        between(GRID, (0, 0), (1, 1), rays=2)
    with pytest.raises(UsageError, match="one x and y for each"):
        vix_difference(GRID, [], centre(GRID, 0, 0))
    with pytest.raises(DataError, match=r"observer 2 .* off the grid"):
        between(GRID, (0, 0), (90, 0))


def test_the_command_writes_text_and_json(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(GRID, "dem.pgm")
    top, bottom = (np.unravel_index(index, GRID.shape) for index in (GRID.values.argmax(), GRID.values.argmin()))
    words = "vix", "dem.pgm", "--t-test", *centre(GRID, *top), *centre(GRID, *bottom)
    assert run_command(*words, "--json", "-o", "a.json") == run_command(*words, "-o", "a.txt") == (0, "")
    assert json.loads(Path("a.json").read_text()) == between(GRID, top, bottom)
    assert Path("a.txt").read_text().endswith("the indices differ, at the 5% level\n")
    for wrong in ((*words, "-o", "a.tif"), (*words, "--result", "error"), ("vix", "dem.pgm", "--json")):
        assert run_command(*wrong).status == 2
