#!/usr/bin/env python3
"""Speed, peak memory and accuracy of every topic, beside whichever peers are installed. This is `make bench`."""

import argparse
import subprocess
import sys
from pathlib import Path

from harness import DEM_HELP

ON_A_DEM = [
    "surfaces.py",
    "visibility.py --job viewshed",
    "tin.py",
    "compression.py",
    "drainage.py",
    "terrain.py",
    "kernels.py",
]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dem", nargs="?", help=f"a DEM with no voids; {DEM_HELP}")
    dem = parser.parse_args().dem
    runs = [["start_up.py"], *([*words.split(), *([dem] if dem else [])] for words in ON_A_DEM)]
    failures = 0
    for script, *arguments in runs:
        print(f"\n## {' '.join([script, *arguments])}", flush=True)
        failures += subprocess.run([sys.executable, Path(__file__).with_name(script), *arguments]).returncode != 0
    return min(failures, 1)


if __name__ == "__main__":
    sys.exit(main())
