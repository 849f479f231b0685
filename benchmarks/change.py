"""Check `volume` against GMT and GRASS, `difference --align` against xdem, and the coverage of the 95% interval."""

import argparse
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import shapely
from harness import (
    DEM_HELP,
    has_module,
    has_program,
    load_dem,
    make_projected_grid,
    print_heading,
    print_row,
    temporary_folder,
)
from scipy import ndimage

import contourtools as ct
from contourtools.change.coregistration import estimate_shift

# Each error is a sum of terms: a standard deviation, and the width in cells of the filter that correlates it.
ERRORS = {
    "uncorrelated": [(1, 0)],
    "2 cells": [(1, 2)],
    "6 cells": [(1, 6)],
    "uncorrelated, with a fifth as much at 6 cells": [(1, 0), (0.2, 6)],
    "1, 3 and 9 cells": [(1, 1), (1, 3), (1, 9)],
    "stripes of 1 by 8 cells": [(1, (1, 8))],
}
# A zone and its stable ground, in a square of side 1.
LAYOUTS = {
    "all round": (shapely.box(0.3, 0.3, 0.7, 0.7), shapely.box(0, 0, 1, 1) - shapely.box(0.25, 0.25, 0.75, 0.75)),
    "small zone": (shapely.box(0.45, 0.45, 0.55, 0.55), shapely.box(0, 0, 1, 1) - shapely.box(0.4, 0.4, 0.6, 0.6)),
    "one side": (shapely.box(0.4, 0.2, 0.95, 0.8), shapely.box(0, 0, 0.3, 1)),
    "three patches": (
        shapely.box(0.3, 0.3, 0.7, 0.7),
        shapely.MultiPoint([(0.15, 0.15), (0.85, 0.2), (0.5, 0.87)]).buffer(0.12),
    ),
}
SHIFTS = [(0.3, -0.4), (-1.7, 2.6), (5.2, 3.1)]  # cells, down the rows and along the columns

_XDEM_SCRIPT = """
import sys, xdem
new, old = xdem.DEM("new.tif"), xdem.DEM("old.tif")
fit = xdem.coreg.NuthKaab(max_iterations=30).fit(new, old, random_state=0)
print(*fit.to_translations())
"""


def make_errors(side: int, terms: list, random: np.random.Generator) -> np.ndarray:
    """Return a square of correlated noise. It is cut from a larger one, so that it does not wrap around."""
    total = np.zeros((side, side))
    impulse = np.ones((2 * side, 2 * side))
    for deviation, width in terms:
        response = ndimage.fourier_gaussian(impulse, width)
        noise = np.fft.ifft2(np.fft.fft2(random.normal(size=impulse.shape)) * response).real
        total += deviation * noise[:side, :side] / np.sqrt(np.mean(response**2))
    return total


def measure_interval_coverage(terms: list, layout: str, side: int, trials: int, seed: int, aligned: bool) -> float:
    """Return the fraction of trials whose interval holds the true volume of a pit.

    `aligned` removes the errors' mean on the stable ground, as alignment does. Otherwise their true mean is 0.
    """
    zone, stable = (shapely.transform(shape, lambda points: np.rint(points * side)) for shape in LAYOUTS[layout])
    place = ct.Georeference(0, side, 1, 1, unit="metre")
    x, y = place.to_map(*np.indices((side, side), float))
    pit, is_stable = -3.0 * shapely.contains_xy(zone, x, y), shapely.contains_xy(stable, x, y)
    random = np.random.default_rng(seed)
    hits = 0
    for _ in range(trials):
        errors = make_errors(side, terms, random)
        change = ct.Grid(pit + errors - aligned * errors[is_stable].mean(), place, kind="difference")
        low, high = ct.volume(change, zones=zone, stable=stable)["interval"]
        hits += low <= pit.sum() <= high
    return hits / trials


def run_in(folder: Path, command: str) -> str:
    return subprocess.run(command, shell=True, cwd=folder, capture_output=True, text=True, check=True).stdout


def measure_with_gmt(dem: ct.Grid, level: float) -> float:
    """Return the volume of ground above a level, by GMT's grdvolume."""
    with temporary_folder() as folder:
        ct.write(dem, folder / "dem.tif")
        return float(run_in(folder, f"gmt grdvolume dem.tif -C{level}").split()[2])


def measure_with_grass(dem: ct.Grid, level: float) -> float:
    """Return the volume of ground above a level, by GRASS's r.volume."""
    steps = (
        f'r.in.gdal dem.tif out=dem && g.region raster=dem && r.mapcalc "cut = max(double(dem) - {level}, 0)" '
        '&& r.mapcalc "all = 1" && r.volume -f input=cut clump=all'
    )
    with temporary_folder() as folder:
        ct.write(dem, folder / "dem.tif")
        return float(run_in(folder, f"grass --tmp-location dem.tif --exec sh -c '{steps}'").split(":")[-1])


def align_with_xdem(new: ct.Grid, old: ct.Grid, python: str) -> np.ndarray:
    """Return the shift that xdem's NuthKaab adds to `old`: rows and columns in cells, and then height."""
    with temporary_folder() as folder:
        ct.write(new, folder / "new.tif")
        ct.write(old, folder / "old.tif")
        east, north, up = map(float, run_in(folder, shlex.join([python, "-c", _XDEM_SCRIPT])).split()[-3:])
    return np.array([-north / new.georeference.cell_height, east / new.georeference.cell_width, up])


def make_shifted_pair(dem: ct.Grid, shift: tuple[float, float]) -> tuple[ct.Grid, ct.Grid]:
    """Return the DEM with a pit, and a noisy copy that must move by `shift` and rise by 2 to match it."""
    margin, cell = 8, dem.georeference.cell_width
    inner = np.s_[margin:-margin, margin:-margin]
    old = ndimage.shift(dem.values.astype(float), np.negative(shift), mode="nearest")[inner] - 2
    side = max(old.shape)
    old += make_errors(side, [(0.02 * cell, 0), (0.02 * cell, 3)], np.random.default_rng(0))[: len(old), : old.shape[1]]
    distances = np.hypot(*(np.indices(old.shape) - np.reshape(old.shape, (2, 1, 1)) / 2)) / min(old.shape)
    pit = 5 * cell * np.clip(1 - distances / 0.2, 0, 1)
    return make_projected_grid(dem.values[inner] - pit, cell), make_projected_grid(old, cell)


def compare_volumes(dem: ct.Grid) -> None:
    peers = {"gmt": measure_with_gmt, "grass": measure_with_grass}
    peers = {name: measure for name, measure in peers.items() if has_program(name)}
    print_heading("Level", "Volume above it, m3", *(f"Difference from {name}" for name in peers))
    for level in np.nanpercentile(dem.values, [10, 50, 90]).round() + 0.5:
        own = ct.volume(dem, level=level)["cut"]
        print_row(level, f"{own:,.0f}", *(f"{own / measure(dem, level) - 1:+.4%}" for measure in peers.values()))


def compare_shifts(dem: ct.Grid, old: ct.Grid | None, python: str) -> None:
    has_xdem = has_module("xdem", python)
    pairs = {shift: make_shifted_pair(dem, shift) for shift in ([] if old else SHIFTS)}
    pairs = pairs or {None: (dem, ct.regrid(old, like=dem))}
    print_heading("True shift, cells", "Ours, and up", "xdem's, and up", "Our error", "xdem's error", "Between them")
    for shift, (new, moved) in pairs.items():
        own = np.array(estimate_shift(new.values, moved.values, None))
        peer = align_with_xdem(new, moved, python) if has_xdem else np.full(3, np.nan)
        truth = np.array(shift or (np.nan, np.nan))
        distances = (np.hypot(*gap) for gap in (own[:2] - truth, peer[:2] - truth, (own - peer)[:2]))
        print_row(shift or "unknown", own.round(3), peer.round(3), *(f"{distance:.3f}" for distance in distances))


def simulate_intervals(side: int, trials: int, aligned: bool) -> None:
    print_heading("Error", *LAYOUTS)
    for row, (name, terms) in enumerate(ERRORS.items()):
        coverages = (measure_interval_coverage(terms, layout, side, trials, row, aligned) for layout in LAYOUTS)
        print_row(name, *(f"{coverage:.0%}" for coverage in coverages))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("check", choices=["volumes", "shifts", "intervals"])
    parser.add_argument("--dem", type=Path, help=f"a DEM in metres, with square cells and no nodata; {DEM_HELP}")
    parser.add_argument("--old", type=Path, help="a second DEM of that ground to align, in place of shifted copies")
    parser.add_argument("--xdem-python", default=sys.executable, help="a Python that has xdem")
    parser.add_argument("--side", type=int, default=64, help="of the simulated grids, in cells")
    parser.add_argument("--trials", type=int, default=150, help="for each entry of the table")
    parser.add_argument("--unaligned", action="store_true", help="leave the errors' mean on the stable ground in place")
    arguments = parser.parse_args()
    if arguments.check == "intervals":
        simulate_intervals(arguments.side, arguments.trials, not arguments.unaligned)
    elif arguments.check == "volumes":
        compare_volumes(load_dem(arguments.dem))
    else:
        compare_shifts(load_dem(arguments.dem), arguments.old and ct.read(arguments.old), arguments.xdem_python)


if __name__ == "__main__":
    main()
