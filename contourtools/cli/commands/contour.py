from pathlib import Path

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import (
    prepare_grid_writer,
    reads_grid,
    reject_grid_format_options,
    resolve_output,
    wants_vectors,
)
from contourtools.cli.options import VECTORS_OR_GRID, geojson_option, grid_format_options, output_option
from contourtools.core.errors import UsageError
from contourtools.core.grid import Grid
from contourtools.formats.vector import feature_writer
from contourtools.lines.labels import check_index_options, convert_with_index
from contourtools.lines.rasterise import draw_on_source_grid
from contourtools.lines.trace import extract_contours


def _parse_levels(context: click.Context, option: click.Parameter, text: str | None) -> tuple[float, ...] | None:
    try:
        return None if text is None else tuple(map(float, text.replace(",", " ").split() or [""]))
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of numbers such as 100,150,200") from None


@command(Job.FORMS)
@click.option(
    "--interval", type=float, metavar="I", help="The step between levels; by default the grid's own, or a round one."
)
@click.option("--base", type=float, default=0.0, metavar="B", help="The level from which the others are counted.")
@click.option(
    "--levels", metavar="A,B,...", callback=_parse_levels, help="Trace these levels: alone, or as well as --interval."
)
@click.option("--smooth", type=float, default=0.0, metavar="D", help="Smooth the lines, within D of the traced ones.")
@click.option("--min-length", type=float, default=0.0, metavar="L", help="Leave out lines that are shorter than L.")
@click.option("--index-every", type=int, metavar="N", help="Make every Nth level an index contour, in vector output.")
@geojson_option
@output_option(VECTORS_OR_GRID)
@grid_format_options
@reads_grid
def contour(
    grid: Grid,
    interval: float | None,
    base: float,
    levels: tuple[float, ...] | None,
    smooth: float,
    min_length: float,
    index_every: int | None,
    geojson: bool,
    output: Path | None,
    bare: bool,
    scale: float | None,
) -> None:
    """Trace the contour lines of a DEM.

    Writes a grid stream on the DEM's own cells, which any surface method accepts, or else vectors. Each vector has
    its height as Z, and in the field 'elevation'.

    A cell exactly at a level counts as slightly above it, unless no cell is lower. So no level is lost, and lines
    never touch. Lines have the higher ground on their right, and stop at nodata.

    --smooth removes noise and most of the vertices, and the lines still never cross. Try a D of one cell. D and L are
    in map units, or in metres if those are degrees.

    With --index-every, a DXF has the layers CONTOUR-MAJOR and CONTOUR-MINOR, and the heights of the major contours
    are lettered on CONTOUR-LABELS. Other formats get the field 'index'.

    A grid that holds only contours, such as the output of dlg2pgm, has no surface to trace. Its own lines are
    written instead, limited to the requested levels if any are given.

    \b
    Examples:
      contourtools contour dem.tif --interval 20 -o contours.gpkg
      contourtools contour dem.tif --interval 20 --smooth 10 --min-length 100 --index-every 5 -o plan.dxf
      contourtools contour dem.tif --interval 20 | contourtools mic | contourtools metrics --reference dem.tif
      contourtools dlg2pgm quad.opt.gz | contourtools contour --geojson > quad.geojson
    """
    check_index_options(index_every, base)
    if wants_vectors(output, geojson):
        reject_grid_format_options(bare, scale)
        feature_writer.choose_feature_suffix(target := resolve_output(output, binary=False))
        contours = extract_contours(grid, interval, base, levels, smooth, min_length)
        feature_writer.write_features(convert_with_index(contours, index_every, base), target)
    elif index_every:
        raise UsageError("--index-every is for vectors; give --geojson, or name an output such as -o plan.dxf")
    else:
        write_grid = prepare_grid_writer(output, bare, scale)
        contours = extract_contours(grid, interval, base, levels, smooth, min_length)
        write_grid(draw_on_source_grid(contours, grid).replace(history=grid.history))
