import imageio.v3 as imageio
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.judged_surfaces import bare_lines, cone, ramp_with_contours, surface
from support.terrains import hills

from contourtools import (
    Contours,
    DataError,
    DataWarning,
    Georeference,
    Grid,
    UsageError,
    Water,
    drainage,
    render,
    viewshed,
    write,
)
from contourtools.core.contours import Polylines
from contourtools.core.grid import KINDS, make_grid_like
from contourtools.images import legend
from contourtools.images.themes import HEIGHT_THEMES, LAYER_THEMES, Painter, choose_layer_theme


def brightness(*arguments, **options):
    return render(*arguments, **options)[..., :3].mean(axis=2)


def redness(pixels):
    return pixels[..., 0].astype(int) - pixels[..., 2]


def darkening(grid, zoom=1, **options):
    return brightness(grid, zoom=zoom) - brightness(grid, zoom=zoom, **options)


def test_light_comes_from_the_azimuth():
    usual, turned = brightness(cone(), show="shade"), brightness(cone(), show="shade", azimuth=135)
    assert usual[30, 30] > usual[30, 70] == usual[70, 30] > usual[70, 70]
    assert np.abs(turned - usual[::-1, ::-1]).max() <= 1


def test_flat_land_is_exaggerated_unless_told_not_to_be():
    gentle = Grid(cone().values / 100, Georeference(0, 0, 1, 1, unit="metre"))
    assert np.ptp(brightness(gentle, show="shade")) > 80 > 10 > np.ptp(brightness(gentle, show="shade", exaggeration=1))


@pytest.mark.parametrize("show", HEIGHT_THEMES + LAYER_THEMES)
def test_only_nodata_cells_are_transparent_on_any_grid(show):
    holed = cone(9).values.copy()
    holed[3, 4] = np.nan
    for values in (holed, np.ones((1, 1)), np.arange(4.0)[None], np.ones((2, 2))):
        grid = Grid(values)
        pixels = render(grid, show=show, zoom=3, contours=True, reference=grid if show == "error" else None)
        assert_array_equal(pixels[..., 3], np.kron(~np.isnan(values), np.full((3, 3), 255)))


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_draws_with_no_options(kind):
    pixels = render(Grid([[0, 1, np.nan]], kind=kind))[0]
    assert pixels[:, 3].tolist() == [255, 255, 0] and (pixels[0] != pixels[1]).any()
    assert not render(Grid([[np.nan]], kind=kind))[..., 3].any()


def test_bare_contours_are_lines_on_paper():
    grid = Grid(bare_lines([10, 20, 30]))
    assert_array_equal(brightness(grid) < 200, ~np.isnan(grid.values))
    assert render(grid)[..., 3].all() and len(np.unique(render(grid)[0, ::5], axis=0)) == 3
    with pytest.raises(DataError, match="bare contours have no slope"):
        render(grid, show="slope")


def test_contours_come_from_cells_or_the_surface():
    grid = ramp_with_contours(shift=4)
    assert np.flatnonzero(darkening(grid, contours=True)[5]).tolist() == [0, 10, 20, 30, 40]
    assert np.flatnonzero(darkening(grid, interval=40)[5]).tolist() == [8, 28, 48]


def test_vectors_are_drawn_where_they_lie_and_clipped():
    lines = Polylines.of([np.array([[10.1, -1e9], [10.1, 1e9]]), np.array([[-90.0, 5], [-5, 900]]), np.ones((1, 2))])
    grid = ramp_with_contours().replace(contours=Contours(lines=lines, heights=np.array([100.0, 120, 140])))
    drawn = darkening(grid, zoom=5, contours=True) > 5
    assert drawn[:, 50].all() and drawn.sum() == len(drawn)


def test_error_is_red_where_too_high_and_limits_fix_the_colours():
    truth, tilted = surface(lambda x, y: 0 * x), surface(lambda x, y: x - 24.5)
    pixels = render(tilted, reference=truth, limits=(-10, 10))[0]
    assert redness(pixels[40]) > 50 > -50 > redness(pixels[10]) and abs(redness(pixels[24])) < 8
    assert (pixels[34:] == pixels[34]).all()
    assert (redness(render(ramp_with_contours(shift=1), show="error"))[0, ::10] > 50).all()


def test_a_viewshed_darkens_the_relief_by_class():
    dem = surface(lambda x, y: 0 * x, (1, 4))
    seen = brightness(make_grid_like(dem, [[0, 1, 2, 3]], "classes"), over=dem)[0]
    assert (np.diff(seen) > 30).all() and seen[3] == brightness(dem)[0, 3]
    assert brightness(make_grid_like(dem, [[0, 0, 1, 1]], "mask"), over=dem)[0].tolist() == seen[[0, 0, 3, 3]].tolist()


def test_a_smaller_layer_lies_in_its_place_on_the_dem():
    dem = surface(lambda x, y: 0 * x)
    pixels = render(Grid(np.ones((2, 3)), Georeference(10, 35, 1, 1), kind="index"), over=dem)
    assert np.argwhere((pixels != pixels[0, 0]).any(axis=2))[[0, -1]].tolist() == [[5, 10], [6, 12]]


def test_a_long_tail_gets_a_logarithmic_scale():
    assert (np.diff(brightness(Grid([[1, 1, 1, 1, 10, 100, 1e3, 1e4]], kind="quantity"))[0, 3:]) > 10).all()


@pytest.mark.parametrize(
    ("values", "kind", "theme"),
    [
        ([0, 3], "classes", "viewshed"),
        ([1, 2, 3], "classes", "classes"),
        ([0, 3, 4], "classes", "classes"),
        ([0, 1], "heights", "mask"),
        ([0, 2, 3], "heights", "viewshed"),
        ([0, 0.4], "heights", "index"),
        ([0, 40], "heights", "quantity"),
    ],
)
def test_a_layer_is_recognised(values, kind, theme):
    assert choose_layer_theme(Grid([values], kind=kind)) == theme


@pytest.mark.parametrize(
    "options",
    [
        {"zoom": 0},
        {"zoom": 1.5},
        {"azimuth": np.nan},
        {"exaggeration": np.inf},
        {"interval": 0},
        {"limits": (2, 1)},
        {"show": "tints"},
        {"show": "slope", "over": cone(3)},
        {"show": "slope", "reference": cone(3)},
    ],
)
def test_bad_arguments_are_rejected(options):
    with pytest.raises(UsageError):
        render(cone(3), **options)


def test_the_maps_water_is_blue_on_relief_and_on_bare_contours():
    # The shore comes in two pieces, and there is an island.
    shores = [
        [[5, 5], [25, 5], [25, 25]],
        [[5, 5], [5, 25], [25, 25]],
        [[10, 10], [15, 10], [15, 15], [10, 15], [10, 10]],
    ]
    water = Water(
        streams=Polylines.of([[[25, 20.25], [99, 20.25]]]), shores=Polylines.of(shores), lakes=[0] * 3, levels=[9]
    )
    dry = ramp_with_contours()
    for grid in (dry, Grid(np.where(dry.values % 20, np.nan, dry.values))):
        blue = redness(render(grid.replace(contours=Contours(water=water)), zoom=2)) < -40
        at = {
            (x, y): blue[int((40 - y) * 2), int(x * 2)] for x, y in [(7, 20), (35, 20.25), (12, 12), (35, 22), (27, 9)]
        }
        assert list(at.values()) == [True, True, False, False, False]


@pytest.mark.parametrize("threshold", [8, 40, 150])
def test_streams_from_drainage_are_recognised_by_their_shape_and_drawn_blue(threshold):
    dem = Grid(hills((60, 70), seed=2))
    streams = drainage(dem, result="streams", threshold=threshold)
    for options in ({}, {"over": dem}):
        assert_array_equal(redness(render(streams, **options)) < -80, streams.values > 0)


def test_other_classes_are_not_taken_for_streams():
    dem = Grid(hills((60, 70), seed=2))
    for at in ([(5, 5)], [(30, 30)], "highest"):
        assert {choose_layer_theme(viewshed(dem, at=at, radius=reach, result="classes")) for reach in (5, 99)} == {
            "viewshed"
        }
    assert {choose_layer_theme(drainage(dem, result=result)) for result in ("basins", "directions")} == {"classes"}


@pytest.mark.parametrize("show", HEIGHT_THEMES + LAYER_THEMES)
def test_margins_leave_the_image_unchanged(show):
    for grid in (Grid(cone(9).values.round() - 94), Grid([[3]]), Grid([[np.nan, 0]])):
        options = {"show": show, "zoom": 3, "reference": grid if show == "error" else None}
        plain, framed = render(grid, **options), render(grid, legend=True, scale_bar=True, **options)
        left = (framed.shape[1] - plain.shape[1]) // 2
        assert_array_equal(framed[: len(plain), left : left + plain.shape[1]], plain)
        assert (framed[len(plain) :, :, 3] == 255).all() and framed[len(plain) :].min() < 50


@pytest.mark.parametrize(
    ("cells", "unit", "bars"),
    [
        ((10, 10), "metre", [("scale", 100, "500 m")]),
        ((10, 10), "foot", [("scale", 100, "500 ft")]),
        (
            (1, 2),
            None,
            [("scale, east to west", 100, "50 map units"), ("scale, north to south", 50, "50 map units")],
        ),
        ((1e-3, 1e-3), "degree", [("scale, east to west", 179, "5 km"), ("scale, north to south", 90, "5 km")]),
    ],
)
def test_a_scale_bar_is_as_long_as_it_says(cells, unit, bars, monkeypatch):
    drawn, draw = [], legend._PanelDrawer.scale_bar
    monkeypatch.setattr(legend._PanelDrawer, "scale_bar", lambda pen, *bar: drawn.append(bar) or draw(pen, *bar))
    grid = Grid(np.zeros((2, 20)), Georeference(0, 60, *cells, unit=unit), unit="metre")
    dark = brightness(grid, zoom=2, scale_bar=True) < 50
    assert drawn == bars
    assert max(len(run) for row in dark for run in bytes(row).split(b"\0")) == bars[0][1]


def test_a_legend_has_the_colour_of_each_value_at_its_tick():
    layers = [[np.linspace(-3, 47, 51)], [[1, 1, 1, 1, 1, 10, 100, 1000]], [[7, 7]]]
    for values, texts in zip(
        layers, (["0", "10", "20", "30", "40"], ["1", "10", "100", "1,000"], ["0", "2", "4", "6"]), strict=True
    ):
        painter = Painter(1)
        image = painter.colour_layer(Grid(values), "quantity")[:, 0]
        (key,) = painter.legend
        assert list(key.ticks.values()) == texts
        for fraction, text in key.ticks.items():
            for cell in np.flatnonzero(np.ravel(values) == float(text.replace(",", ""))):
                assert_allclose(key.colour_map[:, round(fraction * 1023)], image[:, cell], atol=1)


def test_a_long_title_is_wrapped_and_a_missing_glyph_gives_a_warning():
    heights = [len(render(cone(), zoom=3, title=title)) for title in ("Hill", "Hill " * 12, "H" * 90)]
    assert 303 < heights[0] < heights[1] < heights[2]
    with pytest.warns(DataWarning, match="no installed font has '\U00013000'"):
        render(cone(), title="a \U00013000")


def test_the_command_writes_the_same_png_to_a_pipe_and_a_file(shell):
    write(cone(), shell.folder / "cone.pgm")
    piped = shell("render --zoom 2 --interval 10 < cone.pgm")
    shell("render cone.pgm --zoom 2 --interval 10 -o cone.png")
    assert piped == (shell.folder / "cone.png").read_bytes()
    assert_array_equal(imageio.imread(piped), render(cone(), zoom=2, interval=10))
    assert ".png" in shell.fails("render cone.pgm -o cone.jpg", status=2)
    assert "smaller --zoom" in shell.fails("render cone.pgm --zoom 100000 -o big.png")
    assert "--reference" in shell.fails("render cone.pgm --show error -o error.png")


@pytest.mark.parametrize("limits", [None, (-8, 2)])
def test_a_difference_is_red_for_cut_white_at_zero_and_blue_for_fill(limits):
    cut, unchanged, fill = render(Grid([[-8, 0, 2]], kind="difference"), limits=limits)[0, :, :3].astype(int)
    assert cut[0] > cut[2] + 50 and fill[2] > fill[0] + 20
    assert unchanged.min() > 235
