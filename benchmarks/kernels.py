#!/usr/bin/env python3
"""The speed-up of each function from a second thread, without start-up or files, and which loops are vectorised.

The second part counts instructions in the compiled kernels, and needs objdump and an x86-64 build.
"""

import argparse
import ctypes
import ctypes.util
import os
import re
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from harness import DEM_HELP, has_program, load_dem, make_projected_grid, print_heading, print_row

import contourtools as ct

_FUNCTION = re.compile(r"^[0-9a-f]+ <(\S+?\.avx2|row_by_(?:8|16)\w*)[^>]*>:\n(.*?)\n\n", re.MULTILINE | re.DOTALL)
_VECTOR_ARITHMETIC = re.compile(
    r"\tv(?:p?(?:add|sub|mul|div|min|max|cmp|blend)|fmadd|cvt|unpck|perm|pshuf)\w*\s.*%[yz]mm"
)


def list_jobs(dem: ct.Grid) -> dict[str, Callable[[], object]]:
    lines = ct.rasterise(ct.trace_contours(dem), like=dem)
    surface = ct.mic(lines)
    return {
        "`thinplate`": partial(ct.thinplate, lines),
        "`mic`": partial(ct.mic, lines),
        "`gradlines`": partial(ct.gradlines, surface),
        "`smooth --passes 50`": partial(ct.smooth, surface, passes=50),
        "`dem`": partial(ct.dem, lines),
        "`viewshed`": partial(ct.viewshed, dem, "highest", observer_height=15),
        "`vix`, to 20 cells": partial(ct.vix, dem, radius=20 * dem.georeference.cell_width),
        "`compress`": partial(ct.compress, dem),
    }


def report_threads(dem: ct.Grid, rounds: int) -> None:
    """Print each function's time with one thread and with two."""
    if not (library := ctypes.util.find_library("gomp")):
        print("skipped: GCC's OpenMP is not installed")
        return

    def time_job(job: Callable[[], object], count: int) -> float:
        openmp.omp_set_num_threads(count)
        start = time.perf_counter()
        job()
        return time.perf_counter() - start

    openmp = ctypes.CDLL(library)
    print_heading("Function", "One thread, s", "Two, s", "Gain")
    for name, job in list_jobs(dem).items():
        one, two = np.min([[time_job(job, count) for count in (1, 2)] for _ in range(rounds)], axis=0)
        print_row(name, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}")


def report_vectorisation() -> None:
    """Disassemble the kernels, and list the AVX2 functions that have no vector arithmetic."""
    print_heading("Kernel", "Loops compiled for AVX2", "Those with no vector arithmetic")
    for path in sorted(Path(ct.__file__).with_name("_kernels").glob("*.so")):
        listing = subprocess.check_output(["objdump", "--disassemble", "--no-show-raw-insn", path], text=True)
        if functions := _FUNCTION.findall(listing):
            scalar = [name for name, code in functions if not _VECTOR_ARITHMETIC.search(code)]
            names = (re.sub(r"^\w*_kernels_\d+[a-z]+_|\.avx2", "", name) for name in scalar)
            print_row(path.name.partition(".")[0], len(functions), ", ".join(names))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dem", nargs="?", type=Path, help=DEM_HELP)
    parser.add_argument("--interval", type=float, default=50, help="of the contours (default 50)")
    parser.add_argument("--rounds", type=int, default=2, help="how many runs; the fastest is reported")
    arguments = parser.parse_args()
    report_threads(
        make_projected_grid(load_dem(arguments.dem).values, 90).replace(interval=arguments.interval), arguments.rounds
    )
    if has_program("objdump"):
        report_vectorisation()


if __name__ == "__main__":
    main()
