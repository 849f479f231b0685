#!/usr/bin/env python3
"""How well tiles fit: `batch | mosaic` beside one run over all the same files, as percentages of the interval.

The step is how much the rise from a cell to its neighbour in the next tile differs from that in the single run.
"""

import argparse
import shlex
import subprocess
from pathlib import Path

import numpy as np
from harness import TOOL, print_heading, print_row, rms, temporary_folder

import contourtools

SAMPLE = Path(__file__).parent.parent / "sample_data/jacksboro.opt.gz"
PIPELINES = [
    "dem",
    "dem --plain",
    "thinplate",
    "ic | thinplate",
    "ic | thinplate | gradlines | thinplate",
    "mic | smooth",
    "fastspline | smooth",
    "odetlap",
    "ridges | elastic",
]


def shell(command: str) -> None:
    subprocess.run(["bash", "-o", "pipefail", "-c", command], check=True)


def label_tiles(folder: Path, whole: contourtools.Grid) -> np.ndarray:
    """Return the number of the tile that supplies each cell of the mosaic."""
    numbers = np.zeros(whole.shape, int)
    for number, path in enumerate(sorted(folder.glob("*.pgm")), 1):
        tile = contourtools.read(path)
        top, left = (round(place) for place in whole.georeference.to_grid(*tile.georeference.to_map(0, 0)))
        numbers[top : top + tile.shape[0], left : left + tile.shape[1]][~np.isnan(tile.values)] = number
    return numbers


def compare(files: str, pipeline: str, options: str, folder: Path) -> None:
    """Run a pipeline in tiles and as a whole, and print the differences."""
    stages = " | ".join(f"{TOOL} {stage}" for stage in pipeline.split("|"))
    tiles, mosaic, single = (shlex.quote(str(folder / name)) for name in ("tiles", "mosaic.pgm", "single.pgm"))
    shell(f"{TOOL} batch {files} --pipeline {shlex.quote(pipeline)} --out-dir {tiles} {options}")
    shell(f"{TOOL} mosaic {tiles} -o {mosaic} && {TOOL} dlg2pgm {files} --like {mosaic} | {stages} -o {single}")
    joined, whole = (contourtools.read(folder / name) for name in ("mosaic.pgm", "single.pgm"))
    differences, numbers = 100 * (joined.values - whole.values) / whole.interval, label_tiles(folder / "tiles", joined)
    steps = np.concatenate([np.diff(differences, axis=axis)[np.diff(numbers, axis=axis) != 0] for axis in (0, 1)])
    unmatched = np.count_nonzero(np.isnan(joined.values) != np.isnan(whole.values))
    print_row(
        f"`{pipeline}`", f"{rms(differences):.2f}", f"{rms(steps):.2f}", f"{np.nanmax(np.abs(steps)):.1f}", unmatched
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="contour files that adjoin; by default the sample, cut into squares")
    parser.add_argument("--cell", type=float, default=10)
    parser.add_argument("--tile-size", type=int)
    parser.add_argument(
        "--pipeline", action="append", help="filters to try instead of the default ones, such as 'mic | smooth'"
    )
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the last pipeline's grids")
    arguments = parser.parse_args()
    size = arguments.tile_size or (None if arguments.files else 768)
    options = f"--cell {arguments.cell}" + (f" --tile-size {size}" if size else "")
    files = shlex.join(arguments.files or [str(SAMPLE)])
    print_heading("Pipeline", "Difference, RMS", "Step at the seams, RMS", "Maximum step", "Nodata in only one")
    with temporary_folder() as folder:
        for pipeline in arguments.pipeline or PIPELINES:
            compare(files, pipeline, options, arguments.keep or folder)


if __name__ == "__main__":
    main()
