from pathlib import Path
from typing import Any

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import read_extra_grid, resolve_input, resolve_output
from contourtools.cli.options import FILE, output_option
from contourtools.core.errors import UsageError
from contourtools.core.units import METRES_PER_UNIT
from contourtools.runtime.atomic_output import atomic_outputs


@command(Job.CONTOURS)
@click.argument("image", type=FILE, required=False)
@click.option(
    "--interval", type=float, metavar="HEIGHT", help="The map's contour interval. A reference can estimate it."
)
@click.option(
    "--unit",
    type=click.Choice(list(METRES_PER_UNIT)),
    help="The unit of the map's heights; by default the reference's.",
)
@click.option("--reference", type=FILE, metavar="DEM", help="A coarse DEM of the same ground, in any CRS and unit.")
@click.option("--heights", type=FILE, metavar="FILE", help="Points with heights, on labelled contours or spot heights.")
@click.option("--read-labels", is_flag=True, help="Also read the heights printed on the map. Needs the ocr extra.")
@click.option("--index-every", default=5, metavar="N", help="The heavier contours are at multiples of N intervals.")
@click.option(
    "--gcp",
    "gcps",
    type=float,
    nargs=4,
    multiple=True,
    metavar="COLUMN ROW X Y",
    help="A control point, as in gdal_translate. Give three or more.",
)
@click.option("--points", type=FILE, metavar="FILE", help="Control points that QGIS's georeferencer saved.")
@click.option("--crs", metavar="CRS", help="The CRS of the control points or the world file, such as EPSG:4267.")
@click.option("--boundary", metavar="FILE", help="Polygons round the mapped area.")
@click.option("--preview", type=FILE, metavar="FILE", help="Draw the result over the scan, in this PNG file.")
@output_option("Write this .geojson, .gpkg, .shp or .dxf file.")
def scan(
    image: Path | None,
    reference: Path | None,
    gcps: tuple[tuple[float, ...], ...],
    points: Path | None,
    preview: Path | None,
    output: Path | None,
    **options: Any,
) -> None:
    """Trace and label the contours of a scanned topographic map.

    Reads a JPEG, PNG or TIFF of 150 to 600 dpi, and writes GeoJSON that dlg2pgm reads. Its position comes from GeoTIFF
    tags, a world file, --gcp or --points. With none, x is the column and y is minus the row. Margins are left out: the
    map ends at --boundary, or else at four control points on its corners, or else at its printed frame.

    The heights come from any of --reference, --heights and --read-labels. A reference as coarse as SRTM is enough, and
    the map wins where the ground has changed since. With none, the lines are written unlabelled, for repair.

    The field elevation has the heights, and certain is false for a guess. A warning gives the fraction of the sheet
    that is uncertain, and the places where a typed height would help most. Look at the preview.

    \b
    Examples:
      contourtools scan sheet.jpg --reference srtm.tif --interval 20 | contourtools dlg2pgm | contourtools dem -o a.tif
      contourtools scan sheet.jpg --heights sheet_heights.csv --interval 20 --preview preview.png -o lines.geojson
    """
    from contourtools.formats.vector.feature_writer import choose_feature_suffix
    from contourtools.scans import driver

    target = resolve_output(output, binary=False)
    choose_feature_suffix(target)
    if gcps and points:
        raise UsageError("give either --gcp or --points")
    if preview and preview.suffix.lower() != ".png":
        raise UsageError("the preview is a PNG; end its name with .png")
    with atomic_outputs():
        found = driver.scan(
            resolve_input(image),
            reference=read_extra_grid(reference),
            gcps=gcps or points,
            preview=resolve_output(preview) if preview else None,
            **options,
        )
        found.write(target)
