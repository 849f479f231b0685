#!/usr/bin/env python3
"""How each command's time and memory grow with the cells, on dense contours and on sparse ones.

Dense contours are about four cells apart at any size, so more cells are more ground. Sparse ones are the same few
lines at any size, so more cells are wider gaps. Commands that take a surface get the ground that was contoured.

Each run follows one on a tiny grid in the same process, whose cost is subtracted as start-up. Times are CPU times of
one thread, the fastest of several runs, and need no quiet machine. Needs Linux and glibc.
"""

import argparse
import ctypes
import os
import resource
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np

import contourtools as ct
from contourtools.cli.program import run

CELL, INTERVAL, TINY = 10, 10, 32 * 32
METHODS = ("thinplate --tension 0.01", "ic", "gradlines", "mic", "fastspline", "odetlap", "ridges", "elastic", "dem")
# The table shows each command up to its colon.
COMMANDS = [
    f"dlg2pgm: map.geojson --cell {CELL}",
    "check: map.geojson",
    *(f"{method}: contours.pgm" for method in METHODS),
    "smooth: surface.pgm",
    "metrics: surface.pgm --reference ground.pgm",
    "compare: ground.pgm surface.pgm --observer-count 8",
    "render: surface.pgm --contours",
    "plot: surface.pgm --format csv",
    "info: surface.pgm",
    "viewshed: ground.pgm --highest --observer-height 15",
    "viewshed --method ring: ground.pgm --highest --observer-height 15",
    "vix --radius 300: ground.pgm",
    "vix: ground.pgm --rays 4",
    "site --radius 300: ground.pgm --observer-height 15 --candidates 5",
    "site --count 5: ground.pgm --observer-height 15 --candidates 5",
    "tin: ground.pgm --max-error 1",
    "compress: ground.pgm",
    "compress --bits 2: ground.pgm",
    "decompress: ground.ctz",
    f"contour: ground.pgm --interval {INTERVAL} --geojson",
    "drainage: ground.pgm",
    "terrain: ground.pgm",
    "convert: surface.pgm",
]


def make_terrain(cells: int, dense: bool) -> ct.Grid:
    """Return a sum of waves of many wavelengths and directions."""
    side, random = round(cells**0.5), np.random.default_rng(1)
    places = np.arange(side) * (1 if dense else 50 / side)
    heights = np.full((side, side), 1000.0)
    for length in np.geomspace(12, 150, 40):
        angle, phase = random.uniform(0, 2 * np.pi, 2)
        down, across = (np.exp(2j * np.pi * places * part / length) for part in (np.sin(angle), np.cos(angle)))
        heights += (0.11 if dense else 0.07) * length * np.outer(down * np.exp(1j * phase), across).real
    return ct.Grid(heights, ct.Georeference(0, side * CELL, CELL, CELL, unit="metre"), unit="metre")


def write_inputs(cells: int, dense: bool, commands: str) -> None:
    """Write the files that the commands name."""
    ct.write(truth := make_terrain(cells, dense), "ground.pgm")
    if "contours.pgm" in commands or "surface.pgm" in commands:
        ct.write(contours := ct.rasterise(ct.trace_contours(truth, interval=INTERVAL), like=truth), "contours.pgm")
        print(f"{cells:,} cells, {np.isfinite(contours.values).mean():.1%} of them on contours", file=sys.stderr)
    if "surface.pgm" in commands:
        ct.write(ct.fastspline(contours), "surface.pgm")
    if "ground.ctz" in commands:
        time_command("compress ground.pgm -o ground.ctz")
    if "map.geojson" in commands:
        time_command(f"contour ground.pgm --interval {INTERVAL} -o map.geojson")


def time_command(command: str) -> float:
    """Run a command in this process, and return its CPU seconds."""
    start = time.process_time()
    if run([*command.split(), *([] if " -o " in command else ["-o", os.devnull])]):
        raise RuntimeError(f"{command} failed")
    return time.process_time() - start


def run_in_fork(work: Callable[[], object], folder: Path) -> None:
    """Call a function in a forked child process, inside `folder`."""
    sys.stdout.flush()
    if not (child := os.fork()):
        try:
            os.chdir(folder)
            work()
            sys.stdout.flush()
            os._exit(0)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
    if os.waitpid(child, 0)[1]:
        raise RuntimeError("a run failed")


def measure(command: str, folder: Path) -> None:
    """Run a command in the current folder and then in `folder`. Save both times and the second's peak memory."""
    result, start_up = Path("result.npy").resolve(), min(time_command(command), time_command(command))
    ctypes.CDLL(None).malloc_trim(0)  # or the run would use free memory unseen
    resident = int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    os.chdir(folder)
    seconds = time_command(command)
    np.save(result, [start_up, seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 - resident) / 1e6])


def measure_net_cost(command: str, tiny: Path, folder: Path, patience: float) -> np.ndarray:
    """Return a command's CPU seconds and megabytes, less its start-up."""
    runs: list[np.ndarray] = []
    while not runs or (len(runs) < 7 and sum(seconds for _, seconds, _ in runs) < patience):
        run_in_fork(partial(measure, command, folder), tiny)
        runs.append(np.load(tiny / "result.npy"))
    start_up, seconds, megabytes = np.min(runs, axis=0)
    return np.array([seconds - start_up, megabytes])


def print_row(entry: str, tiny: Path, folders: list[list[Path]], patience: float) -> None:
    command, cells = entry.replace(":", ""), [f"`{entry.partition(':')[0]}`"]
    time_command(command)  # its imports, once for all the runs
    for pair in folders:
        small, large = (measure_net_cost(command, tiny, folder, patience) for folder in pair)
        times, memories = large / small
        cells += [f"{large[0]:.2f}", f"{times:.1f}", f"{large[1]:.0f}", f"{memories:.1f}"]
    print(f"| {' | '.join(cells)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commands", nargs="*", metavar="COMMAND", help="measure only these")
    parser.add_argument("--cells", type=int, default=150_000, help="the smaller size; the larger is ten times it")
    parser.add_argument(
        "--patience", type=float, default=0.5, help="repeat each run until the total reaches this many seconds"
    )
    options = parser.parse_args()
    chosen = [entry for entry in COMMANDS if not options.commands or entry.split()[0].rstrip(":") in options.commands]
    with tempfile.TemporaryDirectory() as scratch:

        def make_input_folder(cells: int, dense: bool) -> Path:
            folder = Path(tempfile.mkdtemp(dir=scratch))
            run_in_fork(partial(write_inputs, cells, dense, " ".join(chosen)), folder)
            return folder

        tiny = make_input_folder(TINY, True)
        folders = [[make_input_folder(options.cells * times, dense) for times in (1, 10)] for dense in (True, False)]
        print("| Command | Dense: s | x | MB | x | Sparse: s | x | MB | x |\n|---|" + "--:|" * 8)
        for entry in chosen:
            run_in_fork(partial(print_row, entry, tiny, folders, options.patience), tiny)


if __name__ == "__main__":
    main()
