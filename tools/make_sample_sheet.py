"""Prints the sample map sheet in sample_data/, and makes its companions. Run `python -m tools.make_sample_sheet`."""

import json

import numpy as np
import shapely
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from contourtools import Georeference, Grid, write
from contourtools.crs.systems import crs_to_wkt
from tools.make_samples import FOLDER, UTM, jacksboro_truth
from tools.training.scan.printer import print_sheet

SEED = 5  # chosen for a clear, ordinary style
INTERVAL = 20  # metres
PIXEL, SIDE, MARGIN = 3.0, 720, 48  # metres; pixels
TOP, LEFT = 600, 330  # cells of the 10 m DEM
REFERENCE_PIXELS = 6  # to a cell of the modern DEM
QUARRY_CENTRE, QUARRY_RADIUS, QUARRY_DEPTH = (400, 330), 330, 60  # row and column; metres; metres
TYPED_HEIGHTS = 12
NAMES = ["Pine Ridge", "Mill", "Elk Flat", "Ford", "Gap", "Spring"]


def main() -> None:
    truth = jacksboro_truth()
    west, north = truth.georeference.to_map(TOP - 0.5, LEFT - 0.5)
    cells = (np.indices((SIDE, SIDE)) + 0.5) * PIXEL / 10 - 0.5 + np.reshape([TOP, LEFT], (2, 1, 1))
    ground = ndimage.map_coordinates(truth.values, cells)
    sheet = print_sheet(ground / INTERVAL, [], np.random.default_rng(SEED), interval=INTERVAL, clutter=0.2, names=NAMES)

    page = Image.new("RGB", (SIDE + 2 * MARGIN,) * 2, tuple(np.quantile(sheet.image, 0.98, axis=(0, 1)).astype(int)))
    page.paste(Image.fromarray(sheet.image), (MARGIN, MARGIN))
    draw, font = ImageDraw.Draw(page), ImageFont.load_default(20)
    draw.rectangle((MARGIN - 2, MARGIN - 2, MARGIN + SIDE + 1, MARGIN + SIDE + 1), outline="black", width=2)
    draw.text((page.width / 2, MARGIN / 2), "SAMPLE SHEET", "black", font, "mm")
    draw.text((page.width / 2, page.height - MARGIN / 2), f"CONTOUR INTERVAL {INTERVAL} METRES", "black", font, "mm")
    page.save(FOLDER / "sheet.jpg", quality=80)
    inset = (MARGIN - 0.5) * PIXEL
    np.savetxt(FOLDER / "sheet.jgw", [PIXEL, 0, 0, -PIXEL, west - inset, north + inset], "%.1f")
    (FOLDER / "sheet.prj").write_text(f"{crs_to_wkt(UTM, 'WKT1_GDAL')}\n")

    distance = np.hypot(*(np.indices(ground.shape) - np.reshape(QUARRY_CENTRE, (2, 1, 1)))) * PIXEL
    dug = QUARRY_DEPTH * np.clip(2 - 2 * distance / QUARRY_RADIUS, 0, 1)
    count, cell = SIDE // REFERENCE_PIXELS, PIXEL * REFERENCE_PIXELS
    today = (ground - dug).reshape(count, REFERENCE_PIXELS, count, REFERENCE_PIXELS).mean(axis=(1, 3))
    write(Grid(today, Georeference(west, north, cell, cell, crs=UTM), unit="metre"), FOLDER / "sheet_today.tif")
    print(f"the quarry holds {dug.sum() * PIXEL**2:,.0f} cubic metres")

    on_index = np.argwhere(sheet.is_index & (sheet.distance < 0.5))
    rows, columns = np.random.default_rng(0).choice(on_index, TYPED_HEIGHTS, replace=False).T
    heights = INTERVAL * np.round(sheet.heights[rows, columns])
    table = np.column_stack([west + (columns + 0.5) * PIXEL, north - (rows + 0.5) * PIXEL, heights])
    np.savetxt(FOLDER / "sheet_heights.csv", table, "%.0f", ",", header="x,y,elevation", comments="")
    write_quarry_shapes(west + (QUARRY_CENTRE[1] + 0.5) * PIXEL, north - (QUARRY_CENTRE[0] + 0.5) * PIXEL)


def write_quarry_shapes(x: float, y: float) -> None:
    """Write an outline around the quarry at x and y, the stable ground beyond it, and a line across it."""
    centre = shapely.Point(x, y)
    shapes = {
        "quarry": centre.buffer(QUARRY_RADIUS + 30, 4),
        "stable": centre.buffer(900, cap_style="square") - centre.buffer(QUARRY_RADIUS + 70, 4),
        "line": shapely.LineString([(x - 400, y - 150), (x, y), (x + 380, y - 60)]),
    }
    for name, shape in shapes.items():
        geometry = shapely.transform(shape, np.rint).__geo_interface__
        features = [{"type": "Feature", "properties": {"name": name}, "geometry": geometry}]
        crs = {"type": "name", "properties": {"name": UTM}}
        text = json.dumps({"type": "FeatureCollection", "crs": crs, "features": features})
        (FOLDER / f"sheet_{name}.geojson").write_text(f"{text}\n")


if __name__ == "__main__":
    main()
