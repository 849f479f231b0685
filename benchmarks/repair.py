"""The accuracy of `repair`: remove the labels from all but every fifth level, and score the inferred ones.

python benchmarks/repair.py westford/ --time
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np
from harness import TOOL, measure_interleaved, temporary_folder

import contourtools as ct
from contourtools.core.contours import RepairFlag
from contourtools.geometry import polylines
from contourtools.lines.normalise import normalise_contours

INDEX_STEP = 5


def write_partly_labelled(original: ct.Contours, is_kept: np.ndarray, file: Path) -> None:
    """Write the map without Z coordinates, and with an elevation on the kept lines only."""
    ct.write_contours(
        ct.Contours(lines=original.lines, heights=original.heights, flags=original.flags, crs=original.crs), file
    )
    document = json.loads(file.read_text())
    for feature, keep in zip(document["features"], is_kept, strict=True):
        feature["geometry"]["coordinates"] = [vertex[:2] for vertex in feature["geometry"]["coordinates"]]
        if not keep:
            feature["properties"]["elevation"] = None
    file.write_text(json.dumps(document))


def score_labels(original: ct.Contours, repaired: ct.Contours) -> np.ndarray:
    """Return, for each original line, whether it was labelled, correctly, and with certainty."""
    first, line = polylines.list_segments(repaired.lines)
    points = polylines.as_complex(repaired.lines.vertices)
    owners = {}
    for middle, owner in zip((points[first] + points[first + 1]).tolist(), line.tolist(), strict=True):
        owners.setdefault(middle, []).append(owner)
    rows = []
    for own, height in zip(original.lines, original.heights, strict=True):
        found = owners.get(complex(*(own[0] + own[1])), [])
        is_right = np.isclose(repaired.heights[found], height).any()
        rows.append((bool(found), is_right, bool(found) and (repaired.flags[found] < RepairFlag.GUESSED).any()))
    return np.array(rows).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="+", help="a map with all its labels, as dlg2pgm reads it")
    parser.add_argument("--time", action="store_true", help="also time the command, beside dem on cells of 5 units")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ct.DataWarning)
    original = normalise_contours(ct.read_contours(*arguments.files))
    is_index = np.isclose(np.round(original.heights / original.interval, 2) % INDEX_STEP, 0)
    with temporary_folder() as folder:
        file = folder / "stripped.geojson"
        write_partly_labelled(original, is_index, file)
        labelled, right, certain = score_labels(original, ct.repair(file, interval=original.interval).contours)
        lengths = polylines.lengths(original.lines) * ~is_index
        print(f"labelled {lengths @ labelled / lengths.sum():.1%} of the other lines' length")
        print(f"right {lengths @ right / (lengths @ labelled):.1%} of that")
        print(f"certain {lengths @ certain / (lengths @ labelled):.1%}, ", end="")
        print(f"of which right {lengths @ (certain & right) / (lengths @ certain):.2%}")
        print(f"interval {original.interval:g}; found unaided {ct.repair(file).contours.interval:g}")
        if arguments.time:
            ct.write(ct.rasterise(original, cell=5), folder / "contours.pgm")
            commands = {
                "repair": f"{TOOL} repair {file.name} --interval {original.interval} > /dev/null",
                "dem": f"{TOOL} dem contours.pgm > /dev/null",
            }
            own, peer = (cost.seconds for cost in measure_interleaved(commands, folder, rounds=3).values())
            print(f"{own:.2f} s, which is {own / peer:.2f} of dem's time")


if __name__ == "__main__":
    main()
