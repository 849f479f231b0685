"""Plain scans of known ground, drawn by matplotlib, which the line detector was not trained on."""

from functools import cache

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage

import contourtools as ct

SIDE, INTERVAL = 384, 10  # pixels, each 2 m
PLACE = ct.Georeference(500_000, 4_000_000, 2, 2, crs="EPSG:32617", unit="metre")
GCPS = [(column, row, *PLACE.to_map(row - 0.5, column - 0.5)) for column, row in ((0, 0), (SIDE, 0), (0, SIDE))]


@cache
def make_ground():
    """Return two hills on a slope, with a height for each pixel."""
    y, x = np.mgrid[:SIDE, :SIDE]
    hills = 95 * np.exp(-((x - 130) ** 2 + (y - 150) ** 2) / 90**2) + 60 * np.exp(
        -((x - 290) ** 2 + (y - 270) ** 2) / 60**2
    )
    return 103 + hills + 0.08 * x + 0.03 * y


@cache
def print_map(scale=1, ink="saddlebrown"):
    """Return an image of the ground's contours, crossed by a red road, with `scale` times as many pixels."""
    figure = Figure((SIDE / 72, SIDE / 72), 72 * scale, facecolor="ivory" if ink != "black" else "white")
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.5, SIDE - 0.5), ylim=(SIDE - 0.5, -0.5))
    levels = np.arange(100, 260, INTERVAL)
    axes.contour(make_ground(), levels, colors=ink, linewidths=np.where(levels % 50, 1.5, 3))
    if ink != "black":
        axes.plot([0, SIDE], [300, 40], color="red", linewidth=5)
    axes.set_axis_off()
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")


def make_reference(bias=0):
    """Return the ground as a blurred DEM with cells of 16 m."""
    heights = ndimage.gaussian_filter(make_ground(), 8)[4::8, 4::8] + bias
    return ct.Grid(heights, ct.Georeference(PLACE.west, PLACE.north, 16, 16, crs=PLACE.crs), unit="metre")


def measure_misses(contours):
    """Return the height of each vertex of some contours above the true ground, in intervals."""
    rows, columns = PLACE.to_grid(*contours.lines.vertices.T)
    truth = ndimage.map_coordinates(make_ground(), [rows, columns], order=1, mode="nearest")
    return (np.repeat(contours.heights, np.diff(contours.lines.starts)) - truth) / INTERVAL
