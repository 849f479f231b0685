"""Make the survey and the design of an imaginary site in sample_data/, or the drawing in docs/earthworks.md.

python -m tools.make_sample_site                          # write the samples, and print the true volumes
python -m tools.make_sample_site --draw plan.dxf a.png    # draw a DXF with ezdxf; needs the gis and plot extras
"""

import argparse
from pathlib import Path

import numpy as np

from contourtools import Georeference, Grid, tin, write_mesh
from contourtools.core.arrays import Doubles
from tools.make_samples import FOLDER, UTM

WEST, SOUTH, WIDTH, HEIGHT = 740_000, 4_050_000, 160, 110  # metres, as are all the lengths here
SPACING, NOISE = 5, 0.02  # between the survey's points, and the standard deviation of their heights
PAD_CENTRE, PAD_HALF_SIDES, PAD_LEVEL = (85, 52), (28, 16), 308
SIDE_SLOPE = 1 / 2  # from the pad's edge to the ground


def ground(x: Doubles, y: Doubles) -> Doubles:
    """Return the heights of a hillside with a knoll and a gully, at distances from the site's south-west corner."""
    knoll = 6 * np.exp(-(((x - 45) / 26) ** 2) - ((y - 76) / 19) ** 2)
    gully = 2.5 * np.exp(-(((x - 118 - 9 * np.sin(y / 22)) / 14) ** 2))
    return 302 + 0.11 * y - 0.005 * x + 0.4 * np.sin(x / 13 + y / 19) + knoll - gully


def design(x: Doubles, y: Doubles) -> Doubles:
    """Return the heights after a level pad has been cut and filled into the hillside."""
    beyond = (np.abs(np.stack([x, y], axis=-1) - PAD_CENTRE) - PAD_HALF_SIDES).clip(0)
    rise = SIDE_SLOPE * np.linalg.norm(beyond, axis=-1)
    return ground(x, y).clip(PAD_LEVEL - rise, PAD_LEVEL + rise)


def true_volumes(step: float = 0.2) -> tuple[float, float]:
    """Return the cut and the fill between the exact surfaces, in cubic metres."""
    x, y = np.mgrid[step / 2 : WIDTH : step, step / 2 : HEIGHT : step]
    change = (design(x, y) - ground(x, y)) * step**2
    return -change.clip(max=0).sum(), change.clip(0).sum()


def write_survey(path: Path) -> None:
    rng = np.random.default_rng(0)
    x, y = np.mgrid[0 : WIDTH + 1 : SPACING, 0 : HEIGHT + 1 : SPACING].reshape(2, -1)
    x, y = ((axis + rng.uniform(-0.3, 0.3, len(axis)) * SPACING).clip(0, axis.max()) for axis in (x, y))
    rows = np.column_stack([np.arange(len(x)) + 1, x + WEST, y + SOUTH, ground(x, y) + rng.normal(0, NOISE, len(x))])
    np.savetxt(path, rows, "%d,%.2f,%.2f,%.2f", header="Point,Easting,Northing,Elevation", comments="")


def write_design(path: Path) -> None:
    y, x = np.mgrid[HEIGHT:-1:-1, 0 : WIDTH + 1]
    place = Georeference(WEST - 0.5, SOUTH + HEIGHT + 0.5, 1, 1, crs=UTM, unit="metre")
    heights = (design(x, y) * 128).round() / 128  # binary fractions, which keep the file short
    write_mesh(tin(Grid(heights, place, unit="metre"), max_error=0.04), path)


def draw_dxf(drawing: Path, image: Path) -> None:
    from ezdxf.addons.drawing.matplotlib import qsave
    from ezdxf.filemanagement import readfile

    qsave(readfile(drawing).modelspace(), image, bg="#FFFFFF", fg="#000000", dpi=110, size_inches=(10, 0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--draw", type=Path, nargs=2, metavar=("DXF", "PNG"), help="draw a DXF, and write no samples")
    if paths := parser.parse_args().draw:
        draw_dxf(*paths)
        return
    write_survey(FOLDER / "site_survey.csv")
    write_design(FOLDER / "site_design.xml")
    print("cut {:,.0f} and fill {:,.0f} cubic metres".format(*true_volumes()))


if __name__ == "__main__":
    main()
