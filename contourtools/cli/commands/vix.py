from pathlib import Path
from typing import Any

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import prepare_grid_writer, read_input_surface, reject_grid_format_options, write_report
from contourtools.cli.options import (
    grid_format_options,
    input_argument,
    json_option,
    nodata_option,
    output_option,
    refraction_option,
    sight_options,
)
from contourtools.core.errors import UsageError
from contourtools.formats.raster import grids
from contourtools.visibility import index


@command(Job.VISIBILITY)
@input_argument
@sight_options
@refraction_option
@click.option("--rays", default=32, metavar="N", help="The number of rays from each cell; it must be even.")
@click.option("--skip", default=0.0, metavar="F", help="Space a ray's samples by this fraction of their distance.")
@click.option("--tolerance", type=float, metavar="E", help="Cast more rays where the standard error is above this.")
@click.option("--result", type=click.Choice(index.RESULTS), default="index", help="The quantity to output.")
@click.option(
    "--t-test",
    type=float,
    nargs=4,
    metavar="X1 Y1 X2 Y2",
    help="Instead of writing a grid, test whether these two cells' indices differ significantly.",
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
    """Estimate the visibility index of every cell.

    The index, from 0 to 1, is the fraction of the area within the radius that an observer on the cell can see. It is
    estimated from rays at equal angles, whose samples are weighted by the area that each represents. Nodata cells
    and areas off the grid are not counted.

    The time grows with the cells, the rays and the radius. --skip 0.03 saves much of it when the radius is long, but
    misses obstacles and so inflates the index.

    The standard error is half the difference between the estimates of the even and the odd rays. Where it is above
    --tolerance, on average over a run of 32 cells, their rays are doubled, up to three times.

    --t-test runs Student's t-test on two cells' rays, paired by bearing. More rays detect smaller differences.

    \b
    Examples:
      contourtools vix N44W072.hgt --radius 10000 -o vix.tif
      contourtools vix dem.pgm --rays 16 --tolerance 0.01 | contourtools render --over dem.pgm -o vix.png
      contourtools vix N44W072.hgt --radius 10000 --t-test -71.3033 44.2706 -71.2914 44.3206
    """
    if not t_test:
        if as_json:
            raise UsageError("--json applies only to --t-test")
        write_grid = prepare_grid_writer(output, bare, scale)
        write_grid(index.vix(read_input_surface(file, nodata), **options))
        return
    reject_grid_format_options(bare, scale)
    if options.pop("tolerance") is not None or options.pop("result") != "index":
        raise UsageError("--tolerance and --result do not apply to --t-test")
    if output and output.suffix.lower() in grids.SUFFIXES:
        raise UsageError(f"--t-test writes text, not a grid such as '{output.suffix}'")
    report = index.vix_difference(read_input_surface(file, nodata), t_test[:2], t_test[2:], **options)
    write_report(output, report, _format_t_test(report), as_json=as_json)


def _format_t_test(report: dict[str, Any]) -> str:
    lines = [
        f"({cell['x']:.10g}, {cell['y']:.10g}): index {cell['index']:.4f}, standard error {cell['standard_error']:.4f};"
        f" even against odd rays, p = {cell['halves_p']:.2g}"
        for cell in report["cells"]
    ]
    lines.append(
        f"difference {report['difference']:+.4f}, standard error {report['standard_error']:.4f}; "
        f"t = {report['t']:.3g} with {report['degrees_of_freedom']} degrees of freedom, p = {report['p']:.2g}"
    )
    verdict = "the indices differ" if report["significant"] else f"{report['rays']} rays cannot tell the indices apart"
    return "\n".join([*lines, f"{verdict}, at the {index.SIGNIFICANCE_LEVEL:.0%} level"])
