"""How many wrong labels does `check` find? Spoils a sound map at random, several times, and counts.

python benchmarks/wrong_labels.py quad.opt.gz
"""

import argparse
from collections import Counter
from dataclasses import replace

import numpy as np

from contourtools import Contours, read_contours
from contourtools.lines.normalise import normalise_contours
from contourtools.maps.check.checker import check_contours
from contourtools.maps.check.fault import Fault


def spoiled(contours: Contours, count: int, most: int, seed: int) -> tuple[Contours, list[int]]:
    """The map with some labels moved up or down by 1 to `most` intervals, and which they are."""
    random = np.random.default_rng(seed)
    wrong, heights = random.choice(len(contours.lines), count, replace=False), contours.heights.copy()
    heights[wrong] += contours.interval * random.choice([-1, 1], count) * random.integers(1, most + 1, count)
    return replace(contours, heights=heights), wrong.tolist()


def points_to(fault: Fault, contours: Contours, line: int) -> bool:
    """Whether a fault names a line's label, at a place on that line."""
    points = contours.lines[line] @ (1, 1j) - complex(fault.x, fault.y)
    steps = np.diff(points)
    distance = np.abs(points[:-1] + np.clip((-points[:-1] / steps).real, 0, 1) * steps).min()
    return contours.heights[line] in fault.heights and distance < 1e-6 * np.abs(steps).max()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="+", help="a map, as dlg2pgm reads it")
    parser.add_argument("--labels", type=int, default=20, help="labels to spoil in each trial")
    parser.add_argument("--most", type=int, default=3, help="the greatest change, in intervals")
    parser.add_argument("--trials", type=int, default=20)
    arguments = parser.parse_args()
    sound = normalise_contours(read_contours(*arguments.files))
    before = check_contours(sound)
    print("untouched:", dict(Counter(f"{fault.severity} {fault.kind}" for fault in before)))
    found, as_errors, astray = [], [], []
    for seed in range(arguments.trials):
        contours, wrong = spoiled(sound, arguments.labels, arguments.most, seed)
        new = sorted(set(check_contours(contours)) - set(before))
        hits = np.array([[points_to(fault, contours, line) for line in wrong] for fault in new], bool)
        hits, errors = hits.reshape(-1, len(wrong)), np.array([fault.severity == "error" for fault in new], bool)
        found.append(int(hits.any(axis=0).sum()))
        as_errors.append(hits[errors].any(axis=0).sum())
        astray.append((~hits[errors].any(axis=1)).sum())
    print(f"found in each trial, of {arguments.labels}: {found}")
    print(
        f"mean {np.mean(found):.1f}, {np.mean(as_errors):.1f} of them as errors; other new errors {np.mean(astray):.1f}"
    )


if __name__ == "__main__":
    main()
