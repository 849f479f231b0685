from pathlib import Path
from typing import Any

import click

from contourtools.cli.command import Job, command, format_history_line
from contourtools.cli.io import resolve_input, resolve_output
from contourtools.cli.options import (
    GRID_OUTPUT_HELP,
    grid_format_options,
    inputs_argument,
    nodata_option,
    output_option,
    wants_cog,
)


@command(Job.TILES)
@inputs_argument
@click.option("--resample", is_flag=True, help="Resample any grid that is not aligned with the first one's cells.")
@output_option(GRID_OUTPUT_HELP)
@grid_format_options
@nodata_option
def mosaic(files: tuple[Path, ...], output: Path | None, **options: Any) -> None:
    """Join grids into one, which may be larger than memory.

    Name a folder to join the grids in it. The result has the cells, CRS and unit of the first grid. A grid that is
    not aligned with it, or is in another CRS, is rejected unless --resample is given. Where grids overlap, the last
    that has a value wins.

    GeoTIFF is tiled and compressed, with overviews. PGM keeps the cells' roles and source heights, but not the
    vectors. Both are written piece by piece from a scratch file, which takes 4 to 9 bytes per cell beside the output,
    or in TMPDIR for a pipe.

    \b
    Examples:
      contourtools mosaic dems -o region.tif
      contourtools mosaic west.pgm east.pgm | contourtools render -o region.png
      contourtools mosaic N44W072.hgt N44W073.hgt -o white_mountains.tif
    """
    from contourtools.tiles.mosaic import list_grid_files, write_mosaic

    target = resolve_output(output)
    paths = [path for file in files for path in (list_grid_files(file, output) if file.is_dir() else [file])]
    sources = [resolve_input(path) for path in paths] or [resolve_input(None)]
    write_mosaic(sources, target, command=format_history_line(), cog=wants_cog(), **options)
