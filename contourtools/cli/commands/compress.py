from pathlib import Path

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import read_input_grid, resolve_output
from contourtools.cli.options import input_argument, nodata_option, output_option
from contourtools.compression import grid_codec
from contourtools.core.errors import DataError, UsageError
from contourtools.formats.files import write_output
from contourtools.formats.raster.grids import SUFFIXES
from contourtools.formats.raster.precision import track_rounding_errors


@command(Job.FORMS)
@input_argument
@click.option("--max-error", type=float, metavar="E", help="The maximum error in any cell, in height units.")
@click.option("--bits", type=float, metavar="B", help="Write a progressive file of at most this many bits per cell.")
@nodata_option
@output_option("Write this file instead of standard output. The usual suffix is .ctz.")
def compress(
    file: Path | None, max_error: float | None, bits: float | None, nodata: float | None, output: Path | None
) -> None:
    """Compress a grid losslessly, within an error, or to a size.

    By default every value is kept bit for bit. With --max-error, no cell changes by more than E, and whole
    numbers stay whole. With --bits, the whole file takes at most B bits per cell, and any prefix of it holds a
    coarser surface. Nodata cells, georeferencing, kind and unit are always kept; roles, source contours and
    history are not. Every command reads the result like any other grid.

    Values are 32-bit floats. A source with more precision, such as some float64 files, is rejected unless
    --max-error allows for the rounding, or --bits is given.

    \b
    Examples:
      contourtools compress N44W072.hgt -o tile.ctz
      contourtools compress dem.tif --max-error 0.5 -o dem.ctz
      contourtools compress dem.tif --bits 0.1 | contourtools render -o coarse.png
    """
    grid_codec.validate_lossy_options(max_error, bits)
    if output and output.suffix.lower() in SUFFIXES:
        raise UsageError(f"a compressed file is not a '{output.suffix}' file; end the name with .ctz")
    target = resolve_output(output)
    with track_rounding_errors() as losses:
        grid = read_input_grid(file, nodata)
    if losses and not bits:
        rounding = sum(losses)
        max_error = (max_error or 0) - rounding
        if max_error < 0:
            raise DataError(
                f"the input has values that 32-bit floats cannot hold, and they would change by up to {rounding:.3g}; "
                "give a larger --max-error than that, or pipe the input through convert, which rounds it"
            )
    write_output(target, [grid_codec.compress(grid, max_error=max_error, bits=bits)])
