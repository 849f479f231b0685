#!/usr/bin/env python3
"""Speed, peak memory and accuracy of every topic, beside whichever peers are installed. This is `make bench`."""

import argparse
import subprocess
import sys
from pathlib import Path

from harness import DEM_HELP

DEM_SCRIPTS = [
    "surfaces.py",
    "footprint.py",
    "visibility.py --job viewshed --job vix --job skip --job site",
    "tin.py",
    "compression.py",
    "drainage.py",
    "terrain.py",
    "kernels.py",
]
TAKES_INTERVAL = {"surfaces.py", "footprint.py", "kernels.py"}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dem", nargs="?", help=f"a DEM without nodata; {DEM_HELP}")
    parser.add_argument("--interval", help="of its contours; by default, one is chosen")
    options = parser.parse_args()
    runs = [["start_up.py"]]
    for command in DEM_SCRIPTS:
        runs.append(command.split())
        if options.dem:
            runs[-1].append(options.dem)
        if options.interval and command in TAKES_INTERVAL:
            runs[-1] += ["--interval", options.interval]
    failures = 0
    for script, *arguments in runs:
        print(f"\n## {' '.join([script, *arguments])}", flush=True)
        failures += subprocess.run([sys.executable, Path(__file__).with_name(script), *arguments]).returncode != 0
    return min(failures, 1)


if __name__ == "__main__":
    sys.exit(main())
