#!/usr/bin/env python3
"""Time and accuracy of viewshed, vix and site on your DEM, beside gdal_viewshed and GRASS if they are installed.

Times are the least of several runs of whole commands, each tool reading and writing its own format. The peers need
a projected grid, so wherever they take part the heights are laid on square cells of a flat earth.
"""

import argparse
from pathlib import Path

import numpy as np
from harness import (
    DEM_HELP,
    TOOL,
    ground,
    has_program,
    heading,
    in_grass,
    least_cost,
    on_squares,
    rms,
    row,
    scratch,
    spent,
)

from contourtools import Grid, read, viewshed, vix, write

MAST, COVERAGE = 15, 0.9


def random_cells(grid: Grid, count: int) -> np.ndarray:
    return np.random.default_rng(0).permutation(np.argwhere(~np.isnan(grid.values)))[:count]


def highest(grid: Grid) -> tuple[int, int]:
    return divmod(int(np.nanargmax(grid.values)), grid.shape[1])


def profile_is_clear(heights: np.ndarray, eye: tuple[int, int], target: np.ndarray) -> bool:
    """Brute force: every crossing of a row, and then of a column."""
    level = heights[eye] + MAST
    for lines, start, end in ((heights, eye, target), (heights.T, eye[::-1], target[::-1])):
        span = abs(end[0] - start[0])
        steps = np.arange(1, span)
        crossed = start[0] + np.sign(end[0] - start[0]) * steps
        whole, part = np.divmod(steps * (end[1] - start[1]), max(span, 1))
        first, second = lines[crossed, start[1] + whole], lines[crossed, start[1] + whole + (part > 0)]
        if (first + (second - first) * part / span > level + (heights[*target] - level) * steps / span + 1e-6).any():
            return False
    return True


def viewshed_commands(dem: Grid, folder: Path, cell: float, times: int) -> dict[str, tuple[str, str]]:
    """Each tool's command and its output, for the DEM mirrored outward to `times` its size."""
    values = np.pad(dem.values, [(0, (times - 1) * (size - 1)) for size in dem.shape], mode="reflect")
    grid = on_squares(values, cell)
    write(grid, folder / "flat.pgm")
    write(grid, folder / "dem.tif")
    x, y = grid.georeference.to_map(*highest(dem))
    ours = f"{TOOL} viewshed flat.pgm --at {x} {y} --observer-height {MAST} --no-curvature -o out.pgm --method"
    commands = {method: (f"{ours} {method}", "out.pgm") for method in ("exact", "ring")}
    if has_program("gdal_viewshed"):
        commands["gdal_viewshed"] = f"gdal_viewshed -q -ox {x} -oy {y} -oz {MAST} -cc 0 dem.tif out.tif", "out.tif"
    if times == 1 and has_program("grass"):
        step = f"r.viewshed -b dem out=result coordinates={x},{y} observer_elevation={MAST} memory=4000"
        commands["r.viewshed"] = in_grass(step), "out.tif"
    return commands


def viewsheds(dem: Grid, folder: Path, options: argparse.Namespace) -> None:
    """From a mast on the highest cell; errors are counted on 20,000 cells of the DEM itself."""
    cells, heights, eye = random_cells(dem, 20_000), dem.values.astype(float), highest(dem)
    truth = np.array([profile_is_clear(heights, eye, cell) for cell in cells])
    heading("Tool", "Cells", "s", "MB", "Unlike brute force")
    for times in (1, options.enlarge):
        for name, (command, output) in viewshed_commands(dem, folder, options.cell, times).items():
            used, seen = least_cost(command, folder), read(folder / output).values
            wrong = np.mean((seen[*cells.T] > 0) != truth)
            row(f"`{name}`", f"{seen.shape[1]} x {seen.shape[0]}", *spent(used), f"{wrong:.2%}")


def true_areas(dem: Grid, cells: np.ndarray, radius: float | None) -> np.ndarray:
    """For each cell, the cells that it sees and those within its reach."""
    views = (viewshed(dem, dem.georeference.to_map(*cell), radius=radius).values for cell in cells)
    return np.array([(np.count_nonzero(view == 1), np.count_nonzero(view >= 0)) for view in views]).T


def report_indices(dem: Grid, folder: Path, radius: float | None, variants: list[str]) -> None:
    cells = random_cells(dem, 200)
    seen, reach = true_areas(dem, cells, radius)
    heading("Options", "s", "MB", "Correlation", "Bias", "RMS error")
    for variant in variants:
        words = f"{f'--radius {radius:g}' if radius else ''} {variant}".strip()
        used = least_cost(f"{TOOL} vix dem.pgm {words} -o vix.pgm", folder, runs=2)
        index = read(folder / "vix.pgm").values[*cells.T]
        correlation, bias = np.corrcoef(index * reach, seen)[0, 1], (index * reach).sum() / seen.sum() - 1
        row(f"`{words}`", *spent(used), f"{correlation:.3f}", f"{bias:+.1%}", f"{rms(index - seen / reach):.4f}")


def indices(dem: Grid, folder: Path, options: argparse.Namespace) -> None:
    """Against the exact viewsheds of 200 cells."""
    if peer := viewshed_commands(dem, folder, options.cell, 1).get("gdal_viewshed"):
        print(f"gdal_viewshed, once: {least_cost(peer[0], folder, runs=5).seconds:.2f} s")
    report_indices(dem, folder, options.radius, ["", "--skip 0.03", "--rays 16 --tolerance 0.02", "--rays 64"])


def skipping(dem: Grid, folder: Path, options: argparse.Namespace) -> None:
    """The same with no radius, where skipping saves most."""
    report_indices(dem, folder, None, [f"--skip {skip}" for skip in (0, 0.01, 0.03, 0.1)])


def plain_greedy(dem: Grid, sight: dict[str, float]) -> int:
    """The paper's rule: always the cell of highest index that is not yet seen."""
    index = np.nan_to_num(vix(dem, **sight).values, nan=-1)
    allowance, count = (1 - COVERAGE) * np.count_nonzero(index >= 0), 0
    while np.count_nonzero(index >= 0) > allowance:
        best = dem.georeference.to_map(*np.unravel_index(index.argmax(), index.shape))
        index[viewshed(dem, best, **sight).values == 1], count = -1, count + 1
    return count


def siting(dem: Grid, folder: Path, options: argparse.Namespace) -> None:
    """Masts for 90% of the ground, checked by a separate exact viewshed for each."""
    sight = {"observer_height": MAST, "radius": options.radius}
    unit = least_cost(f"{TOOL} vix dem.pgm --radius {options.radius} -o vix.pgm", folder).seconds
    words = f"--observer-height {MAST} --radius {options.radius} --coverage {COVERAGE}"
    took = least_cost(f"{TOOL} site dem.pgm {words} -o sites.csv", folder).seconds
    sites = np.atleast_1d(np.genfromtxt(folder / "sites.csv", delimiter=",", names=True))
    seen = np.zeros(dem.shape, bool)
    for one in sites:
        seen |= viewshed(dem, (one["x"], one["y"]), **sight).values == 1
    found = seen[~np.isnan(dem.values)].mean()
    print(f"site: {len(sites)} observers in {took:.2f} s, which is {took / unit:.1f} times vix's {unit:.2f} s")
    print(f"coverage: {sites['coverage'][-1]:.4%} claimed, {found:.4%} found")
    print(f"plain greedy rule: {plain_greedy(dem, sight)} observers")


def findings(dem: Grid, folder: Path, options: argparse.Namespace) -> None:
    """The paper's two: how much of a viewshed is uncertain, and how little height says of visibility."""
    known = ~np.isnan(dem.values)
    for target in (MAST, 0):
        classes = viewshed(dem, "highest", observer_height=MAST, target_height=target, method="ring", result="classes")
        shares = np.bincount(classes.values[known].astype(int), minlength=4) / known.sum()
        listed = ", ".join(f"{share:.1%}" for share in shares)
        print(f"targets at {target}: classes 0 to 3 hold {listed}; {shares[1:3].sum():.1%} is uncertain")
    for radius in (options.radius, None):
        correlation = np.corrcoef(dem.values[known], vix(dem, radius=radius).values[known])[0, 1]
        print(f"radius {radius}: height and index correlate at {correlation:.2f}")


JOBS = {"viewshed": viewsheds, "vix": indices, "skip": skipping, "site": siting, "findings": findings}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dem", nargs="?", type=Path, help=DEM_HELP)
    parser.add_argument("--job", action="append", choices=JOBS, help="by default, all")
    parser.add_argument("--radius", type=float, default=10_000, help="for vix and site (default 10000)")
    parser.add_argument("--cell", type=float, default=90, help="in metres, of the peers' grid (default 90)")
    parser.add_argument("--enlarge", type=int, default=6, help="the large viewshed's size, in DEMs (default 6)")
    options = parser.parse_args()
    dem = ground(options.dem)
    with scratch() as folder:
        write(dem, folder / "dem.pgm")
        for name in options.job or JOBS:
            print(f"# {name}: {JOBS[name].__doc__}", flush=True)
            JOBS[name](dem, folder, options)


if __name__ == "__main__":
    main()
