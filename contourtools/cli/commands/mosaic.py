from pathlib import Path

import click

from contourtools.cli.command import Job, command, format_history_line
from contourtools.cli.io import resolve_input, resolve_output
from contourtools.cli.options import FILE, grid_format_options, nodata_option, output_option, wants_cog


@command(Job.TILES)
@click.argument("files", type=FILE, nargs=-1, metavar="[FILE]...")
@click.option("--resample", is_flag=True, help="Interpolate any grid that is not on the first one's cells onto them.")
@output_option("Write this file, in the format of its suffix: .pgm, .tif, .asc, .npy, .flt or .bil.")
@grid_format_options
@nodata_option
def mosaic(
    files: tuple[Path, ...], resample: bool, output: Path | None, bare: bool, scale: float | None, nodata: float | None
) -> None:
    """Join grids into one, which may exceed the memory.

    A folder stands for the grids in it. The result has the cells, CRS and unit of the first grid. One that is out of
    line with it, or in another CRS, is refused unless --resample is given. Where grids overlap, the last that has a
    value wins.

    GeoTIFF is tiled and compressed, with overviews. PGM keeps the cells' roles and source heights, but not the
    vectors. Both are written piece by piece from a scratch file, which takes 4 to 9 bytes a cell beside the output,
    or in TMPDIR for a pipe.

    \b
    Examples:
      contourtools mosaic dems -o region.tif
      contourtools mosaic west.pgm east.pgm | contourtools render -o region.png
      contourtools mosaic N44W072.hgt N44W073.hgt -o white_mountains.tif
    """
    from contourtools.tiles.mosaic.mosaicking import grids_in, write_mosaic

    target = resolve_output(output)
    paths = [path for file in files for path in (grids_in(file, output) if file.is_dir() else [file])]
    sources = [resolve_input(path) for path in paths] or [resolve_input(None)]
    write_mosaic(
        sources,
        target,
        command=format_history_line(),
        resample=resample,
        nodata=nodata,
        bare=bare,
        scale=scale,
        cog=wants_cog(),
    )
