"""The option --geojson, and whether a command that can write vectors is asked to."""

from pathlib import Path

import click

from contourtools.core.errors import UsageError
from contourtools.formats.raster import grids
from contourtools.formats.vector import writing

VECTORS_OR_GRID = "Write this file: vectors for .geojson, .gpkg, .shp or .dxf, and a grid for .pgm, .tif and the like."

geojson_option = click.option("--geojson", is_flag=True, help="Write GeoJSON, even to standard output.")


def wants_vectors(output: Path | None, geojson: bool, *, or_else: tuple[str, ...] = grids.SUFFIXES) -> bool:
    """Whether --geojson or the output's name asks for vectors, and not for a format of `or_else`."""
    suffix = output.suffix.lower() if output else ""
    if suffix and suffix not in (known := (*writing.SUFFIXES, *or_else)):
        raise UsageError(f"cannot write this as '{suffix}'; end the name with one of {', '.join(known)}")
    if geojson and suffix not in ("", ".geojson", ".json"):
        raise UsageError(f"--geojson does not go with a name that ends in '{suffix}'")
    return geojson or suffix in writing.SUFFIXES
