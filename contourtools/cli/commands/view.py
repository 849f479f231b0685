from pathlib import Path

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import read_labelled_grids, resolve_output
from contourtools.cli.options import labelled_inputs, nodata_option, output_option
from contourtools.core.errors import UsageError
from contourtools.core.validation import require_count
from contourtools.formats.files import write_output
from contourtools.images.viewer.page import DEFAULT_MAX_CELLS, build_page


@command(Job.JUDGING)
@labelled_inputs
@click.option("--title", metavar="TEXT", help="The title of the page; by default, the inputs' names.")
@click.option(
    "--max-cells", default=DEFAULT_MAX_CELLS, metavar="N", help="Subsample grids that have more cells than this."
)
@nodata_option
@output_option("Write this HTML file instead of standard output.")
def view(
    files: tuple[Path, ...],
    labels: tuple[str, ...],
    title: str | None,
    max_cells: int,
    nodata: float | None,
    output: Path | None,
) -> None:
    """Write a web page on which to explore and compare grids.

    The page is one file, which opens from disk and uses no network. It has shaded relief with pan and zoom, a
    swipe between any two inputs, their difference, the source contours and derived lines, the heights under the
    pointer, a profile along a dragged line, and a 3-D view.

    The inputs may be surfaces or bare contours, such as each stage of a pipeline. The output of difference is red
    for cut and blue for fill. The first input sets the grid and the unit, and other surfaces are resampled onto it.
    Large grids are subsampled, and the page says so.

    \b
    Examples:
      contourtools view contours.pgm mic.pgm plate.pgm truth.tif -o page.html
      contourtools ic contours.pgm | contourtools view contours.pgm - --label before --label after -o ic.html
    """
    target = resolve_output(output)
    if isinstance(target, Path) and target.suffix.lower() not in ("", ".html", ".htm"):
        raise UsageError(f"cannot write a page as '{target.suffix}'; end the name with .html")
    require_count("--max-cells", max_cells, 1)
    write_output(target, [build_page(read_labelled_grids(files, labels, nodata), title, max_cells)])
