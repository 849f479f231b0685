"""The detection rate of `check`: change labels of a valid map at random, several times, and count those found.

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


def corrupt_labels(contours: Contours, count: int, max_change: int, seed: int) -> tuple[Contours, list[int]]:
    """Move some labels up or down by 1 to `max_change` intervals. Return the map and the indices of those lines."""
    random = np.random.default_rng(seed)
    wrong, heights = random.choice(len(contours.lines), count, replace=False), contours.heights.copy()
    heights[wrong] += contours.interval * random.choice([-1, 1], count) * random.integers(1, max_change + 1, count)
    return replace(contours, heights=heights), wrong.tolist()


def is_fault_on_line(fault: Fault, contours: Contours, line: int) -> bool:
    """Return whether a fault gives a line's elevation, and a location on that line."""
    points = contours.lines[line] @ (1, 1j) - complex(fault.x, fault.y)
    steps = np.diff(points)
    distance = np.abs(points[:-1] + np.clip((-points[:-1] / steps).real, 0, 1) * steps).min()
    return contours.heights[line] in fault.heights and distance < 1e-6 * np.abs(steps).max()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="+", help="a map, as dlg2pgm reads it")
    parser.add_argument("--labels", type=int, default=20, help="labels to change in each trial")
    parser.add_argument("--most", dest="max_change", type=int, default=3, help="the largest change, in intervals")
    parser.add_argument("--trials", type=int, default=20)
    arguments = parser.parse_args()
    original = normalise_contours(read_contours(*arguments.files))
    before = check_contours(original)
    print("untouched:", dict(Counter(f"{fault.severity} {fault.kind}" for fault in before)))
    found, as_errors, false_errors = [], [], []
    for seed in range(arguments.trials):
        contours, wrong = corrupt_labels(original, arguments.labels, arguments.max_change, seed)
        new = sorted(set(check_contours(contours)) - set(before))
        hits = np.array([[is_fault_on_line(fault, contours, line) for line in wrong] for fault in new], bool)
        hits, errors = hits.reshape(-1, len(wrong)), np.array([fault.severity == "error" for fault in new], bool)
        found.append(int(hits.any(axis=0).sum()))
        as_errors.append(hits[errors].any(axis=0).sum())
        false_errors.append((~hits[errors].any(axis=1)).sum())
    print(f"found in each trial, of {arguments.labels}: {found}")
    print(
        f"mean {np.mean(found):.1f}, {np.mean(as_errors):.1f} of them as errors; "
        f"other new errors {np.mean(false_errors):.1f}"
    )


if __name__ == "__main__":
    main()
