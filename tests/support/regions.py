"""Small regions of adjoining maps, cut from one terrain."""

import json

import numpy as np

from contourtools import Georeference, Grid, read, trace_contours
from contourtools.tiles.mosaic import GridAligner
from contourtools.tiles.windows import Window, merge_patches
from support.map_files import box, dlg, geojson
from support.terrains import hills

WEST, SOUTH, SIDE, CELL = 300_000, 4_700_000, 600, 10  # so a tile has 60 x 60 cells
UTM, INTERVAL = "EPSG:26719", 20


def trace_region(rows, columns, seed=3):
    """Return (height, line) pairs that cover this many tiles, with a border."""
    shape = (rows * 60 + 40, columns * 60 + 40)
    place = Georeference(WEST - 200, SOUTH + rows * SIDE + 200, CELL, CELL)
    contours = trace_contours(Grid(hills(shape, seed, relief=max(shape)), place), interval=INTERVAL)
    return [(float(height), contours.lines[index]) for index, height in enumerate(contours.heights)]


def clip_lines(lines, ring):
    """Return the parts of lines within a convex ring that runs clockwise."""
    for start, side in zip(ring, np.diff(ring, axis=0), strict=False):
        normal = np.array([side[1], -side[0]])
        lines = [(height, part) for height, line in lines for part in _split_at_edge(line, (line - start) @ normal)]
    return lines


def _split_at_edge(line, depths):
    cuts = np.flatnonzero((depths[:-1] > 0) != (depths[1:] > 0))
    points = line[cuts] + (line[cuts + 1] - line[cuts]) * (depths[cuts] / (depths[cuts] - depths[cuts + 1]))[:, None]
    for number, run in enumerate(np.split(np.arange(len(line)), cuts + 1)):
        if depths[run[0]] > 0:
            yield np.vstack([points[max(number - 1, 0) : number], line[run], points[number : number + 1]])


def sheet(row, column, tilt=0.0):
    corners = box(column * SIDE, row * SIDE, (column + 1) * SIDE, (row + 1) * SIDE)
    return corners @ [[np.cos(tilt), np.sin(tilt)], [-np.sin(tilt), np.cos(tilt)]] + [WEST, SOUTH]


def write_quads(folder, rows, columns, tilt=0.04):
    """Write tilted DLGs named r0c0.opt and so on, from the south-west."""
    folder.mkdir(exist_ok=True)
    lines = trace_region(rows, columns)
    for row, column in np.ndindex(rows, columns):
        write_quad(folder / f"r{row}c{column}.opt", lines, sheet(row, column, tilt))
    return lines


def write_quad(path, lines, ring):
    coded = [([(20, 200), (24, round(height))], line) for height, line in clip_lines(lines, ring)]
    path.write_bytes(dlg(coded, sheet=ring, interval="   0"))


def write_boxes(folder, rows, columns, **options):
    """Write GeoJSON files, which have no neatlines."""
    folder.mkdir(exist_ok=True)
    lines = trace_region(rows, columns)
    for row, column in np.ndindex(rows, columns):
        (folder / f"r{row}c{column}.geojson").write_bytes(
            geojson(clip_lines(lines, sheet(row, column)), UTM, **options)
        )
    return lines


def report(folder):
    return {line["tile"]: line for line in map(json.loads, (folder / "report.jsonl").read_text().splitlines())}


def statuses(folder):
    return {name: line["status"] for name, line in report(folder).items()}


def read_tile_bytes(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.suffix in (".pgm", ".tif")}


def stack_tiles(paths, like):
    """Read grids onto the cells of `like`, and return their values as one 3-D array."""
    aligner = GridAligner(like, resample=False)
    patches, window = [aligner.align(read(path)) for path in paths], Window(0, 0, *like.shape)
    return np.array([merge_patches([patch], window, with_roles=False, with_sources=False).values for patch in patches])
