#!/usr/bin/env python3
"""Tables 7.1 to 7.3 of Gousie's thesis, repeated, with the published figures in brackets.

The thesis's own files are not available. Table 7.1 is repeated on two_hills.pgm, which is drawn after its description.
The other two are contoured from SRTM tiles, on as many cells and at the same interval as in the thesis.
"""

import argparse
import json
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import TOOL, make_projected_grid, measure_command, print_heading, print_row, temporary_folder
from scipy import ndimage

import contourtools as ct
from contourtools.core.units import METRES_PER_UNIT
from contourtools.crs.ground import ground_cell_size

CELL = 3  # metres. The thesis states none; at this size its 800 cells hold the summit and Tuckerman Ravine
SPRINGS = (0.5, 0.7, 0.8, 0.83, 0.87, 0.9)
MEASURES = {
    "Squared curvature": ("curvature", "total_squared", ",.0f"),
    "Mean curvature": ("curvature", "mean_absolute", ".3f"),
    "RMSE at contours": ("contours", "rmse", ".2f"),
    "RMSE against the DEM": ("reference", "rmse", ".2f"),
}
PIPELINES = {
    "Thin plate interpolation": "thinplate",
    "Thin plate approximation": "thinplate --springs {springs}",
    "Thin plate under tension": "thinplate --tension 0.25",
    "IC": "ic | thinplate --springs {springs}",
    "Gradient lines": "thinplate --springs {springs} | gradlines | thinplate --springs {springs}",
    "MIC": "mic | smooth --passes {passes}",
    "Fast spline, interpolating": "fastspline | smooth --interpolate --passes {passes}",
    "Fast spline": "fastspline | smooth --passes {passes}",
}


class Terrain(NamedTuple):
    """A square of an SRTM tile, by the longitude and latitude of its middle, and how it is to be contoured."""

    tile: str
    middle: tuple[float, float]
    side: int
    unit: str
    interval: float


class Table(NamedTuple):
    """`passes` are those of the thesis's smoothing, and `published` has its figures in the order of MEASURES."""

    title: str
    terrain: Terrain | None
    passes: int
    published: dict[str, tuple[float, ...]]


TABLES = [
    Table(
        "7.1, two hills",
        None,
        5,
        {
            "Thin plate interpolation": (8888, 0.096, 0.00),
            "Thin plate approximation": (1031, 0.056, 0.69),
            "Thin plate under tension": (11501, 0.068, 0.00),
            "IC": (1356, 0.062, 0.88),
            "Gradient lines": (980, 0.053, 0.69),
            "MIC": (804, 0.046, 1.52),
            "Fast spline, interpolating": (17068, 0.094, 0.00),
            "Fast spline": (852, 0.048, 1.27),
        },
    ),
    Table(
        "7.2, Mount Washington",
        Terrain("N44W072.hgt", (-71.295, 44.267), 800, "metre", 20),
        10,
        {
            "Thin plate interpolation": (153805, 0.238, 0.00),
            "Thin plate approximation": (17001, 0.095, 0.59),
            "IC": (23279, 0.104, 1.92),
            "Gradient lines": (15623, 0.083, 0.59),
            "MIC": (6376, 0.060, 1.73),
            "Fast spline": (8048, 0.070, 1.53),
        },
    ),
    Table(
        "7.3, Crater Lake",
        Terrain("N42W123.hgt", (-122.040, 42.955), 900, "foot", 40),
        10,
        {
            "Thin plate interpolation": (351121, 0.223, 0.00, 8.75),
            "Thin plate approximation": (72987, 0.138, 1.29, 8.69),
            "IC": (93170, 0.118, 1.93, 5.28),
            "Gradient lines": (72709, 0.107, 1.29, 5.48),
            "MIC": (29089, 0.070, 4.71, 5.13),
            "Fast spline": (37633, 0.082, 3.96, 5.46),
        },
    ),
]


def resample_terrain(terrain: Terrain, tiles: Path) -> ct.Grid:
    """Resample the tile with a cubic spline, after filling nodata with the nearest height."""
    tile = ct.read(tiles / terrain.tile)
    nearest = ndimage.distance_transform_edt(np.isnan(tile.values), return_distances=False, return_indices=True)
    offsets = (np.arange(terrain.side) - (terrain.side - 1) / 2) * CELL
    middle_row, middle_column = tile.georeference.to_grid(*terrain.middle)
    width, height = ground_cell_size(tile)
    cells = np.meshgrid(middle_row + offsets / height, middle_column + offsets / width, indexing="ij")
    heights = ndimage.map_coordinates(tile.values[tuple(nearest)], cells, float) / METRES_PER_UNIT[terrain.unit]
    return make_projected_grid(heights, CELL).replace(unit=terrain.unit)


def write_inputs(table: Table, tiles: Path, folder: Path) -> None:
    """Write contours.pgm, as a raster without vectors like the thesis's data, and truth.pgm if there is a DEM."""
    if table.terrain is None:
        ct.write(ct.read(Path(__file__).parent.parent / "sample_data/two_hills.pgm"), folder / "contours.pgm")
        return
    truth = resample_terrain(table.terrain, tiles)
    lines = ct.rasterise(ct.trace_contours(truth, interval=table.terrain.interval), like=truth)
    ct.write(truth, folder / "truth.pgm")
    ct.write(lines.replace(contours=None), folder / "contours.pgm")


def measure_pipelines(pipelines: list[str], folder: Path) -> list[dict]:
    """Run two or more pipelines, and return the `metrics` report of each surface."""
    names = [f"{number}.pgm" for number in range(len(pipelines))]
    for name, pipeline in zip(names, pipelines, strict=True):
        measure_command(
            f"< contours.pgm {' | '.join(f'{TOOL} {step}' for step in pipeline.split(' | '))} -o {name}", folder
        )
    reference = "--reference truth.pgm" if (folder / "truth.pgm").exists() else ""
    measure_command(f"{TOOL} metrics {' '.join(names)} {reference} --json -o metrics.json", folder)
    return list(json.loads((folder / "metrics.json").read_text()).values())


def print_table(first_heading: str, rows: dict[str, tuple[dict, tuple[float, ...]]]) -> None:
    """Print our measures for each row, with the published figures in brackets."""
    first_report, _ = next(iter(rows.values()))
    measures = {name: measure for name, measure in MEASURES.items() if first_report[measure[0]]}
    print_heading(first_heading, *measures)
    for name, (report, published) in rows.items():
        cells = [format(report[group][key], form) for group, key, form in measures.values()]
        for index, (figure, (*_, form)) in enumerate(zip(published, measures.values(), strict=False)):
            cells[index] += f" ({figure:{form}})"
        print_row(name, *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tiles", nargs="?", type=Path, default=Path(), help="a folder with N44W072.hgt and N42W123.hgt")
    parser.add_argument("--springs", type=float, default=0.5, help="for each plate that approximates")
    parser.add_argument("--pipeline", action="append", default=[], help="filters to add a row for, such as dem")
    parser.add_argument("--sweep", action="store_true", help="try the approximating plate alone, on various springs")
    arguments = parser.parse_args()
    for table in TABLES:
        if table.terrain and not (arguments.tiles / table.terrain.tile).exists():
            print(f"skipped: {table.terrain.tile} is not in {arguments.tiles}", file=sys.stderr)
            continue
        if arguments.sweep:
            pipelines = {f"`--springs {springs}`": f"thinplate --springs {springs}" for springs in SPRINGS}
            published = dict.fromkeys(pipelines, table.published["Thin plate approximation"])
        else:
            settings = {"springs": arguments.springs, "passes": table.passes}
            pipelines = {name: PIPELINES[name].format(**settings) for name in table.published}
            pipelines |= {f"`{pipeline}`": pipeline for pipeline in arguments.pipeline}
            published = table.published
        with temporary_folder() as folder:
            write_inputs(table, arguments.tiles, folder)
            reports = dict(zip(pipelines, measure_pipelines(list(pipelines.values()), folder), strict=True))
        print_table(table.title, {name: (report, published.get(name, ())) for name, report in reports.items()})


if __name__ == "__main__":
    main()
