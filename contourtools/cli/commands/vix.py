from pathlib import Path
from typing import Any

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import prepare_grid_writer, read_input_surface, reject_grid_format_options, write_report
from contourtools.cli.options import grid_format_options, input_argument, json_option, nodata_option, output_option
from contourtools.cli.sight import refraction_option, sight_options
from contourtools.core.errors import UsageError
from contourtools.formats.raster import grids
from contourtools.visibility import index, significance


@command(Job.VISIBILITY)
@input_argument
@sight_options
@refraction_option
@click.option("--rays", default=32, metavar="N", help="The number of rays from each cell; it must be even.")
@click.option("--skip", default=0.0, metavar="F", help="Space a ray's samples by this share of their distance.")
@click.option("--tolerance", type=float, metavar="E", help="Fire more rays where the standard error is above this.")
@click.option("--result", type=click.Choice(index.RESULTS), default="index", help="What each cell is to hold.")
@click.option(
    "--t-test",
    type=float,
    nargs=4,
    metavar="X1 Y1 X2 Y2",
    help="In place of a grid, say whether the indices of these two cells really differ.",
)
@json_option
@output_option("Write this file; a grid is in the format of its suffix: .pgm, .tif, .asc, .npy, .flt or .bil.")
@grid_format_options
@nodata_option
def vix(
    file: Path | None,
    t_test: tuple[float, float, float, float] | None,
    as_json: bool,
    output: Path | None,
    bare: bool,
    scale: float | None,
    nodata: float | None,
    **options: Any,
) -> None:
    """Find the visibility index of every cell.

    The index, from 0 to 1, is the share of the ground within the radius that an observer on the cell can see. It is
    estimated from rays at equal angles, whose samples are weighted by the area that each stands for. Voids and
    whatever is off the grid are not counted as ground.

    The time grows with the cells, the rays and the radius. --skip 0.03 saves much of it when the radius is long, but
    misses obstacles and so inflates the index.

    The standard error is half the difference between the estimates of the even and the odd rays. Where it is above
    --tolerance, on average over a run of 32 cells, their rays are doubled, up to three times.

    --t-test makes Student's test on the rays of two cells, paired by bearing. More rays tell smaller differences.

    \b
    Examples:
      contourtools vix N44W072.hgt --radius 10000 -o vix.tif
      contourtools vix dem.pgm --rays 16 --tolerance 0.01 | contourtools render --over dem.pgm -o vix.png
      contourtools vix N44W072.hgt --radius 10000 --t-test -71.3033 44.2706 -71.2914 44.3206
    """
    if not t_test:
        if as_json:
            raise UsageError("--json is for --t-test")
        sink = prepare_grid_writer(output, bare, scale)
        sink(index.vix(read_input_surface(file, nodata), **options))
        return
    reject_grid_format_options(bare, scale)
    if options.pop("tolerance") is not None or options.pop("result") != "index":
        raise UsageError("--tolerance and --result are for a grid, not for --t-test")
    if output and output.suffix.lower() in grids.SUFFIXES:
        raise UsageError(f"--t-test writes text, not a grid such as '{output.suffix}'")
    facts = significance.vix_difference(read_input_surface(file, nodata), t_test[:2], t_test[2:], **options)
    write_report(output, facts, _table(facts), as_json=as_json)


def _table(facts: dict[str, Any]) -> str:
    lines = [
        f"({cell['x']:.10g}, {cell['y']:.10g}): index {cell['index']:.4f}, standard error {cell['standard_error']:.4f};"
        f" even against odd rays, p = {cell['halves_p']:.2g}"
        for cell in facts["cells"]
    ]
    lines.append(
        f"difference {facts['difference']:+.4f}, standard error {facts['standard_error']:.4f}; "
        f"t = {facts['t']:.3g} with {facts['degrees_of_freedom']} degrees of freedom, p = {facts['p']:.2g}"
    )
    verdict = "the indices differ" if facts["significant"] else f"{facts['rays']} rays cannot tell the indices apart"
    return "\n".join([*lines, f"{verdict}, at the {significance.LEVEL:.0%} level"])
