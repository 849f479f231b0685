"""How well does `repair` label a map? Strips the labels from all but every fifth level, and scores what comes back.

python benchmarks/repair.py westford/ --time
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np
from harness import TOOL, least_costs, scratch

import contourtools as ct
from contourtools.core.contours import RepairFlag
from contourtools.geometry import polylines
from contourtools.lines.normalise import normalise_contours

INDEX_STEP = 5


def stripped(sound: ct.Contours, is_kept: np.ndarray, file: Path) -> None:
    """Write the map with no Z, and with a height on the kept lines alone."""
    ct.write_contours(ct.Contours(lines=sound.lines, heights=sound.heights, flags=sound.flags, crs=sound.crs), file)
    document = json.loads(file.read_text())
    for feature, keep in zip(document["features"], is_kept, strict=True):
        feature["geometry"]["coordinates"] = [vertex[:2] for vertex in feature["geometry"]["coordinates"]]
        if not keep:
            feature["properties"]["elevation"] = None
    file.write_text(json.dumps(document))


def outcomes(sound: ct.Contours, mended: ct.Contours) -> np.ndarray:
    """For each sound line: whether it has a height in the mended map, whether that is right, and whether certain."""
    first, line = polylines.list_segments(mended.lines)
    points = polylines.as_complex(mended.lines.vertices)
    owners = {}
    for middle, owner in zip((points[first] + points[first + 1]).tolist(), line.tolist(), strict=True):
        owners.setdefault(middle, []).append(owner)
    rows = []
    for own, height in zip(sound.lines, sound.heights, strict=True):
        found = owners.get(complex(*(own[0] + own[1])), [])
        is_right = np.isclose(mended.heights[found], height).any()
        rows.append((bool(found), is_right, bool(found) and (mended.flags[found] < RepairFlag.GUESSED).any()))
    return np.array(rows).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="+", help="a map with all its labels, as dlg2pgm reads it")
    parser.add_argument("--time", action="store_true", help="also time the command, beside dem on cells of 5 units")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ct.DataWarning)
    sound = normalise_contours(ct.read_contours(*arguments.files))
    is_index = np.isclose(np.round(sound.heights / sound.interval, 2) % INDEX_STEP, 0)
    with scratch() as folder:
        file = folder / "stripped.geojson"
        stripped(sound, is_index, file)
        labelled, right, certain = outcomes(sound, ct.repair(file, interval=sound.interval).contours)
        lengths = polylines.lengths(sound.lines) * ~is_index
        print(f"labelled {lengths @ labelled / lengths.sum():.1%} of the other lines' length")
        print(f"right {lengths @ right / (lengths @ labelled):.1%} of that")
        print(f"certain {lengths @ certain / (lengths @ labelled):.1%}, ", end="")
        print(f"of which right {lengths @ (certain & right) / (lengths @ certain):.2%}")
        print(f"interval {sound.interval:g}; found unaided {ct.repair(file).contours.interval:g}")
        if arguments.time:
            ct.write(ct.rasterise(sound, cell=5), folder / "contours.pgm")
            commands = {
                "repair": f"{TOOL} repair {file.name} --interval {sound.interval} > /dev/null",
                "dem": f"{TOOL} dem contours.pgm > /dev/null",
            }
            own, peer = (one.seconds for one in least_costs(commands, folder, rounds=3).values())
            print(f"{own:.2f} s, which is {own / peer:.2f} of dem's time")


if __name__ == "__main__":
    main()
