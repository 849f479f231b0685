"""The effect of breaklines: trace the sharpest creases of a DEM, and compare surfaces made with and without them.

python benchmarks/breaklines.py carrizo_2m.tif --interval 3
"""

import argparse
from dataclasses import replace

import numpy as np
from scipy import ndimage

import contourtools as ct
from contourtools.geometry import polylines
from contourtools.lines.vectorise import extract_centre_lines

SIDE = 400  # cells
CREASE_QUANTILE = 0.93  # the quantile of curvature above which a cell may be on a crease
MIN_LENGTH = 12  # cells
NEAR = 1, 4  # cells from a breakline. Nearer cells are excluded, since a 3-D line reveals their heights


def trace_creases(dem: ct.Grid) -> ct.Polylines:
    """Return the lines along which the larger principal curvature peaks."""
    heights = dem.values.astype(np.float64)
    down, both, across = (ndimage.gaussian_filter(heights, 1.2, order) for order in ((2, 0), (1, 1), (0, 2)))
    curvatures, directions = np.linalg.eigh(np.moveaxis(np.array([[down, both], [both, across]]), (0, 1), (2, 3)))
    greater = np.abs(curvatures).argmax(axis=2)
    sharpness = np.abs(curvatures).max(axis=2)
    normals = np.moveaxis(np.take_along_axis(directions, greater[..., None, None], axis=3)[..., 0], 2, 0)
    beside = [ndimage.map_coordinates(sharpness, np.indices(dem.shape) + sign * normals, order=1) for sign in (1, -1)]
    is_crease = (sharpness >= np.maximum(*beside)) & (sharpness > np.quantile(sharpness, CREASE_QUANTILE))
    lines = extract_centre_lines(ct.Grid(np.where(is_crease, 1.0, np.nan), dem.georeference, interval=1))[0].lines
    return polylines.take(lines, np.flatnonzero(polylines.lengths(lines) >= MIN_LENGTH * dem.georeference.cell_width))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("dem", help="a DEM with scarps, gullies or roads")
    parser.add_argument("--interval", type=float, required=True)
    arguments = parser.parse_args()
    whole = ct.read(arguments.dem)
    row, column = (np.subtract(whole.shape, SIDE) // 2).clip(0)
    west, north = whole.georeference.to_map(row - 0.5, column - 0.5)
    middle = whole.values[row : row + SIDE, column : column + SIDE]
    truth = ct.Grid(middle, replace(whole.georeference, west=west, north=north))
    contours = ct.trace_contours(truth, interval=arguments.interval)
    lines = trace_creases(truth)
    cells = np.array(truth.georeference.to_grid(*lines.vertices.T))
    heights = ndimage.map_coordinates(truth.values.astype(np.float64), cells, order=1, mode="nearest")
    is_off = np.ones(truth.shape, bool)
    is_off[tuple(np.rint(cells).astype(int))] = False
    distances = ndimage.distance_transform_edt(is_off)
    is_near = (distances >= NEAR[0]) & (distances <= NEAR[1])
    maps = [
        contours,
        replace(contours, breaklines=lines),
        replace(contours, breaklines=lines, breakline_heights=heights),
    ]
    print(f"{len(lines)} breaklines; RMSE near them, and over the whole grid\n")
    print("| Method | None | 2-D | 3-D |\n|---|--:|--:|--:|")
    for method in (ct.dem, ct.elastic, ct.thinplate):
        errors = [np.square(method(ct.rasterise(variant, like=truth)).values - truth.values) for variant in maps]
        figures = (f"{np.sqrt(squares[is_near].mean()):.3f}, {np.sqrt(squares.mean()):.3f}" for squares in errors)
        print(f"| `{method.__name__}` | {' | '.join(figures)} |")


if __name__ == "__main__":
    main()
