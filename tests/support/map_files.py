"""Small contour maps, and their bytes in several formats."""

import io
import json
import sqlite3
import tarfile
import zipfile
from contextlib import closing

import numpy as np

from contourtools import Contours, read_contours
from contourtools.core.contours import Polylines


def ring(x, y, radius, sides=48):
    angles = np.arange(sides + 1) % sides * 2 * np.pi / sides
    return np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)])


def box(west, south, east, north):
    return np.array([(west, south), (west, north), (east, north), (east, south), (west, south)], float)


def contour_map(lines, **more):
    """Build a map from pairs of a height and vertices."""
    shapes = Polylines.of([np.array(vertices, float) for _, vertices in lines])
    return Contours(lines=shapes, heights=np.array([height for height, _ in lines]), **more)


def cone(heights=(10, 20, 30, 40), x=500.0, y=500.0):
    """Return pairs of a height and a ring, from the outside in and 100 apart."""
    return [(height, ring(x, y, 100 * (len(heights) - index))) for index, height in enumerate(heights)]


def listed(contours):
    """Return a map's lines as pairs of a height and a list of vertices, for comparison."""
    return [(float(height), contours.lines[index].tolist()) for index, height in enumerate(contours.heights)]


def feature(coordinates, kind="LineString", **properties):
    geometry = {"type": kind, "coordinates": np.asarray(coordinates).tolist()}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(features, crs=None):
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", **named, "features": features}).encode()


def geojson(lines, crs=None, field="elev"):
    return collection([feature(vertices, **{field: height}) for height, vertices in lines], crs)


def read_bytes(*contents, **options):
    return read_contours(*map(io.BytesIO, contents), **options)


def dlg_records(lines, *, category="HYPSOGRAPHY", interval=" 102", zone=19, transform=(1, 0, 0, 0), sheet=None):
    """An optional-format DLG of pairs of attribute codes and vertices, as a list of records.

    Area 2 is void, and lies to the right of the closure lines (020 0208).
    """
    corners = box(0, 0, 1000, 1000) if sheet is None else sheet
    records = [
        "A BANNER",
        f"{'TESTVILLE, MA':41}{'1987':11}{24000:8}",
        f"{'':51}{interval}",
        f"{3:6}{1:6}{zone:6}{2:6} 0.61000000000D+00{4:6}{0:6}{4:6}{1:6}",
        *[f"{'0.0':>6}{'':18}" * 3] * 5,
        "".join(f"{number:18.10E}".replace("E", "D") for number in transform),
        *(f"{name:36}{x:12.2f}{y:12.2f}" for name, (x, y) in zip(("SW", "NW", "NE", "SE"), corners, strict=False)),
        f"{category:20}{0:4}{1:6}{1:6} 010{2:6}{2:6} 010{len(lines):6}{len(lines):6}   1",
        f"N{1:5}{0:12.2f}{0:12.2f}{'':6}{2:6}{'':6}{0:6}{0:6}",
        f"{1:6}{-1:6}",
        f"A{1:5}{0:12.2f}{0:12.2f}{'':6}{1:6}{0:6}{1:6}{0:6}{0:6}",
        f"{-1:6}",
        f"{0:6}{0:6}",
        f"A{2:5}{0:12.2f}{0:12.2f}{'':6}{0:6}{0:6}{1:6}{0:6}{0:6}",
        f"{20:6}{100:6}",
    ]
    for number, (codes, vertices) in enumerate(lines, 1):
        right = 2 if (20, 208) in codes else 1
        records.append(f"L{number:5}{1:6}{1:6}{1:6}{right:6}{'':12}{len(vertices):6}{len(codes):6}{0:6}")
        for text in ("".join(f"{x:12.2f}{y:12.2f}" for x, y in vertices), "".join(f"{a:6}{b:6}" for a, b in codes)):
            records += [text[start : start + 72] for start in range(0, len(text), 72)]
    return records


def dlg(lines, **options):
    return "".join(record.ljust(80) for record in dlg_records(lines, **options)).encode()


def drawing(entities, blocks=""):
    """Build a DXF from group codes and values that are separated by spaces."""
    sections = f"0 SECTION 2 BLOCKS {blocks} 0 ENDSEC 0 SECTION 2 ENTITIES {entities} 0 ENDSEC 0 EOF"
    return "\n".join([*sections.split(), ""]).encode()


def geopackage(script):
    """Build a minimal GeoPackage. The script creates the table or view `lines`, with a column `geom`."""
    with closing(sqlite3.connect(":memory:")) as database:
        database.executescript(f"""
            PRAGMA page_size = 512;
            CREATE TABLE gpkg_geometry_columns AS SELECT 'lines' table_name, 'geom' column_name, 1 srs_id;
            CREATE TABLE gpkg_spatial_ref_sys AS
                SELECT 1 srs_id, 'EPSG' organization, 26719 organization_coordsys_id, 'UNIT["metre"]' definition;
            {script}
        """)
        return database.serialize()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return buffer.getvalue()


def tarred(files, form=tarfile.PAX_FORMAT):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w", format=form) as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def landxml(body, units='linearUnit="meter"'):
    namespace = "http://www.landxml.org/schema/LandXML-1.2"
    return (
        f'<?xml version="1.0"?>\n<LandXML xmlns="{namespace}"><Units><Metric {units}/></Units>{body}</LandXML>'.encode()
    )


def workbook(sheets):
    """Build an .xlsx file from the rows of each sheet, by its title."""
    import openpyxl

    book = openpyxl.Workbook(write_only=True)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()
