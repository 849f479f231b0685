from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from contourtools.change.volume import UNITS, Row
from contourtools.change.volume import volume as measure_volume
from contourtools.cli.command import Job, command
from contourtools.cli.io import read_input_grid, resolve_output, write_report
from contourtools.cli.options import FILE, input_argument, json_option, nodata_option, output_option
from contourtools.cli.reports import format_table
from contourtools.core.errors import UsageError
from contourtools.formats.csv_output import encode_rows
from contourtools.formats.files import write_output

_VOLUMES = {"cut": "cut", "fill": "fill", "net": "net", "uncertainty": "95% +/-"}
_AREAS = {"cut_area": "cut area", "fill_area": "fill area", "area": "whole area"}
_SIGNIFICANT_DIGITS = 4  # at least, of the largest number in a table


def _parse_levels(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> list[float] | None:
    return [click.FLOAT(word, option, context) for text in texts for word in text.split(",")] or None


@command(Job.CHANGE)
@input_argument
@click.option(
    "--level",
    multiple=True,
    metavar="Z",
    callback=_parse_levels,
    help="Measure a DEM against this height. May be repeated, or be a list such as 100,105,110.",
)
@click.option("--step", type=float, metavar="S", help="Add levels at this step, from the lowest ground up to --level.")
@click.option("--zones", type=FILE, metavar="FILE", help="Measure within these polygons, with a row for each.")
@click.option("--field", metavar="NAME", help="The field that names the zones; by default, one such as name or id.")
@click.option("--threshold", default=0.0, metavar="T", help="Ignore smaller changes, in the grid's height unit.")
@click.option("--stable", type=FILE, metavar="FILE", help="Estimate the error on these polygons of unchanged ground.")
@click.option(
    "--unit", type=click.Choice(list(UNITS)), show_default="metre", help="Cubic metres, feet or yards, or acre-feet."
)
@click.option("--difference", "is_difference", is_flag=True, help="The input is a difference from another program.")
@json_option
@output_option("Write this file instead of standard output; a name that ends in .csv gives CSV.")
@nodata_option
def volume(file: Path | None, as_json: bool, output: Path | None, nodata: float | None, **options: Any) -> None:
    """Measure the volumes of cut and fill.

    The input is the output of difference: cut is where the ground fell, fill is where it rose, and net is fill minus
    cut. With --level it is a DEM, and they are what would bring it to that height, so a basin's capacity is the fill.
    Several levels give a stage-storage table. Areas are true ground areas, on a grid in degrees too.

    A cell on the edge of a zone counts by the fraction that is inside. Ground with no data, on the grid or beyond it,
    adds no volume, and its fraction of each zone is reported. The total counts overlapping zones once.

    --stable gives a 95% interval for each net volume. It allows for the bias and the spatially correlated error of
    the stable ground, which should resemble the zones and lie around them.

    \b
    Examples:
      contourtools difference lidar.tif mic.pgm | contourtools volume --threshold 0.5 --unit yard
      contourtools difference lidar.tif mic.pgm | contourtools volume --stable site.geojson --json
      contourtools volume dem.tif --zones site.geojson --level 780 --step 10 -o storage.csv
    """
    target = resolve_output(output, binary=False)
    as_csv = output is not None and output.suffix.lower() == ".csv"
    if as_csv and as_json:
        raise UsageError("--json does not go with a name that ends in '.csv'")
    report = measure_volume(read_input_grid(file, nodata), **options)
    rows = list(_flatten_rows(report))
    if as_csv:
        return write_output(target, encode_rows([list(rows[0]), *(list(row.values()) for row in rows)], ".10g"))
    write_report(output, report, _format_report(rows), as_json=as_json)


def _flatten_rows(report: Row) -> Iterator[Row]:
    """Yield a row of single values for each level and zone, and for each total of several zones."""
    for result in report.get("levels", [report]):
        zones = result.get("zones", [])
        for row in [*zones, *([result] if len(zones) != 1 else [])]:
            labels = {"zone": row.get("name", "total")} if zones else {}
            labels |= {"level": result["level"]} if "level" in result else {}
            numbers = {key: row[key] for key in row if key not in ("name", "zones", "levels", "interval")}
            yield labels | numbers | {key: report[key] for key in ("unit", "area_unit")}


def _format_report(rows: list[Row]) -> str:
    """Format the rows as an aligned table, with the units under the headings."""
    columns = {"zone": [row.get("zone") for row in rows]}
    columns["level"] = [f"{row['level']:.10g}" if "level" in row else None for row in rows]
    for headings, unit in ((_VOLUMES, rows[0]["unit"]), (_AREAS, rows[0]["area_unit"])):
        largest = max(abs(row.get(key) or 0) for row in rows for key in headings)
        decimals = max(_SIGNIFICANT_DIGITS - 1 - int(f"{largest:e}".partition("e")[2]), 0)
        for key, heading in headings.items():
            numbers = [row.get(key) for row in rows]
            columns[f"{heading}\n{unit}"] = [None if value is None else f"{value:z,.{decimals}f}" for value in numbers]
    columns["no data"] = [f"{row['nodata_fraction']:.1%}" for row in rows]
    return "\n".join(format_table(list(columns), list(zip(*columns.values(), strict=True))))
