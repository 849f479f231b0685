"""What the benchmarks share: a stopwatch for whole commands, the peers, the sample's ground, and tables."""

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
DEM_HELP = "by default, the ground behind the sample quad"

_PATIENCE = 4  # seconds, after which a command is not run again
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
    """The megabytes are the peak of the largest process."""

    seconds: float
    cpu_seconds: float
    megabytes: float


def cost(command: str, folder: Path) -> Cost:
    """Run a shell command once. What it prints is shown only if it fails."""
    done = subprocess.run([sys.executable, "-S", "-c", _STOPWATCH, command], cwd=folder, capture_output=True)
    if done.returncode:
        sys.exit(f"this failed: {command}\n{done.stderr[-2000:].decode(errors='replace')}")
    return Cost(*map(float, done.stdout.split()))


def least_cost(command: str, folder: Path, runs: int = 3) -> Cost:
    costs = [cost(command, folder)]
    while len(costs) < runs and sum(one.seconds for one in costs) < _PATIENCE:
        costs.append(cost(command, folder))
    return min(costs)


def least_costs(commands: dict[str, str], folder: Path, rounds: int) -> dict[str, Cost]:
    """Commands take turns, so that a slow spell of the machine falls on all alike."""
    costs = [{name: cost(command, folder) for name, command in commands.items()} for _ in range(rounds)]
    return {name: min(one[name] for one in costs) for name in commands}


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


def has_program(name: str) -> bool:
    return _told(shutil.which(name) is not None, name)


def has_module(name: str, python: str = sys.executable) -> bool:
    return _told(not subprocess.run([python, "-c", f"import {name}"], capture_output=True).returncode, name)


def _told(is_installed: bool, name: str) -> bool:
    if not is_installed:
        print(f"skipped: {name} is not installed", file=sys.stderr, flush=True)
    return is_installed


def in_grass(steps: str) -> str:
    """A command that takes dem.tif as the raster `dem`, and leaves the raster `result` in out.tif."""
    script = f"r.in.gdal dem.tif out=dem && g.region raster=dem && {steps} && r.out.gdal -cf result out=out.tif --o"
    return f"grass --tmp-location dem.tif --exec sh -c '{script}'"


def sample(cell: float = 15) -> Grid:
    """The ground behind the sample quad."""
    truth = runpy.run_path(str(Path(__file__).parent.parent / "tools/make_samples.py"))["jacksboro_truth"](cell)
    return truth.replace(interval=40)


def ground(path: Path | None) -> Grid:
    return read(path) if path else sample()


def on_squares(values: np.ndarray, cell: float) -> Grid:
    """Heights on a plain projected grid, which every peer sees alike."""
    return Grid(values, Georeference(500_000, 4_000_000, cell, cell, crs="EPSG:32618", unit="metre"))


def middle(dem: Grid, side: int) -> Grid:
    top, left = (max(count - side, 0) // 2 for count in dem.shape)
    return Grid(dem.values[top : top + side, left : left + side])


def rms(errors: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(np.square(errors, dtype=np.float64))))


def heading(*names: str) -> None:
    print()
    row(*names)
    print("|---|" + "--:|" * (len(names) - 1))


def row(*cells: object) -> None:
    """Of a Markdown table."""
    print("|", " | ".join(str(cell).replace("|", r"\|") for cell in cells), "|", flush=True)


def spent(own: Cost, peer: Cost | None = None) -> tuple[str, str]:
    """The cells for seconds and megabytes, with the ratios to a peer's in brackets."""
    if peer is None:
        return f"{own.seconds:.2f}", f"{own.megabytes:.0f}"
    return (
        f"{own.seconds:.2f} ({own.seconds / peer.seconds:.2g})",
        f"{own.megabytes:.0f} ({own.megabytes / peer.megabytes:.2g})",
    )
