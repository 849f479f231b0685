#!/usr/bin/env python3
"""What a filter costs on a grid of nine cells, and dlg2pgm on your maps, beside importing NumPy and click."""

import argparse
import os
import shlex
from pathlib import Path

from harness import PYTHON, TOOL, measure_interleaved, print_heading, print_row, temporary_folder

FILTERS = ("convert", "smooth", "thinplate", "mic", "dem")
BASE = "`import numpy, click`"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("maps", nargs="*", type=Path)
    parser.add_argument("--rounds", type=int, default=10, help="how many runs; the fastest is reported")
    arguments = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # as in the filters, or the imports would be slower
    commands = {BASE: f"{PYTHON} -c 'import numpy, click'"}
    commands |= {f"`{name}`": f"{TOOL} {name} tiny.pgm" for name in FILTERS}
    commands["`convert`, from and to GeoTIFF"] = f"{TOOL} convert tiny.tif -o out.tif"
    for path in arguments.maps:
        commands[f"`dlg2pgm {path.name}`"] = f"{TOOL} dlg2pgm {shlex.quote(str(path.resolve()))} -o out.pgm"
    with temporary_folder() as folder:
        (folder / "tiny.pgm").write_text("P2 3 3 255 10 10 10 0 0 0 20 20 20\n")
        measure_interleaved({"": f"{TOOL} convert tiny.pgm -o tiny.tif"}, folder, rounds=1)
        costs = measure_interleaved(commands, folder, arguments.rounds)
    print_heading("Command", "ms", "More than the imports", "MB")
    for name, cost in costs.items():
        print_row(
            name,
            f"{1e3 * cost.seconds:.0f}",
            f"{1e3 * (cost.seconds - costs[BASE].seconds):.0f}",
            f"{cost.megabytes:.0f}",
        )


if __name__ == "__main__":
    main()
