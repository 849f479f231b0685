import csv
import io
from functools import partial
from xml.etree import ElementTree

import imageio.v3 as imageio
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import pearsonr
from support.judged_surfaces import bare_lines, cone, ramp_with_contours, surface

from contourtools import Contours, DataError, Georeference, Grid, UsageError, write
from contourtools.core.contours import Polylines
from contourtools.images.figures import draw_3d_views, draw_graph, render_figure
from contourtools.images.graphs import GRAPHS, align_surfaces, build_graph, build_visibility_graph


def graph(show, *grids, ends=None, interval=None):
    inputs = dict(zip("abc", grids, strict=False))
    return build_graph(show, *align_surfaces(inputs, show), ends=ends, interval=interval)


def texts(svg):
    return {element.text for element in ElementTree.fromstring(svg).findall(".//{*}text")}


def test_profiles_of_surfaces_on_different_cells_and_in_different_units():
    metres = surface(lambda x, y: x + y, georeference=Georeference(0, 80, 2, 2, unit="metre"), unit="metre")
    feet = surface(lambda x, y: (x + y) / 0.3048, georeference=Georeference(0, 99, 3, 3, unit="metre"), unit="foot")
    found = graph("profile", metres, feet, ends=((10, 10), (40, 50)))
    assert (found.x[-1], found.x_label, found.y_label) == (pytest.approx(50), "distance (m)", "height (m)")
    for heights in found.series.values():
        assert_allclose(heights, 20 + 70 * found.x / 50, rtol=1e-5)


def test_the_default_profile_crosses_the_summit():
    assert_allclose(graph("profile", cone()).series["a"], 100 - np.abs(np.arange(101) - 50))


def test_crossings_from_cells_and_from_vectors():
    ends, grid = ((5.5, 2), (37.5, 26)), ramp_with_contours(shift=1)
    distances, heights = graph("profile", grid, ends=ends).contours
    assert heights.tolist() == [120, 140, 160]
    assert_allclose(distances, [6.25, 18.75, 31.25], atol=0.5)
    lines = Polylines.of([np.array([[x, -5], [x, 50.0]]) for x in (1, 9.5, 21.5)])
    drawn = grid.replace(contours=Contours(lines=lines, heights=np.array([100.0, 120, 140])))
    assert_allclose(graph("profile", drawn, ends=ends).contours, [[5, 20], [120, 140]])


def test_a_profile_cannot_slip_through_a_diagonal_contour():
    found = graph("profile", Grid(np.where(np.eye(10), 7, np.nan)), ends=((0.5, 0.5), (9.5, 9.5)))
    assert_allclose(found.contours, [[4.5 * 2**0.5], [7]])


def test_histograms_match_known_counts():
    classes = graph("height-classes", ramp_with_contours(), ramp_with_contours(shift=1)).series
    assert (classes["a"].tolist(), classes["b"].tolist()) == ([10, 0] * 10, [0, 10] * 10)
    spike = np.zeros((4, 4))
    spike[1, 1] = 2
    curvature = graph("curvature", Grid(spike))
    assert {x: n for x, n in zip(curvature.x, curvature.series["a"], strict=True) if n} == {0: 1, 2: 2, 8: 1}


def test_contour_length_falls_linearly_on_a_cone():
    found = graph("contour-length", Grid(np.maximum(cone().values, 55)), interval=10)
    assert found.rules.tolist() == [60, 70, 80, 90]
    assert_allclose(found.series["a"], 2 * np.pi * (100 - np.arange(56, 100, 2)), atol=0.3)


@pytest.mark.parametrize(
    ("show", "grids", "ends", "error", "message"),
    [
        ("profile", [cone()], ((0, 0), (500, 5)), DataError, "off the grid"),
        ("profile", [cone()], ((5, 5), (5, 5)), UsageError, "no length"),
        ("profile", [cone()], ((5, 5), (np.nan, 5)), UsageError, "finite"),
        ("profile", [Grid([[np.nan]])], None, DataError, "every cell is nodata"),
        ("profile", [cone(), Grid([[1]], kind="mask")], None, DataError, "b: the input's kind"),
        ("curvature", [Grid([[1, 2]])], None, DataError, "no curvature"),
        ("curvature", [Grid(bare_lines([1, 2]))], None, DataError, "bare contours"),
        ("height-classes", [cone()], None, DataError, "give `interval`"),
    ],
)
def test_unplottable_input_is_rejected(show, grids, ends, error, message):
    with pytest.raises(error, match=message):
        graph(show, *grids, ends=ends)


@pytest.mark.parametrize("show", GRAPHS)
def test_every_graph_has_labelled_axes_and_a_legend(show):
    found = graph(show, ramp_with_contours().replace(unit="foot"))
    assert {found.x_label, found.y_label, "a"} <= texts(render_figure(partial(draw_graph, found), "svg"))
    assert "(ft)" in found.x_label + found.y_label


def test_visibility_against_height():
    dem = Grid([[10, 20, 30, 40, np.nan]], unit="metre")
    indices = {"a": [0.1, 0.3, 0.2, 0.4, 1], "b": [0.9, np.nan, 0.5, 0.3, 0], "c": [1] * 5}
    found = build_visibility_graph({"dem": dem} | {name: Grid([row], kind="index") for name, row in indices.items()})
    assert_allclose(found.to_table()[1][1], [20, 0.3, np.nan, 1])
    keys = {"a: correlation 0.80", "b: correlation -1.00", "c", "height (m)", "visibility index"}
    assert keys <= texts(render_figure(partial(draw_graph, found), "svg"))


def test_a_large_scatter_plot_is_sampled_and_its_correlation_is_not():
    dem = cone(301)
    index = Grid(np.random.default_rng(1).random(dem.shape) / 2 + (dem.values > 0) / 2, kind="index")
    found = build_visibility_graph({"dem": dem, "index": index})
    assert len(found.x) == 20_000 and found.x.mean() == pytest.approx(dem.values.mean(), abs=1)
    assert found.correlations["index"] == pytest.approx(pearsonr(dem.values.ravel(), index.values.ravel())[0], 1e-5)


def test_a_scatter_plot_needs_an_index():
    with pytest.raises(UsageError, match="vix"):
        build_visibility_graph({"dem": cone()})
    with pytest.raises(DataError, match="other: this is not a visibility index"):
        build_visibility_graph({"dem": cone(), "other": cone()})
    with pytest.raises(DataError, match="no cell has both"):
        build_visibility_graph({"dem": Grid([[1, np.nan]]), "other": Grid([[np.nan, 1]])})


def test_the_view_is_from_the_azimuth_and_repeatable():
    def view(azimuth, form="png"):
        slope = {"slope": surface(lambda x, y: x, (9, 9), unit="metre")}
        return render_figure(
            partial(draw_3d_views, slope, title=None, azimuth=azimuth, altitude=20, exaggeration=1), form
        )

    def lowland_side(azimuth):
        pixels = imageio.imread(view(azimuth)).astype(int)
        return np.nonzero(pixels[..., 1] - pixels[..., 0] > 15)[1].mean() / pixels.shape[1]

    assert lowland_side(190) < 0.45 < 0.55 < lowland_side(10)
    svg = view(190, "svg")
    assert svg == view(190, "svg") and {"height (m)", "x", "y", "Vertical scale 1 : 1"} <= texts(svg)


def test_names_stay_text_in_csv_and_svg(shell):
    name = "=a,$b$ <é>.pgm"
    write(ramp_with_contours(), shell.folder / name)
    rows = list(csv.reader(io.StringIO(shell(f"plot '{name}' - --format csv < '{name}'").decode())))
    assert rows[0] == ["distance (map units)", f"height: {name}", "height: input", "height: source contours"]
    assert rows[1:4] == [["0", "100", "100", ""], ["0", "", "", "100"], ["1", "102", "102", ""]]
    shell(f"plot '{name}' -o cut.svg")
    assert name in texts((shell.folder / "cut.svg").read_bytes())


@pytest.mark.parametrize("options", ["-o a.pdf", "--from 1 1", "--show 3d -o a.csv", "--label a --label b"])
def test_bad_usage_exits_with_status_2(shell, options):
    shell.fails(f"plot {options}", status=2)
