from pathlib import Path

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import resolve_input, writes_grid
from contourtools.cli.options import input_argument
from contourtools.compression import grid_codec
from contourtools.core.errors import prefix_errors
from contourtools.core.grid import Grid
from contourtools.formats.files import get_file_name, read_input


@command(Job.FORMS)
@writes_grid
@input_argument
@click.option("--bits", type=float, metavar="B", help="Decode only the first B bits per cell of a progressive file.")
@click.option("--partial", is_flag=True, help="Accept a truncated progressive file, and decode what is there.")
def decompress(file: Path | None, bits: float | None, partial: bool) -> Grid:
    """Turn a compressed file back into a grid.

    A file gives the same values on every machine. A damaged or truncated file is rejected.

    A progressive file, made by compress --bits, also holds every coarser surface. --bits selects one of those.
    --partial decodes the best surface in a truncated file, such as an unfinished download. Its checksums are
    still verified.

    \b
    Examples:
      contourtools decompress dem.ctz -o dem.tif
      contourtools decompress progressive.ctz --bits 0.03 -o coarse.tif
      head -c 20000 progressive.ctz | contourtools decompress --partial -o preview.tif
    """
    grid_codec.validate_lossy_options(None, bits)
    source = resolve_input(file)
    with prefix_errors(get_file_name(source)):
        return grid_codec.decompress(read_input(source).data, bits=bits, partial=partial)
