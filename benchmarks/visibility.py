#!/usr/bin/env python3
"""Time and accuracy of viewshed, vix and site on your DEM, beside gdal_viewshed and GRASS if they are installed.

Times are the fastest of several runs of whole commands, each tool reading and writing its own format. The peers need
a projected grid, so wherever they take part the heights are placed on square cells of a flat earth.
"""

import argparse
from pathlib import Path

import numpy as np
from harness import (
    DEM_HELP,
    TOOL,
    format_cost,
    has_program,
    load_dem,
    make_grass_command,
    make_projected_grid,
    measure_fastest,
    print_heading,
    print_row,
    rms,
    temporary_folder,
)

from contourtools import Grid, read, viewshed, vix, write

MAST, COVERAGE = 15, 0.9


def choose_random_cells(grid: Grid, count: int) -> np.ndarray:
    return np.random.default_rng(0).permutation(np.argwhere(~np.isnan(grid.values)))[:count]


def find_highest_cell(grid: Grid) -> tuple[int, int]:
    return divmod(int(np.nanargmax(grid.values)), grid.shape[1])


def is_profile_clear(heights: np.ndarray, eye: tuple[int, int], target: np.ndarray) -> bool:
    """Test a line of sight by brute force, at every crossing of a row and of a column."""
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


def prepare_viewshed_commands(dem: Grid, folder: Path, cell: float, times: int) -> dict[str, tuple[str, str]]:
    """Write the DEM mirrored outward to `times` its size, and return each tool's command and output file."""
    values = np.pad(dem.values, [(0, (times - 1) * (size - 1)) for size in dem.shape], mode="reflect")
    grid = make_projected_grid(values, cell)
    write(grid, folder / "flat.pgm")
    write(grid, folder / "dem.tif")
    x, y = grid.georeference.to_map(*find_highest_cell(dem))
    ours = f"{TOOL} viewshed flat.pgm --at {x} {y} --observer-height {MAST} --no-curvature -o out.pgm --method"
    commands = {method: (f"{ours} {method}", "out.pgm") for method in ("exact", "ring")}
    if has_program("gdal_viewshed"):
        commands["gdal_viewshed"] = f"gdal_viewshed -q -ox {x} -oy {y} -oz {MAST} -cc 0 dem.tif out.tif", "out.tif"
    if times == 1 and has_program("grass"):
        step = f"r.viewshed -b dem out=result coordinates={x},{y} observer_elevation={MAST} memory=4000"
        commands["r.viewshed"] = make_grass_command(step), "out.tif"
    return commands


def report_viewsheds(dem: Grid, folder: Path, options: argparse.Namespace) -> None:
    """Time viewsheds from a mast on the highest cell, and count errors on 20,000 cells of the DEM."""
    cells, heights, eye = choose_random_cells(dem, 20_000), dem.values.astype(float), find_highest_cell(dem)
    truth = np.array([is_profile_clear(heights, eye, cell) for cell in cells])
    print_heading("Tool", "Cells", "s", "MB", "Unlike brute force")
    for times in (1, options.enlarge):
        for name, (command, output) in prepare_viewshed_commands(dem, folder, options.cell, times).items():
            cost, seen = measure_fastest(command, folder), read(folder / output).values
            wrong = np.mean((seen[*cells.T] > 0) != truth)
            print_row(f"`{name}`", f"{seen.shape[1]} x {seen.shape[0]}", *format_cost(cost), f"{wrong:.2%}")


def count_visible_cells(dem: Grid, cells: np.ndarray, radius: float | None) -> np.ndarray:
    """Return, for each observer cell, how many cells it sees and how many are within the radius."""
    views = (viewshed(dem, dem.georeference.to_map(*cell), radius=radius).values for cell in cells)
    return np.array([(np.count_nonzero(view == 1), np.count_nonzero(view >= 0)) for view in views]).T


def report_indices(dem: Grid, folder: Path, radius: float | None, variants: list[str]) -> None:
    cells = choose_random_cells(dem, 200)
    seen, reach = count_visible_cells(dem, cells, radius)
    print_heading("Options", "s", "MB", "Correlation", "Bias", "RMS error")
    for variant in variants:
        flags = f"{f'--radius {radius:g}' if radius else ''} {variant}".strip()
        cost = measure_fastest(f"{TOOL} vix dem.pgm {flags} -o vix.pgm", folder, runs=2)
        index = read(folder / "vix.pgm").values[*cells.T]
        correlation, bias = np.corrcoef(index * reach, seen)[0, 1], (index * reach).sum() / seen.sum() - 1
        print_row(
            f"`{flags}`", *format_cost(cost), f"{correlation:.3f}", f"{bias:+.1%}", f"{rms(index - seen / reach):.4f}"
        )


def report_vix(dem: Grid, folder: Path, options: argparse.Namespace) -> None:
    """Compare `vix` with the exact viewsheds of 200 cells."""
    if peer := prepare_viewshed_commands(dem, folder, options.cell, 1).get("gdal_viewshed"):
        print(f"gdal_viewshed, once: {measure_fastest(peer[0], folder, runs=5).seconds:.2f} s")
    report_indices(dem, folder, options.radius, ["", "--skip 0.03", "--rays 16 --tolerance 0.02", "--rays 64"])


def report_skipping(dem: Grid, folder: Path, options: argparse.Namespace) -> None:
    """Compare `vix --skip` with exact viewsheds, with no radius, where skipping saves most."""
    report_indices(dem, folder, None, [f"--skip {skip}" for skip in (0, 0.01, 0.03, 0.1)])


def count_greedy_observers(dem: Grid, sight: dict[str, float]) -> int:
    """Count the observers that the paper's rule needs: always take the unseen cell of highest index."""
    index = np.nan_to_num(vix(dem, **sight).values, nan=-1)
    allowance, count = (1 - COVERAGE) * np.count_nonzero(index >= 0), 0
    while np.count_nonzero(index >= 0) > allowance:
        best = dem.georeference.to_map(*np.unravel_index(index.argmax(), index.shape))
        index[viewshed(dem, best, **sight).values == 1], count = -1, count + 1
    return count


def report_siting(dem: Grid, folder: Path, options: argparse.Namespace) -> None:
    """Site masts that see 90% of the terrain, and check them with an exact viewshed for each."""
    sight = {"observer_height": MAST, "radius": options.radius}
    unit = measure_fastest(f"{TOOL} vix dem.pgm --radius {options.radius} -o vix.pgm", folder).seconds
    flags = f"--observer-height {MAST} --radius {options.radius} --coverage {COVERAGE}"
    seconds = measure_fastest(f"{TOOL} site dem.pgm {flags} -o sites.csv", folder).seconds
    sites = np.atleast_1d(np.genfromtxt(folder / "sites.csv", delimiter=",", names=True))
    seen = np.zeros(dem.shape, bool)
    for observer in sites:
        seen |= viewshed(dem, (observer["x"], observer["y"]), **sight).values == 1
    found = seen[~np.isnan(dem.values)].mean()
    print(f"site: {len(sites)} observers in {seconds:.2f} s, which is {seconds / unit:.1f} times vix's {unit:.2f} s")
    print(f"coverage: {sites['coverage'][-1]:.4%} claimed, {found:.4%} found")
    print(f"plain greedy rule: {count_greedy_observers(dem, sight)} observers")


def report_findings(dem: Grid, folder: Path, options: argparse.Namespace) -> None:
    """Repeat the paper's findings: how much of a viewshed is uncertain, and how poorly height predicts visibility."""
    known = ~np.isnan(dem.values)
    for target in (MAST, 0):
        classes = viewshed(dem, "highest", observer_height=MAST, target_height=target, method="ring", result="classes")
        fractions = np.bincount(classes.values[known].astype(int), minlength=4) / known.sum()
        listed = ", ".join(f"{fraction:.1%}" for fraction in fractions)
        print(f"targets at {target}: classes 0 to 3 hold {listed}; {fractions[1:3].sum():.1%} is uncertain")
    for radius in (options.radius, None):
        correlation = np.corrcoef(dem.values[known], vix(dem, radius=radius).values[known])[0, 1]
        print(f"radius {radius}: height and index correlate at {correlation:.2f}")


JOBS = {
    "viewshed": report_viewsheds,
    "vix": report_vix,
    "skip": report_skipping,
    "site": report_siting,
    "findings": report_findings,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dem", nargs="?", type=Path, help=DEM_HELP)
    parser.add_argument("--job", action="append", choices=JOBS, help="by default, all")
    parser.add_argument("--radius", type=float, default=10_000, help="for vix and site (default 10000)")
    parser.add_argument("--cell", type=float, default=90, help="in metres, of the peers' grid (default 90)")
    parser.add_argument("--enlarge", type=int, default=6, help="the large viewshed's size, in DEMs (default 6)")
    options = parser.parse_args()
    dem = load_dem(options.dem)
    with temporary_folder() as folder:
        write(dem, folder / "dem.pgm")
        for name in options.job or JOBS:
            print(f"# {name}: {JOBS[name].__doc__}", flush=True)
            JOBS[name](dem, folder, options)


if __name__ == "__main__":
    main()
