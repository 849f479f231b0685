from pathlib import Path

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import resolve_input, resolve_output
from contourtools.cli.map_options import map_options
from contourtools.cli.options import output_option
from contourtools.formats.vector.feature_writer import choose_feature_suffix
from contourtools.maps.repairs import repairing


@command(Job.CONTOURS)
@map_options
@click.option(
    "--interval",
    type=float,
    metavar="HEIGHT",
    help="The contour interval. By default it is found from the labels and the lines between them.",
)
@output_option("Write this .geojson, .gpkg, .shp or .dxf file.")
def repair(
    files: tuple[Path, ...],
    field: str | None,
    layer: tuple[str, ...],
    crs: str | None,
    depths: bool,
    no_spot_heights: bool,
    interval: float | None,
    output: Path | None,
) -> None:
    """Label, correct and join the contours of a map that is not ready.

    Reads whatever dlg2pgm reads, or a picture of contours, and writes GeoJSON that dlg2pgm reads. Lines with no
    height get one from the labelled lines, the spot heights and the depression marks. Labels that check would blame
    are corrected. Lines are joined across gaps for lettering and at the edges of sheets, but never across another
    line. A picture is traced along the middles of its lines. A sound map comes out unchanged.

    The field elevation has the heights. For each line, repair says what was done, certain says whether that was
    certain or a guess, and was has a corrected label. A line that cannot be settled has no elevation, and hint marks
    the one or two whose labels would settle the most: label those, and run it again.

    \b
    Examples:
      contourtools repair quad.opt.gz | contourtools dlg2pgm | contourtools dem -o dem.tif
      contourtools repair contours.shp spots.csv --interval 10 -o mended.geojson
    """
    target = resolve_output(output, binary=False)
    choose_feature_suffix(target)
    inputs = [resolve_input(file) for file in files or [None]]
    repaired = repairing.repair(
        *inputs, interval=interval, field=field, layer=layer, crs=crs, depths=depths, spot_heights=not no_spot_heights
    )
    repaired.write(target)
