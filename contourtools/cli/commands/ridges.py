from pathlib import Path

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import grid_filter, resolve_output
from contourtools.cli.options import FILE
from contourtools.core.grid import Grid
from contourtools.formats.vector.feature_writer import choose_feature_suffix, write_features
from contourtools.surface.methods.ridges import derive_ridge_lines


@command(Job.SURFACES)
@grid_filter
@click.option(
    "--lines",
    type=FILE,
    metavar="FILE",
    help="Also write the lines, with heights, as .geojson, .gpkg, .shp or .dxf.",
)
def ridges(grid: Grid, lines: Path | None) -> Grid:
    """Add lines along ridges and drainages, for a plate to follow.

    Where a contour bends sharply, a triangulation of the contours has flat triangles. The medial axis of each such
    patch is a ridge or a drainage, and its height changes evenly from one contour to the next. The lines are
    derived cells: pipe the result to elastic, thinplate or odetlap.

    \b
    Examples:
      contourtools dlg2pgm contours.shp | contourtools ridges | contourtools elastic > dem.pgm
      contourtools ridges contours.pgm --lines ridges.gpkg > constrained.pgm
    """
    if lines:
        choose_feature_suffix(resolve_output(lines.absolute()))
    constrained, features = derive_ridge_lines(grid)
    if lines:
        write_features(features, lines)
    return constrained
