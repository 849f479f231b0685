"""Makes the files in sample_data/. Needs the gis and plot extras.

python tools/make_samples.py                     # write the samples
python tools/make_samples.py --truth truth.tif   # write only the DEM behind jacksboro.opt.gz
"""

import argparse
import gzip
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage

from contourtools import Georeference, Grid, rasterise, trace_contours, write
from contourtools.core.arrays import Doubles
from contourtools.formats.vector.usgs.hypsography import SPOT

FOLDER = Path(__file__).resolve().parent.parent / "sample_data"

# A 7.5-minute quad within the Jacksboro Fault DEM: longitude and latitude of its SW, NW, NE and SE corners.
CORNERS = np.array([(-84.375, 36.5), (-84.375, 36.625), (-84.25, 36.625), (-84.25, 36.5)])
ZONE, UTM, DEGREES = 16, "EPSG:26916", "EPSG:4269"
INTERVAL, SPOT_HEIGHTS = 40, 12
TOLERANCE = 1.0  # metres by which a stored line may stray from the traced one

Element = tuple[list[tuple[int, int]], Doubles]  # attribute codes and vertices


def two_hills() -> Grid:
    """Contour a plain, a small round hill, and a large one that is steep to the north-west and long opposite."""
    y, x = np.mgrid[:257, :257]

    def hill(column: int, row: int, radius: float, lean: float) -> Doubles:
        east, south = x - column, y - row
        distance = np.hypot(east, south)
        reach = radius * (1 + lean * (east + south) / np.maximum(distance, 1) / 2**0.5)
        reach *= 1 - lean * 0.22 * np.cos(4 * np.arctan2(south, east) - np.pi)
        return np.exp(-((distance / reach) ** 2))

    return rasterise_contours(10 + 142 * hill(136, 136, 42, 0.4) + 80 * hill(52, 56, 22, 0), 20)


def bean() -> Grid:
    """Make two contours around a bent ridge, with wide spaces between them at its ends."""
    y, x = np.mgrid[:129, :129]
    across, along = np.hypot(x - 64, y - 100) - 50, 50 * np.arctan2(x - 64, 100 - y)
    return rasterise_contours(55 * np.exp(-((across / 18) ** 2) - (along / 55) ** 2), 20)


def nested_squares() -> Grid:
    """Make squares 5, 10, 15 and 20 cells from the centre, at heights of 40, 30, 20 and 10."""
    steps = np.abs(np.arange(-25, 26))
    distance = np.maximum.outer(steps, steps)
    return Grid(np.where(np.isin(distance, (5, 10, 15, 20)), 50 - 2 * distance, np.nan), interval=10)


def rasterise_contours(heights: Doubles, interval: float) -> Grid:
    surface = Grid(heights)
    return rasterise(trace_contours(surface, interval=interval), like=surface)


def jacksboro_truth(cell: float = 10) -> Grid:
    """Return the DEM that was contoured: a cubic spline through the 3-arc-second heights, on the quad's UTM cells.

    At the default size, these are the cells that dlg2pgm chooses for jacksboro.opt.gz.
    """
    from matplotlib.cbook import get_sample_data

    corners = transform_points(CORNERS, DEGREES, UTM)
    (west, south), (east, north) = np.floor(corners.min(axis=0) / cell), np.ceil(corners.max(axis=0) / cell)
    place = Georeference(west * cell, north * cell, cell, cell, crs=UTM, unit="metre")
    rows, columns = np.mgrid[: int(north - south), : int(east - west)]
    centres = np.column_stack(place.to_map(rows.ravel(), columns.ravel()))
    longitude, latitude = transform_points(centres, UTM, DEGREES).T
    dem = get_sample_data("jacksboro_fault_dem.npz")  # whose "ymin" is its northern edge
    at = [(dem["ymin"] - latitude) / dem["dy"] - 0.5, (longitude - dem["xmin"]) / dem["dx"] - 0.5]
    return Grid(ndimage.map_coordinates(dem["elevation"], at, float).reshape(rows.shape), place, unit="metre")


def survey(truth: Grid) -> bytes:
    """Return GeoJSON of an oval site, in which only index contours have heights, and long ones have label gaps."""
    rows, columns = np.ogrid[: truth.shape[0], : truth.shape[1]]
    is_site = np.hypot((rows - 700 + (columns - 450) / 3) / 95, (columns - 450) / 150) < 1
    contours = trace_contours(truth.replace(values=np.where(is_site, truth.values, np.nan)), interval=20)
    features = []
    for index, height in enumerate(contours.heights.tolist()):
        line, is_index = contours.lines[index], height % 100 == 0
        middle = len(line) // 2
        for piece in [line[: middle - 6], line[middle + 6 :]] if is_index and len(line) > 100 else [line]:
            vertices = np.vstack([piece[:-1:3], piece[-1:]]).round(1)
            geometry = {"type": "LineString", "coordinates": vertices.tolist()}
            features.append(
                {"type": "Feature", "properties": {"ELEV": height if is_index else None}, "geometry": geometry}
            )
    document = {"type": "FeatureCollection", "crs": {"type": "name", "properties": {"name": UTM}}, "features": features}
    return json.dumps(document, separators=(",", ":")).encode()


def transform_points(points: Doubles, source: str, target: str) -> Doubles:
    from rasterio.warp import transform

    return np.column_stack(transform(source, target, *points.T))


def jacksboro_dlg(truth: Grid) -> bytes:
    corners = transform_points(CORNERS, DEGREES, UTM).round(2)
    contours = trace_contours(truth, interval=INTERVAL)
    elements: list[Element] = []
    for index, height in enumerate(contours.heights):
        for piece in clip_line(contours.lines[index], corners):
            codes = [(20, 200), (24, round(height)), *([(20, 611)] if is_depression(piece) else [])]
            if len(line := simplify_line(piece).round(1)) > 2 or (line[0] != line[-1]).any():
                elements.append((codes, line))
    for x, y, height in find_summits(truth, corners):
        whole, tenths = divmod(round(10 * height), 10)
        elements.append(([(20, SPOT), (24, whole), (20, 600 + tenths)], np.array([(x, y)] * 2)))
    elements.append(([], np.vstack([corners, corners[:1]])))
    return "".join(f"{record:80}" for record in format_dlg_records(elements, corners)).encode()


def measure_inset(points: Doubles, corners: Doubles) -> Doubles:
    """Return each point's distance inside the clockwise corners, which is negative outside them."""
    sides = np.roll(corners, -1, axis=0) - corners
    inward = sides[:, ::-1] * (1, -1) / np.hypot(*sides.T)[:, None]
    return (points @ inward.T - (corners * inward).sum(axis=1)).min(axis=1)


def clip_line(line: Doubles, corners: Doubles) -> list[Doubles]:
    """Return the pieces of a line within the corners."""
    depth = measure_inset(line, corners)
    if (line[0] == line[-1]).all() and (depth <= 0).any():  # open the ring outside
        order = np.roll(np.arange(len(line) - 1), -depth.argmin())
        line, depth = line[[*order, order[0]]], depth[[*order, order[0]]]
    cuts = np.flatnonzero((depth[1:] > 0) != (depth[:-1] > 0))
    fraction = (depth[cuts] / (depth[cuts] - depth[cuts + 1]))[:, None]
    points = line[cuts] + fraction * (line[cuts + 1] - line[cuts])
    pieces = np.split(
        np.insert(line, np.repeat(cuts + 1, 2), np.repeat(points, 2, axis=0), axis=0),
        cuts + 2 + 2 * np.arange(len(cuts)),
    )
    return pieces[int(depth[0] <= 0) :: 2]


def simplify_line(line: Doubles) -> Doubles:
    """Simplify a line to within TOLERANCE by the Douglas-Peucker method."""
    if len(line) < 3:
        return line
    points = (line - line[0]) @ (1, 1j)
    along = np.clip((points / points[-1]).real, 0, 1) if points[-1] else 0
    away = np.abs(points - along * points[-1])
    worst = away.argmax()
    if away[worst] <= TOLERANCE:
        return line[[0, -1]]
    return np.vstack([simplify_line(line[: worst + 1])[:-1], simplify_line(line[worst:])])


def is_depression(line: Doubles) -> bool:
    """Return whether a line is an anticlockwise ring. Traced lines have the high ground on their right."""
    x, y = (line - line[0]).T
    return bool((line[0] == line[-1]).all() and x[:-1] @ y[1:] > x[1:] @ y[:-1])


def find_summits(truth: Grid, corners: Doubles) -> Doubles:
    """Return the highest points that are each the highest for half a kilometre around."""
    rows, columns = np.nonzero(truth.values == ndimage.maximum_filter(truth.values, 101))
    peaks = np.column_stack([*truth.georeference.to_map(rows, columns), truth.values[rows, columns]])
    peaks = peaks[measure_inset(peaks[:, :2], corners) > 200]
    return peaks[np.argsort(-peaks[:, 2], kind="stable")[:SPOT_HEIGHTS]]


def format_dlg_records(elements: list[Element], corners: Doubles) -> Iterator[str]:
    """Yield the records of an optional-format DLG. Its only areas are the outside and the inside of the map."""
    nodes = list(dict.fromkeys(tuple(line[end]) for _, line in elements for end in (0, -1)))
    number = {node: index for index, node in enumerate(nodes, 1)}
    yield from format_dlg_header(corners)
    yield f"{'HYPSOGRAPHY':20}{0:4}{len(nodes):6}{len(nodes):6} 000{2:6}{2:6} 000{len(elements):6}{len(elements):6}   1"
    for index, (x, y) in enumerate(nodes, 1):
        yield f"N{index:5}{x:12.2f}{y:12.2f}{0:6}{0:6}{'':6}{0:6}{0:6}"
    for index, (x, y) in enumerate([corners[0] - 100, corners.mean(axis=0)], 1):
        yield f"A{index:5}{x:12.2f}{y:12.2f}" + f"{0:6}" * 6
    for index, (codes, line) in enumerate(elements, 1):
        start, end = number[tuple(line[0])], number[tuple(line[-1])]
        yield f"L{index:5}{start:6}{end:6}{2 if codes else 1:6}{2:6}{'':12}{len(line):6}{len(codes):6}{0:6}"
        yield from wrap_records("".join(f"{value:12.2f}" for value in line.ravel()))
        yield from wrap_records("".join(f"{major:6}{minor:6}" for major, minor in codes))


def format_dlg_header(corners: Doubles) -> Iterator[str]:
    yield "CONTOURTOOLS SAMPLE: CONTOURED FROM A DEM, NOT A USGS MAP"
    yield f"{'JACKSBORO FAULT, TN':52}{24000:8}"
    yield f"{'':51}{INTERVAL:3}2"
    yield f"{3:6}{1:6}{ZONE:6}{2:6}{0.61:18.11E}{4:6}{0:6}{4:6}{1:6}{1:3}".replace("E", "D")
    centre = (-84_018_045, 36_033_045)  # packed as degrees, minutes and seconds
    yield from wrap_records("".join(f"{value:24.15E}" for value in (*centre, *[0] * 13)).replace("E", "D"))
    yield "".join(f"{value:18.11E}" for value in (1, 0, 0, 0)).replace("E", "D")
    for name, (longitude, latitude), (x, y) in zip(("SW", "NW", "NE", "SE"), CORNERS, corners, strict=True):
        yield f"{name:6}{latitude:12.6f}{longitude:12.6f}{'':6}{x:12.2f}{y:12.2f}"


def wrap_records(text: str) -> list[str]:
    return [text[start : start + 72] for start in range(0, len(text), 72)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--truth", type=Path, metavar="FILE", help="write the DEM that was contoured, and no samples")
    parser.add_argument("--folder", type=Path, default=FOLDER, help="where the samples go")
    arguments = parser.parse_args()
    if arguments.truth:
        write(jacksboro_truth(), arguments.truth)
        return
    for make in (two_hills, bean, nested_squares):
        write(make(), arguments.folder / f"{make.__name__}.pgm", bare=True)
    (arguments.folder / "jacksboro.opt.gz").write_bytes(gzip.compress(jacksboro_dlg(jacksboro_truth()), mtime=0))
    (arguments.folder / "survey.geojson").write_bytes(survey(jacksboro_truth()))


if __name__ == "__main__":
    main()
