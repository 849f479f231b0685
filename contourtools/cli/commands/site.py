from pathlib import Path
from typing import Any

import click
import numpy as np

from contourtools.cli.command import Job, command
from contourtools.cli.io import prepare_grid_writer, read_extra_grid, read_observer_file, reads_surface, resolve_output
from contourtools.cli.options import FILE, cog_option, output_option, refraction_option, sight_options
from contourtools.core.errors import UsageError
from contourtools.core.features import Features, Geometry
from contourtools.core.grid import Grid
from contourtools.formats.vector.feature_writer import choose_feature_suffix, write_features
from contourtools.runtime.atomic_output import atomic_outputs
from contourtools.visibility import site_selection


@command(Job.VISIBILITY)
@reads_surface
@click.option("--count", type=int, metavar="N", help="Stop at this many new observers.")
@click.option(
    "--coverage",
    type=float,
    metavar="F",
    show_default=f"{site_selection.DEFAULT_COVERAGE}, unless --count is given",
    help="Stop when this fraction of the terrain is visible.",
)
@click.option("--existing", type=FILE, metavar="FILE", help="Existing observers, in a CSV or vector file.")
@click.option("--allowed", type=FILE, metavar="GRID", help="Place observers only where this is neither 0 nor nodata.")
@sight_options
@refraction_option
@click.option("--candidates", default=20, metavar="N", help="About how many cells to try for each observer placed.")
@click.option("--viewshed", type=FILE, metavar="FILE", help="Also write the joint viewshed to this file.")
@cog_option
@output_option("Write the observers to this file, in the format of its suffix: .geojson, .csv, .gpkg or .shp.")
def site(
    grid: Grid, existing: Path | None, allowed: Path | None, viewshed: Path | None, output: Path | None, **options: Any
) -> None:
    """Choose a few observers that together see most of the terrain.

    Cells with a high visibility index get exact viewsheds, and are chosen greedily by the area that they add.
    Observers are then exchanged for better ones nearby, and dropped if they are redundant.

    The output is GeoJSON unless -o names another format. It lists the existing observers and then the new ones, in
    the best order to build them. Each has its 'gain', the fraction of the terrain that it adds, and the cumulative
    'coverage'. viewshed --observers and site --existing both read it.

    \b
    Examples:
      contourtools site N44W072.hgt --observer-height 15 --radius 10000 -o masts.geojson --viewshed seen.tif
      contourtools site dem.pgm --count 5 --existing towers.csv --allowed roads.tif -o masts.csv
    """
    choose_feature_suffix(target := resolve_output(output, binary=False), points=True)
    write_viewshed = prepare_grid_writer(viewshed, False, None) if viewshed else None
    if str(viewshed) == "-" and not isinstance(target, Path):
        raise UsageError("the observers and their viewshed cannot both go to standard output; give -o FILE")
    fixed = np.empty((0, 2))
    if existing:
        table = read_observer_file(existing, grid, heights_only=True)
        fixed = np.column_stack([table[name] for name in ("x", "y", "observer_height") if name in table])
    plan = site_selection.site(grid, existing=fixed, allowed=read_extra_grid(allowed), **options)
    with atomic_outputs():  # the observers come last, so that Make never finds them without their viewshed
        if write_viewshed:
            write_viewshed(plan.viewshed)
        write_features(_observers_to_features(plan, grid), target)


def _observers_to_features(plan: site_selection.Siting, grid: Grid) -> Features:
    x, y, heights = plan.observers.T
    rows, columns = np.rint(grid.georeference.to_grid(x, y)).astype(np.int64)
    properties = {
        "rank": np.arange(1, len(x) + 1),
        "existing": np.arange(len(x)) < plan.existing,
        "row": rows,
        "column": columns,
        "elevation": grid.values[rows, columns],
        "eye_height": heights,
        "gain": plan.gains.round(12),
        "coverage": plan.gains.cumsum().round(12),
    }
    return Features(Geometry.Point, plan.observers[:, :2], properties=properties, crs=grid.georeference.crs)
