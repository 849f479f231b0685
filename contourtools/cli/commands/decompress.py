from pathlib import Path

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import resolve_input, writes_grid
from contourtools.cli.options import input_argument
from contourtools.compression import codec
from contourtools.core.errors import prefix_errors
from contourtools.core.grid import Grid
from contourtools.formats.files import get_file_name, read_input


@command(Job.FORMS)
@writes_grid
@input_argument
@click.option("--bits", type=float, metavar="B", help="Use only the first B bits a cell of a progressive file.")
@click.option("--partial", is_flag=True, help="Accept a progressive file that is cut short, and use what is there.")
def decompress(file: Path | None, bits: float | None, partial: bool) -> Grid:
    """Turn a compressed file back into a grid.

    A file gives the same values on every machine. One that is damaged or cut short is refused.

    A progressive file, made by compress --bits, also holds every coarser surface. --bits takes one of those, and
    --partial takes the best that is in the first part of a file, such as an unfinished download. That part is
    checked for damage as a whole file is.

    \b
    Examples:
      contourtools decompress dem.ctz -o dem.tif
      contourtools decompress progressive.ctz --bits 0.03 -o coarse.tif
      head -c 20000 progressive.ctz | contourtools decompress --partial -o preview.tif
    """
    codec.check_mode(None, bits)
    source = resolve_input(file)
    with prefix_errors(get_file_name(source)):
        return codec.decompress(read_input(source).data, bits=bits, partial=partial)
