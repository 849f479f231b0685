from pathlib import Path
from typing import Any

import click
import numpy as np

from contourtools.cli.command import Job, command
from contourtools.cli.io import resolve_input, resolve_output, wants_vectors
from contourtools.cli.map_options import map_options
from contourtools.cli.options import geojson_option, nodata_option, output_option
from contourtools.core.features import Features, Geometry
from contourtools.core.feedback import log
from contourtools.core.grid import Grid
from contourtools.formats.files import write_output
from contourtools.formats.vector.feature_writer import choose_feature_suffix, write_features
from contourtools.maps.check.checker import check_contours
from contourtools.maps.check.fault import ERROR, Fault
from contourtools.maps.read import read_map_or_grid


@command(Job.CONTOURS)
@map_options
@click.option("--errors-only", is_flag=True, help="List no warnings, so that a map without errors prints nothing.")
@geojson_option
@output_option("Write this file: the list for .txt, and points for .geojson, .gpkg, .shp, .dxf or .csv.")
@nodata_option
def check(files: tuple[Path, ...], errors_only: bool, geojson: bool, output: Path | None, **reading: Any) -> int:
    """Find the faults in a contour map that would spoil a DEM.

    Reads whatever dlg2pgm reads, or a grid of contours. Each line of the list gives the severity, the kind, x and
    y, and what is wrong. The exit status is 1 if there are errors.

    Errors are contours that cross or touch (crossing), ends that meet at different heights (mismatch), a label out
    of step with its neighbours (label), and a spot height well outside its band (spot).

    Warnings are what a correct map may have too: a contour that stops inside the map (dangle), neighbours with a
    level missing between them (step), and labels and spot heights that are only doubtful.

    \b
    Examples:
      contourtools check quad.opt.gz
      contourtools check contours.shp spots.csv -o faults.geojson
      contourtools check --errors-only contours.gpkg && make dem.tif
    """
    target = resolve_output(output, binary=False)
    as_points = wants_vectors(output, geojson, or_else=(".txt", ".csv")) or str(output).lower().endswith(".csv")
    if as_points:
        choose_feature_suffix(target, points=True)
    inputs = [resolve_input(file) for file in files or [None]]
    spot_heights = not reading.pop("no_spot_heights")
    source = read_map_or_grid(inputs, spot_heights=spot_heights, **reading)
    faults = check_contours(source)
    errors = [fault for fault in faults if fault.severity == ERROR]
    log.info(f"errors: {len(errors)}, warnings: {len(faults) - len(errors)}")
    faults = errors if errors_only else faults
    if as_points:
        crs = source.georeference.crs if isinstance(source, Grid) else source.crs
        write_features(_faults_to_features(faults, crs), target)
    else:
        write_output(target, ["".join(map(_format_fault, faults)).encode()])
    return int(bool(errors))


def _format_fault(fault: Fault) -> str:
    return f"{fault.severity:8}{fault.kind:9}{fault.x:13.9g} {fault.y:13.9g}  {fault.message}\n"


def _faults_to_features(faults: list[Fault], crs: str | None) -> Features:
    properties = {
        "severity": np.array([fault.severity for fault in faults], str),
        "kind": np.array([fault.kind for fault in faults], str),
        "elevation": np.array([fault.heights[0] for fault in faults], float),
        "other": np.array([(*fault.heights, None)[1] for fault in faults], float),
        "expected": np.array([fault.expected for fault in faults], float),
        "message": np.array([fault.message for fault in faults], str),
    }
    points = np.reshape([(fault.x, fault.y) for fault in faults], (-1, 2))
    return Features(Geometry.Point, points, properties=properties, crs=crs)
