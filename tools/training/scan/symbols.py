"""Everything on a topographic map that is not a contour: tints, water, roads, towns, boundaries and lettering."""

import string
from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from contourtools.core.arrays import Array
from tools.training.scan.page import Page, Pen

BLACKS = [(10, 10, 10), (45, 40, 45), (70, 60, 50), (95, 90, 85)]
BLUES = [(0, 150, 200), (40, 90, 170), (70, 170, 190), (100, 125, 150), (20, 130, 140)]
REDS = [(225, 25, 35), (235, 85, 90), (175, 20, 45), (240, 130, 140), (240, 80, 55)]
GREENS = [(60, 150, 70), (130, 190, 120), (120, 160, 90)]
PURPLES = [(170, 60, 170), (200, 100, 200), (130, 70, 150)]
WHITE = np.ones(3)
_ROAD_FILLS = [(230, 30, 40), (245, 150, 50), (250, 225, 70), (255, 255, 255), (200, 120, 70), (150, 150, 150)]
_TINTS = [(200, 235, 165), (160, 215, 120), (175, 205, 170), (250, 225, 130), (250, 200, 190), (205, 205, 205)]


def print_tints(page: Page, contour_ink: Array) -> None:
    """Print woodland and other areas as flat tints, halftone screens or patterns of small symbols."""
    for _ in range(page.random.choice([0, 1, 1, 2, 3])):
        edge = page.draw_noise(page.draw_log_uniform(40, 300)) + page.random.uniform(0, 0.3) * page.draw_noise(10)
        area = np.clip(30 * (edge - page.random.normal(0, 0.9)), 0, 1)
        kind = page.random.choice(["flat", "screen", "pattern"], p=[0.5, 0.22, 0.28])
        colour = page.draw_colour([_TINTS[page.random.integers(len(_TINTS))], *_TINTS[:2]])
        if kind == "screen":
            colour = page.draw_colour([REDS, GREENS, GREENS, BLUES, PURPLES][page.random.integers(5)])
            area = area * _make_screen(page)
        elif kind == "pattern":
            colour = page.draw_colour([GREENS, GREENS, BLUES, BLACKS][page.random.integers(4)])
            colour = contour_ink if page.roll(0.25) else colour  # sand, moraine and tailings
            area = area * _make_pattern(page)
        page.add_ink(area, colour)


def _make_screen(page: Page) -> Array:
    """Return the coverage of a halftone of dots or of hatching."""
    y, x = np.indices(page.shape, np.float32) * np.float32(2 * np.pi / page.draw_log_uniform(2.6, 8))
    sine, cosine = _draw_direction(page).astype(np.float32)
    waves = np.cos(x * cosine + y * sine)
    if page.roll(0.75):
        waves = (waves + np.cos(x * sine - y * cosine)) / 2
    return np.clip(2 * (waves - page.random.uniform(0, 0.6)), 0, page.random.uniform(0.3, 0.9))


def _make_pattern(page: Page) -> Array:
    """Return the coverage of scattered or aligned dots, rings or marsh tufts."""
    pen, kind, step = Pen(page.shape), page.random.choice(["dot", "dot", "ring", "tuft"]), page.draw_size(6, 16)
    step *= 1 if kind == "dot" else 2.2
    centres = np.mgrid[0 : page.shape[1] : step, 0 : page.shape[0] : step].reshape(2, -1).T
    radius, width = step * page.random.uniform(0.08, 0.26), page.draw_size(0.8, 1.6)
    for centre in centres + page.random.normal(0, step * page.random.choice([0, 0.3, 0.5]), centres.shape):
        if kind == "tuft":
            pen.stroke(centre + np.array([[-2, 0], [2, 0]]) * radius, width)
            for lean in (-0.7, 0, 0.7):
                pen.stroke(centre + np.array([[lean / 2, 0], [lean, -1]]) * radius, width)
        else:
            pen.ring(centre, radius, radius + 1 if kind == "dot" else width)
    return pen.measure_coverage()


def print_streams(page: Page, heights: Array) -> None:
    """Print streams that run downhill from random springs."""
    slope_y, slope_x = np.gradient(ndimage.gaussian_filter(heights[::2, ::2], 2))
    points = np.array([page.draw_point() for _ in range(page.draw_count(2) + 1)])
    heading, paths = np.zeros_like(points), []
    for _ in range(110):
        columns, rows = np.clip(points / 2, 0, np.array(slope_x.shape[::-1]) - 1).astype(int).T
        downhill = -np.column_stack([slope_x[rows, columns], slope_y[rows, columns]])
        heading = 0.7 * heading + downhill / (np.hypot(*downhill.T)[:, None] + 1e-9)
        paths.append(points := points + heading + page.random.normal(0, 0.3, points.shape))
    with page.use_pen(page.draw_colour(BLUES if page.roll(0.85) else BLACKS)) as pen:
        for path in np.stack(paths[20:], axis=1):
            pen.stroke(path, page.draw_size(1, 3.5), _draw_dashes(page) if page.roll(0.35) else ())


def print_roads(page: Page, heights: Array, contour_ink: Array) -> None:
    """Print tracks, cased roads, railways, rivers and embankments, some of which follow the contours."""
    black = page.draw_colour(BLACKS)
    for _ in range(page.draw_count(page.draw_log_uniform(0.4, 3))):
        path, width = _draw_route(page, heights), page.draw_size(1, 2.2)
        kind = page.random.choice(["track", "cased", "solid", "railway", "river"], p=[0.27, 0.38, 0.13, 0.08, 0.14])
        gauge, dashes = page.draw_size(4, 13), _draw_dashes(page) if page.roll(0.35) else []
        normals = _compute_normals(path)
        if kind == "solid":
            with page.use_pen(page.draw_colour(REDS if page.roll(0.7) else BLACKS + PURPLES)) as pen:
                pen.stroke(path, page.draw_size(2.5, 10), dashes)
            continue
        if kind == "river" or (kind == "cased" and page.roll(0.5)):
            fill = 1 - 0.35 * (1 - page.draw_colour(BLUES)) if kind == "river" else page.draw_colour(_ROAD_FILLS)
            with page.use_pen(fill, opaque=page.roll(0.5)) as pen:
                pen.stroke(path, gauge, [30, 30] if page.roll(0.2) else [])
        colour = page.draw_colour(BLUES) if kind == "river" else page.draw_colour(REDS) if page.roll(0.12) else black
        with page.use_pen(colour) as pen:
            lanes = page.random.choice([1, 1, 1, 1, 2, 3]) if kind in ("cased", "river") else 0
            for offset in (np.arange(lanes + 1) - lanes / 2) * gauge:
                pen.stroke(path + offset * normals, width, dashes)
            if kind == "railway":
                for point, normal in zip(path[::5], normals[::5], strict=True):
                    pen.stroke(point + np.outer([-4, 4], normal), width)
            for index in page.random.integers(len(path), size=page.random.choice([0, 0, 5, 20])):
                _draw_building(page, pen, path[index] + normals[index] * page.random.choice([-1, 1]) * (gauge + 3))
        if page.roll(0.06):
            with page.use_pen(contour_ink) as pen:
                for point, normal in zip(path, normals, strict=True):
                    pen.stroke(point + np.outer([gauge * 0.7, gauge * 1.3], normal), width)


def print_town(page: Page) -> None:
    """Print a grid of streets with buildings."""
    along, spacing = _draw_direction(page), page.draw_size(28, 90)
    across, centre = along[::-1] * (1, -1) * page.random.uniform(1, 2), page.draw_point()
    reach = np.array([-1, 1])
    streets = [
        centre + spacing * (k * first + np.outer(reach * page.random.integers(1, 8, 2), second))
        for first, second in ((along, across), (across, along))
        for k in range(-page.random.integers(2, 7), page.random.integers(2, 7))
    ]
    gauge, width = page.draw_size(4, 10), page.draw_size(1, 2.2)
    if page.roll(0.3):
        with page.use_pen(WHITE, opaque=True) as pen:
            for street in streets:
                pen.stroke(street, gauge)
    with page.use_pen(page.draw_colour(BLACKS if page.roll(0.8) else REDS + PURPLES)) as pen:
        is_cased = page.roll(0.75)
        for street in streets:
            pen.stroke(street, gauge + 2 * width if is_cased else 1.5 * width)
        for street in streets if is_cased else []:
            pen.stroke(street, gauge, erase=True)
        for _ in range(page.random.choice([3, 20, 120])):
            _draw_building(page, pen, centre + page.random.normal(0, 2 * spacing, 2), along)


def print_boundaries(page: Page, contour_ink: Array) -> None:
    """Print grid lines, section lines, boundaries and small point symbols."""
    direction = _draw_direction(page)
    for _ in range(page.draw_count(1.6)):
        palette = [BLACKS, BLACKS, REDS, REDS, BLUES, PURPLES][page.random.integers(6)]
        direction = direction[::-1] * (1, -1) if page.roll(0.8) else _draw_direction(page)
        path = page.draw_point() + np.outer([-400, 0, 400], direction)
        if page.roll(0.25):
            path[2] = path[1] + 400 * _draw_direction(page)
        colour = contour_ink if page.roll(0.04) else page.draw_colour(palette)
        with page.use_pen(colour) as pen:
            pen.stroke(path, page.draw_size(0.8, 3), _draw_dashes(page) if page.roll(0.45) else ())
        if page.roll(0.08):
            with page.use_pen(1 - 0.35 * (1 - page.draw_colour(REDS + GREENS))) as pen:
                pen.stroke(path + 3, page.draw_size(6, 16))
    with page.use_pen(page.draw_colour(BLACKS if page.roll(0.5) else REDS if page.roll(0.7) else BLUES)) as pen:
        for _ in range(page.draw_count(1)):
            pen.ring(page.draw_point(), page.draw_size(2.5, 25), page.draw_size(1, 2.5))
            _draw_building(page, pen, page.draw_point())


def print_lettering(page: Page, contour_ink: Array, names: Iterator[str]) -> None:
    """Print the names, and then random letters and numbers, in several inks. A few are on a cleared background."""
    for _ in range(page.draw_count(page.draw_log_uniform(0.7, 5))):
        palette = [BLACKS, BLACKS, BLACKS, BLACKS, REDS, BLUES][page.random.integers(6)]
        letters = [string.ascii_lowercase, string.ascii_uppercase, string.digits][page.random.integers(3)]
        text = (" " * page.roll(0.15)).join(page.random.choice(list(letters), page.random.integers(1, 10)))
        degrees = 0 if page.roll(0.6) else page.random.uniform(-90, 90)
        style = (next(names, text), page.draw_point(), degrees, page.draw_size(15, 50), page.draw_font())
        if page.roll(0.15):
            with page.use_pen(WHITE, opaque=True) as pen:
                pen.write(*style, box=True)
        with page.use_pen(contour_ink if page.roll(0.12) else page.draw_colour(palette)) as pen:
            pen.write(*style)


def _draw_route(page: Page, heights: Array) -> Array:
    """Draw a path with a vertex every 4 pixels: straight, winding, or at a gentle grade along the hillside."""
    turns = ndimage.gaussian_filter1d(page.random.normal(size=140), page.draw_log_uniform(1.5, 10))
    turns *= page.random.choice([0, 0.02, 0.06, 0.2]) / turns.std()
    headings = np.exp(1j * (page.random.uniform(0, 2 * np.pi) + turns.cumsum()))
    start = complex(*page.draw_point())
    if page.roll(0.75):
        points = 4 * headings.cumsum()
        points += start - points[70]
    else:
        points, heading, grade = np.full(100, start), headings[0], np.exp(1j * page.random.normal(0, 0.3))
        for k in range(1, len(points)):
            row, column = np.clip([points[k - 1].imag, points[k - 1].real], 5, np.subtract(page.shape, 6)).astype(int)
            rise_x = heights[row, column + 5] - heights[row, column - 5]
            level = 1j * grade * complex(rise_x, heights[row + 5, column] - heights[row - 5, column])
            heading = heading + 0.5 * level / (abs(level) + 1e-9)
            heading /= abs(heading)
            points[k] = points[k - 1] + 4 * heading
    return np.column_stack([points.real, points.imag])


def _compute_normals(path: Array) -> Array:
    tangents = np.gradient(path, axis=0)
    return tangents[:, ::-1] * (1, -1) / (np.hypot(*tangents.T)[:, None] + 1e-9)


def _draw_direction(page: Page) -> Array:
    """Draw a unit vector, which is often close to an axis."""
    angle = page.random.normal(0, 0.02) if page.roll(0.5) else page.random.uniform(0, 2 * np.pi)
    return np.array([np.cos(angle), np.sin(angle)])


def _draw_dashes(page: Page) -> list[float]:
    dash, gap = page.draw_size(5, 40), page.draw_size(3, 8)
    return [dash, gap, *[2.5, gap] * int(page.random.choice([0, 0, 1, 3]))]


def _draw_building(page: Page, pen: Pen, centre: Array, direction: Array | None = None) -> None:
    direction = _draw_direction(page) if direction is None else direction
    size = page.draw_size(4, 9) * (3 if page.roll(0.05) else 1)
    pen.stroke(centre + np.outer([-size, size], direction) * page.random.uniform(0.5, 1), size)
    if page.roll(0.15):
        pen.stroke(centre + np.outer([-size, size], direction) * 0.35, size * 0.6, erase=True)
