"""Operate the page of `view` with a mouse in a real Chromium, and check what it draws."""

import re
import socket

import numpy as np
import pytest
from support.browser import PROGRAM, SHIFT, Browser
from support.judged_surfaces import surface

from contourtools import Contours, Georeference, Grid, Polylines, Role, render
from contourtools.images.viewer.page import build_page

pytestmark = pytest.mark.skipif(not PROGRAM, reason="Chromium is not installed")

PATHS = "left", "right", "crossings"  # the classes of a profile's lines and dots

# 600 m by 400 m. The ramp rises eastward from 100 m by 1 in 10, and the hill stands 30 m above it, in the north-west.
CELLS = Georeference(5000, 9400, 10, 10, unit="metre")
LINES = Contours(lines=Polylines.of([[[x, 9000], [x, 9400]] for x in (5200, 5400)]), heights=[120, 140])
ROLES = np.where(np.arange(60) == 50, Role.DERIVED, np.full((40, 60), Role.FILLED))
RAMP = surface(lambda x, y: 100 + (x - 5000) / 10, (40, 60), CELLS, unit="metre")
HILL = surface(lambda x, y: 30 * np.exp(-((x - 5155) ** 2 + (y - 9295) ** 2) / 40**2), (40, 60), CELLS)
HILL = RAMP.replace(values=RAMP.values + HILL.values)
RAMP = RAMP.replace(contours=LINES, roles=np.where(np.isin(np.arange(60), (20, 40)), Role.OBSERVED, ROLES))


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    yield (browser := Browser(tmp_path_factory.mktemp("chromium")))
    browser.close()


@pytest.fixture
def show(browser, tmp_path):
    """Open a page of some grids, and afterwards check that it logged no errors and fetched nothing."""
    path = tmp_path / "page.html"

    def show(grids, title=None, max_cells=10**6):
        path.write_bytes(build_page(grids.items(), title, max_cells))
        browser.open(path)
        while "JavaScript" in browser.text("#readout"):
            assert not logged_errors()
        browser.wait_for_redraw()

    def logged_errors():
        return browser.find_events("Log.entryAdded", "Runtime.exceptionThrown", "Runtime.consoleAPICalled")

    yield show
    assert not logged_errors()
    assert {event["request"]["url"] for event in browser.find_events("Network.requestWillBeSent")} == {path.as_uri()}


def point_at(browser, x, y):
    """Convert map coordinates to window pixels, when the whole grid is in view."""
    left, top, width, height = browser.box("#picture")
    scale = 0.96 * min(width / 600, height / 400)
    return left + width / 2 + (x - 5300) * scale, top + height / 2 - (y - 9200) * scale


def colours_at(browser, *positions):
    pixels = browser.screenshot()
    return np.array([pixels[int(y), int(x)] for x, y in (point_at(browser, *position) for position in positions)])


def read_at(browser, point):
    browser.mouse("Moved", point)
    return " ".join(browser.text("#readout").split())


def test_the_pointer_reads_known_heights_through_pan_and_zoom(browser, show):
    show({"ramp": RAMP, "hill": HILL})
    summit, wanted = point_at(browser, 5155, 9295), "x 5155 y 9295 left 115.500 m right 145.500 m difference 30.000 m"
    assert read_at(browser, summit) == wanted
    browser.mouse("Wheel", summit, deltaX=0, deltaY=-400)
    browser.wait_for_redraw()
    browser.drag(summit, moved := (summit[0] + 70, summit[1] + 90))
    assert read_at(browser, moved) == wanted
    cell = point_at(browser, 5165, 9295)[0] - summit[0]
    assert read_at(browser, (moved[0] + 2 * 2.25 * cell, moved[1])).startswith("x 5175 y 9295 left 117.500 m")
    browser.click("[name=fit]")
    assert read_at(browser, summit) == wanted


def test_the_swipe_uncovers_a_relief_like_that_of_render(browser, show):
    show({"ramp": RAMP, "hill": HILL})
    flanks = (5125, 9295), (5185, 9295)
    ramp, hill = (render(grid, limits=(100.5, 159.5), exaggeration=5)[10, [12, 18], :3] for grid in (RAMP, HILL))
    assert np.abs(ramp.astype(int) - hill).max() > 50
    assert np.abs(colours_at(browser, *flanks) - ramp).max() < 8
    browser.drag(browser.centre("#swipe"), point_at(browser, 5155, 9200))
    assert np.abs(colours_at(browser, *flanks) - [ramp[0], hill[1]]).max() < 8
    browser.call("Input.dispatchKeyEvent", type="keyDown", key="Home")
    browser.wait_for_redraw()
    assert np.abs(colours_at(browser, *flanks) - hill).max() < 8


def test_the_difference_is_red_where_the_right_is_higher(browser, show):
    show({"ramp": RAMP, "hill": HILL})
    browser.click("[name=difference]")
    rms = np.sqrt(np.mean((HILL.values - RAMP.values) ** 2))
    assert browser.text("#left-name") == f"hill less ramp: RMS {rms:.3g}, greatest 30"
    summit, far = colours_at(browser, (5155, 9295), (5500, 9100))
    assert summit[0] > summit[2] + 80 and far.min() > 235
    browser.choose("[name=left]", 1)
    browser.choose("[name=right]", 0)
    (summit,) = colours_at(browser, (5155, 9295))
    assert summit[2] > summit[0] + 80


def test_source_contours_and_derived_lines_lie_where_they_should(browser, show):
    show({"hill": HILL, "ramp": RAMP})  # the hill has no contours of its own
    row = int(point_at(browser, 5000, 9150)[1])
    for control, eastings in (("contours", [5200, 5400]), ("derived", [5505])):
        before = browser.screenshot()[row]
        browser.click(f"[name={control}]")
        changed = np.flatnonzero(np.abs(browser.screenshot()[row] - before).max(axis=1) > 20)
        middles = [run.mean() + 0.5 for run in np.split(changed, np.flatnonzero(np.diff(changed) > 1) + 1)]
        assert middles == pytest.approx([point_at(browser, x, 0)[0] for x in eastings], abs=1)


@pytest.mark.parametrize("tool", ["profile", "pan"])
def test_a_dragged_line_gives_its_profile(browser, show, tool):
    show({"ramp": RAMP, "hill": HILL})
    browser.click(f"[value={tool}]")
    ends = point_at(browser, 5035, 9385), point_at(browser, 5435, 9085)  # over the summit, 150 m along
    browser.drag(*ends, modifiers=SHIFT * (tool == "pan"))
    length, low, high = map(float, re.findall(r"[\d.]+", browser.text("#caption")))
    assert (length, low, high) == pytest.approx((500, 103.5, 145.5), abs=0.2)
    paths = (browser.evaluate(f"document.querySelector('#graph .{name}').getAttribute('d')") for name in PATHS)
    ramp, hill, dots = (np.array(re.findall(r"([\d.]+),([\d.]+)", path), float) for path in paths)

    def on_the_ground(points):
        return (points - ramp[0]) / (ramp[-1] - ramp[0]) * (500, 40) + (0, 103.5)

    assert on_the_ground(hill[hill[:, 1].argmin()]) == pytest.approx((150, 145.5), abs=1.5)
    assert on_the_ground(dots) == pytest.approx(np.array([[206.25, 120], [456.25, 140]]), abs=1)
    browser.click("#close")
    assert browser.box("#profile")[3] == 0


def test_the_ground_stands_up_in_3d_and_turns(browser, show):
    show({"hill": HILL})
    browser.click("[value=oblique]")
    x, y = browser.centre("#picture")
    scale = (point_at(browser, 5400, 0)[0] - x) / 100
    east, north, up = 5155 - 5300, 9295 - 9200, 145.5 - 130
    for heading in np.radians([25, 105]):
        aside = east * np.cos(heading) - north * np.sin(heading)
        ahead = east * np.sin(heading) + north * np.cos(heading)
        rise = ahead * np.sin(np.radians(32)) + up * np.cos(np.radians(32))
        found = read_at(browser, (x + aside * scale, y - rise * scale + 2))
        assert found == "x 5155 y 9295 height 145.500 m"
        browser.drag((x, y), (x + 200, y))
    assert len(np.unique(browser.screenshot()[int(y)], axis=0)) > 50


def test_names_stay_text_and_a_reduced_page_says_so(browser, show):
    name = '</script><b id="bold">$data &amp; <!-- é'
    show({name: RAMP, "b": HILL.replace(history=(name,))}, title=f"</title>{name}", max_cells=600)
    assert browser.text("#left-name") == browser.text("option") == name
    assert browser.text("h1") == browser.evaluate("document.title") == f"</title>{name}"
    assert browser.evaluate("document.getElementById('bold')") is None
    assert browser.text("#note").startswith("Reduced from 60 x 40 cells to 30 x 20")


@pytest.mark.parametrize(
    "grid",
    [
        Grid([[5]]),
        Grid([[10, 20, np.nan, 40]]),
        Grid(np.where(np.arange(30) % 5, np.nan, np.tile(np.arange(30), (20, 1)))),
        Grid(RAMP.values, Georeference(-72, 45, 1 / 1200, 1 / 1200, unit="degree"), unit="foot"),
    ],
    ids=["one cell", "one row", "bare lines", "degrees"],
)
def test_every_control_works_on_an_awkward_grid(browser, show, grid):
    show({"a": grid, "b": grid})
    x, y = browser.centre("#picture")
    browser.drag((x - 200, y), (x + 200, y + 5), modifiers=SHIFT)
    assert "long; heights" in browser.text("#caption") and "NaN" not in browser.evaluate("graph.innerHTML")
    for control in ("[name=difference]", "[value=oblique]", "[name=further]"):
        browser.click(control)
    assert browser.text("#left-name") == "b less a: RMS 0, greatest 0"


def test_this_browser_cannot_reach_even_a_server_of_our_own(browser):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        outcome = browser.call("Page.navigate", url=f"http://127.0.0.1:{server.getsockname()[1]}/")
        assert outcome["errorText"] == "net::ERR_NAME_NOT_RESOLVED"
        with pytest.raises(BlockingIOError):
            server.accept()


def test_a_difference_is_coloured_as_render_colours_it(browser, show):
    change = Grid(np.tile(np.repeat([-4, 0, 2], 20), (40, 1)), CELLS, kind="difference", unit="metre")
    show({"change": change})
    found = colours_at(browser, (5100, 9200), (5300, 9200), (5500, 9200))[:, :3]
    assert np.abs(found.astype(int) - render(change)[0, 10::20, :3]).max() <= 4
    assert read_at(browser, point_at(browser, 5105, 9205)).endswith("change -4.0000 m")
