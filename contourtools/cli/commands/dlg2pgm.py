import math
from pathlib import Path

import click

from contourtools.cli.command import Job, command
from contourtools.cli.io import read_input_grid, resolve_input, writes_grid
from contourtools.cli.map_options import map_options, survey_options, water_options
from contourtools.cli.options import FILE
from contourtools.core.grid import Grid, nominal_cell_size
from contourtools.core.units import METRES_PER_UNIT
from contourtools.core.validation import require_positive
from contourtools.crs.transform import defer_shift_warnings
from contourtools.crs.vertical import strip_vertical
from contourtools.geometry.polylines import Bounds
from contourtools.lines.rasterise import check_grid_options, rasterise


@command(Job.CONTOURS)
@writes_grid
@click.option("--cell", type=float, metavar="S", help="The size of a cell, in map units; 10 m for a 7.5-minute quad.")
@click.option("--bounds", type=float, nargs=4, metavar="W S E N", help="The grid's outer edges, in map coordinates.")
@click.option("--like", type=FILE, metavar="GRID", help="Use the cells and the horizontal CRS of this grid.")
@click.option(
    "--unit", type=click.Choice(list(METRES_PER_UNIT)), help="The unit of heights, where the files state none."
)
@click.option("--keep-void-areas", is_flag=True, help="Keep a DLG's void areas, such as quarries, as nodata.")
@survey_options
@water_options
@map_options
def dlg2pgm(
    files: tuple[Path, ...],
    cell: float | None,
    bounds: Bounds | None,
    like: Path | None,
    unit: str | None,
    boundary: Path | str | None,
    max_distance: float | None,
    breaklines: tuple[Path, ...],
    cliffs: tuple[Path, ...],
    streams: tuple[Path, ...],
    lakes: tuple[Path, ...],
    sea: tuple[Path, ...],
    keep_void_areas: bool,
    field: str | None,
    layer: tuple[str, ...],
    crs: str | None,
    encoding: str | None,
    columns: str | None,
    depths: bool,
    no_spot_heights: bool,
) -> Grid:
    """Draw contour lines and spot heights on a grid.

    Reads USGS DLG-3 (optional format or SDTS), GeoPackage, GeoJSON, GMT segments and tables of x, y and z. With the
    gis extra it also reads shapefiles, file geodatabases, DXF, DGN, LandXML, KML, GML, MapInfo, FlatGeobuf, GMT and
    xlsx. A folder, zip or tar is searched for maps, and any file may be gzipped. Several inputs make one map, in one
    CRS and one unit.

    Heights come from the field, Z coordinate or layer names in which neighbouring lines differ by one interval.
    Names such as ELEV break ties, and -v reports the choice. A field of depths gives negative heights, and
    filled bands give their shared edges. Layers that contradict the contours, nodata heights such as -999,
    and stray lines are left out with a warning.

    Streams and lakes are passed on for dem. They come from a DLG's hydrography, from layers with no contours
    and a name such as rivers, lakes or sea, and from the files that --streams, --lakes and --sea name. Depths
    within a lake are measured from its level, and form its bed.

    Breaklines and cliffs are passed on for dem, thinplate and elastic. Any line whose Z varies is a breakline.
    The options for water, boundaries, breaklines and cliffs also take the name of a layer of the input, or FILE:LAYER.

    Lines come out unbroken and one cell thick. A cell that several heights touch gets the midpoint of the lowest and
    the highest. Cells beyond a quad's neatline, --boundary or --max-distance are nodata in the finished DEM. The
    vectors are stored in the stream too, for the methods that use positions finer than a cell.

    \b
    Examples:
      contourtools dlg2pgm quad.opt.gz | contourtools thinplate -o dem.tif
      contourtools dlg2pgm contours.zip spots.csv --field ELEV --cell 5 > contours.pgm
      contourtools dlg2pgm contours.shp --streams blue_lines.shp | contourtools dem -o dem.tif
      contourtools dlg2pgm contours.gpkg --boundary hull | contourtools dem -o dem.tif
      contourtools dlg2pgm contours.gpkg --like dem.tif > contours.pgm
    """
    from contourtools.maps.read import read_contours  # slow to import, and dem loads this module for its options

    check_grid_options(cell, bounds, like=like is not None)
    require_positive("the greatest distance", max_distance)
    template = read_input_grid(like, nodata=math.nan) if like else None  # its values do not matter
    with defer_shift_warnings() as shifts:
        contours = read_contours(
            *(resolve_input(file) for file in files or [None]),
            field=field,
            layer=layer,
            crs=crs or (strip_vertical(template.georeference.crs) if template else None),
            spot_heights=not no_spot_heights,
            depths=depths,
            unit=unit,
            encoding=encoding,
            columns=columns,
            streams=[resolve_input(file) for file in streams],
            lakes=[resolve_input(file) for file in lakes],
            sea=[resolve_input(file) for file in sea],
            boundary=resolve_input(boundary) if isinstance(boundary, Path) else boundary,
            breaklines=[resolve_input(file) for file in breaklines],
            cliffs=[resolve_input(file) for file in cliffs],
        )
    grid = rasterise(
        contours, cell=cell, bounds=bounds, like=template, keep_void_areas=keep_void_areas, max_distance=max_distance
    )
    for shift in shifts:
        shift.warn_if_coarser(min(nominal_cell_size(grid)))
    return grid
