"""Helpers for the benchmarks: timing of whole commands, detection of peer tools, test DEMs, and Markdown tables."""

import runpy
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from contourtools import Georeference, Grid, read

PYTHON = shlex.quote(sys.executable)
TOOL = shlex.quote(str(Path(sys.executable).with_name("contourtools")))
DEM_HELP = "by default, the DEM from which the sample quad was made"

_MAX_REPEAT_SECONDS = 4  # seconds, after which a command is not run again
# Run from a small process, since a child's peak memory starts at its parent's.
_STOPWATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
done = subprocess.run(["bash", "-o", "pipefail", "-c", sys.argv[1]], stdout=sys.stderr)
seconds, used = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
print(seconds, used.ru_utime + used.ru_stime, used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)
sys.exit(done.returncode)
"""


class Cost(NamedTuple):
    """The wall time and CPU time of a command, and the peak memory of its largest process."""

    seconds: float
    cpu_seconds: float
    megabytes: float


def measure_command(command: str, folder: Path) -> Cost:
    """Run a shell command once, and return its cost. Its output is shown only if it fails."""
    done = subprocess.run([sys.executable, "-S", "-c", _STOPWATCH, command], cwd=folder, capture_output=True)
    if done.returncode:
        sys.exit(f"this failed: {command}\n{done.stderr[-2000:].decode(errors='replace')}")
    return Cost(*map(float, done.stdout.split()))


def measure_fastest(command: str, folder: Path, runs: int = 3) -> Cost:
    """Run a command up to `runs` times, and return the cost of the fastest run."""
    costs = [measure_command(command, folder)]
    while len(costs) < runs and sum(run.seconds for run in costs) < _MAX_REPEAT_SECONDS:
        costs.append(measure_command(command, folder))
    return min(costs)


def measure_interleaved(commands: dict[str, str], folder: Path, rounds: int) -> dict[str, Cost]:
    """Return each command's fastest run. The commands alternate, so that machine load affects all alike."""
    costs = [{name: measure_command(command, folder) for name, command in commands.items()} for _ in range(rounds)]
    return {name: min(run[name] for run in costs) for name in commands}


@contextmanager
def temporary_folder() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def has_program(name: str) -> bool:
    """Return whether a program is installed, and print a note if it is not."""
    return _report_if_missing(shutil.which(name) is not None, name)


def has_module(name: str, python: str = sys.executable) -> bool:
    """Return whether a Python can import a module, and print a note if it cannot."""
    return _report_if_missing(
        not subprocess.run([python, "-c", f"import {name}"], capture_output=True).returncode, name
    )


def _report_if_missing(is_installed: bool, name: str) -> bool:
    if not is_installed:
        print(f"skipped: {name} is not installed", file=sys.stderr, flush=True)
    return is_installed


def make_grass_command(steps: str) -> str:
    """Return a command that imports dem.tif as `dem`, runs GRASS `steps`, and exports `result` to out.tif."""
    script = f"r.in.gdal dem.tif out=dem && g.region raster=dem && {steps} && r.out.gdal -cf result out=out.tif --o"
    return f"grass --tmp-location dem.tif --exec sh -c '{script}'"


def make_sample_dem(cell: float = 15) -> Grid:
    """Generate the DEM from which the sample quad was made."""
    truth = runpy.run_path(str(Path(__file__).parent.parent / "tools/make_samples.py"))["jacksboro_truth"](cell)
    return truth.replace(interval=40)


def load_dem(path: Path | None) -> Grid:
    """Read a DEM, or generate the sample DEM if there is no path."""
    return read(path) if path else make_sample_dem()


def make_projected_grid(values: np.ndarray, cell: float) -> Grid:
    """Place heights on square UTM cells, which every peer tool interprets alike."""
    return Grid(values, Georeference(500_000, 4_000_000, cell, cell, crs="EPSG:32618", unit="metre"))


def crop_centre(dem: Grid, side: int) -> Grid:
    """Return the central square of a DEM, without its georeference."""
    top, left = (max(count - side, 0) // 2 for count in dem.shape)
    return Grid(dem.values[top : top + side, left : left + side])


def rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(np.square(errors, dtype=np.float64))))


def print_heading(*names: str) -> None:
    """Print the heading of a Markdown table."""
    print()
    print_row(*names)
    print("|---|" + "--:|" * (len(names) - 1))


def print_row(*cells: object) -> None:
    """Print one row of a Markdown table."""
    print("|", " | ".join(str(cell).replace("|", r"\|") for cell in cells), "|", flush=True)


def format_cost(own: Cost, peer: Cost | None = None) -> tuple[str, str]:
    """Format seconds and megabytes, with their ratios to a peer's in brackets."""
    if peer is None:
        return f"{own.seconds:.2f}", f"{own.megabytes:.0f}"
    return (
        f"{own.seconds:.2f} ({own.seconds / peer.seconds:.2g})",
        f"{own.megabytes:.0f} ({own.megabytes / peer.megabytes:.2g})",
    )
