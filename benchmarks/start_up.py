"""Times dlg2pgm beside the imports that any filter, and any reader built on pyogrio, must pay for.

python benchmarks/reading_maps.py 'contours.gpkg --cell 90' quad.opt.gz
"""

import argparse
import shlex
import subprocess
import sys
import time


def seconds(arguments: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("maps", nargs="+", help="the arguments of one run of dlg2pgm")
    parser.add_argument("--runs", type=int, default=5, help="the least time of these counts")
    arguments = parser.parse_args()
    peer = "import numpy, click, pyogrio"
    commands = {code: ["-c", code] for code in ("import numpy, click", peer)}
    commands |= {words: ["-m", "contourtools", "dlg2pgm", *shlex.split(words)] for words in arguments.maps}
    rounds = [{name: seconds(command) for name, command in commands.items()} for _ in range(arguments.runs)]
    least = {name: min(times[name] for times in rounds) for name in commands}
    for name, taken in least.items():
        print(f"{taken:6.2f} s {taken / least[peer]:6.2f} x  {name}")


if __name__ == "__main__":
    main()
