from pathlib import Path

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import resolve_input, resolve_output
from contourtools.cli.map_options import map_options
from contourtools.cli.options import output_option
from contourtools.formats.vector.feature_writer import choose_feature_suffix
from contourtools.maps.repair import driver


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
    encoding: str | None,
    columns: str | None,
    depths: bool,
    no_spot_heights: bool,
    interval: float | None,
    output: Path | None,
) -> None:
    """Label, correct and join the contours of a map that is not ready.

    Reads whatever dlg2pgm reads, or a raster of contours, and writes GeoJSON that dlg2pgm reads. Lines with no
    height get one from the labelled lines, the spot heights and the depression marks. Labels that check reports as
    errors are corrected, and duplicate lines are removed. Lines are joined across gaps for labels and at the edges
    of sheets, but never across another line or a cliff. A raster is traced along the centres of its lines. A map
    with no faults comes out unchanged.

    The field elevation has the heights. For each line, repair says what was done, certain says whether that was
    certain or a guess, and was has the label before correction. A line whose height cannot be inferred has no
    elevation, and hint marks up to two such lines: label those first, and run repair again.

    \b
    Examples:
      contourtools repair quad.opt.gz | contourtools dlg2pgm | contourtools dem -o dem.tif
      contourtools repair contours.shp spots.csv --interval 10 -o mended.geojson
    """
    target = resolve_output(output, binary=False)
    choose_feature_suffix(target)
    inputs = [resolve_input(file) for file in files or [None]]
    repaired = driver.repair(
        *inputs,
        interval=interval,
        field=field,
        layer=layer,
        crs=crs,
        depths=depths,
        encoding=encoding,
        columns=columns,
        spot_heights=not no_spot_heights,
    )
    repaired.write(target)
