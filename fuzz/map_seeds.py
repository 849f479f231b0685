"""Generate small valid maps and archives, as seeds for the fuzzer."""

import gzip
import json
import struct
import tarfile
import zipfile
from collections.abc import Iterator

from support.map_files import box, collection, dlg, dlg_records, drawing, feature, geopackage, landxml, tarred, zipped

from contourtools.formats.vector.usgs.hypsography import VOID_AREA

LINE = [(10.25, 20.5), (30, 40), (50, 60), (70, 80.75)]
TABLE = b"x,y,z\n1,2,3\n4,5,6\n"


def dlgs() -> Iterator[bytes]:
    ground = [([(20, 200), (24, 10), (20, 611)], LINE), ([(20, 300), (22, 48), (20, 605)], LINE[:1] * 2)]
    odd = [([(20, 201), (21, 30), (23, 20)], LINE[:2]), ([(20, 205), (25, 3)], LINE[:2]), ([(20, 200)], LINE[:2])]
    yield dlg(ground)
    yield "\n".join(dlg_records(odd, interval=" 101", transform=(0.8, 0.6, 3e5, 4e6))).encode()
    yield "\r\n".join(dlg_records(ground[:1])).lower().encode("utf-16")
    yield _make_dlg_with_area([([(50, 412)], LINE)], (50, 421), category="HYDROGRAPHY")
    yield _make_dlg_with_area(ground[:1], (20, VOID_AREA))
    yield f"{'STANDARD':144}{3:6}{1:6}{19:6}{f'{1.5:24.15E}' * 5:126}".encode()


def _make_dlg_with_area(lines: list, code: tuple[int, int], **options: str) -> bytes:
    """Build a DLG whose one area has an attribute code and a boundary ring."""
    text = "\n".join(dlg_records([([], box(0, 0, 9, 9)), *lines], **options))
    text = text.replace(f"\n{0:6}{0:6}\n", "\n{:6}{:6}\n".format(*code))
    return text.replace(f"L{1:5}{1:6}{1:6}{1:6}", f"L{1:5}{1:6}{1:6}{2:6}").encode()


def geojson() -> Iterator[bytes]:
    yield collection([feature(LINE, elev=10, id=1), feature([1, 2, 3], "Point", elev="20 m")], "EPSG:26719")
    yield collection([feature([[box(0, 0, 1, 1)]], "MultiPolygon", Höhe=5, depression=True)])
    parts = [{"type": "MultiLineString", "coordinates": [[[0, 0, 5], [1, 1, 5, 9]]]}]
    yield b"\x1e%b\n" % json.dumps({"type": "GeometryCollection", "geometries": parts}).encode() * 2


def wkb() -> Iterator[bytes]:
    line = struct.pack("<BII6d", 1, 1002, 2, 0, 0, 5, 1, 1, 5)
    yield line
    yield struct.pack(">BII4d", 0, 0xE0000001, 4326, 1, 2, 3, 4)
    yield struct.pack("<BIII8d", 1, 3, 1, 4, 0, 0, 0, 1, 1, 1, 0, 0)
    yield struct.pack("<BII", 1, 7, 2) + line + struct.pack("<BII", 1, 5, 1) + line


def geopackages() -> Iterator[bytes]:
    rows = ", ".join(f"(x'4750000100000000{geometry.hex()}', 10)" for geometry in wkb())
    yield geopackage(f"CREATE TABLE lines (geom, elev); INSERT INTO lines VALUES {rows}")


def dxf() -> Iterator[bytes]:
    vertices = "0 VERTEX 10 0 20 0 0 VERTEX 10 5 20 5 0 SEQEND"
    yield drawing(f"0 POLYLINE 8 A 66 1 30 120 70 0 {vertices} 0 TEXT 8 B 10 1 20 1 1 120")
    yield drawing("0 LWPOLYLINE 8 A 90 2 38 130 10 0 20 0 10 1 20 1 0 POINT 8 B 10 1 20 1 30 7")
    yield drawing("0 INSERT 8 A 2 SPOT 10 1 20 1 30 9 70 2 44 5", blocks="0 BLOCK 2 SPOT 0 POINT 10 0 20 0 0 ENDBLK")
    yield drawing("0 LWPOLYLINE 70 1 38 5 10 0 20 0 42 0.5 10 4 20 0 230 -1 0 LINE 10 0 20 0 30 7 11 1 21 1 31 7")
    yield drawing("0 ARC 10 0 20 0 30 5 40 3 50 0 51 90 0 ELLIPSE 10 0 20 0 30 6 11 4 21 0 40 0.5 41 0 42 3")
    yield drawing("0 SPLINE 71 1 40 0 40 0 40 1 40 1 10 0 20 0 30 5 10 1 20 1 30 5 0 SPLINE 11 0 21 0 11 1 21 1")
    yield drawing("0 HATCH 10 0 20 0 30 5 91 1 92 1 93 1 72 2 10 0 20 0 40 3 50 0 51 360 73 1 97 0")
    yield drawing("0 3DFACE 10 0 20 0 30 5 11 4 21 0 31 6 12 4 22 4 32 7 13 0 23 4 33 5")
    corners = "0 VERTEX 10 0 20 0 30 5 70 192 0 VERTEX 10 4 20 0 30 6 70 192 0 VERTEX 10 0 20 4 30 7 70 192"
    yield drawing(f"0 POLYLINE 70 64 {corners} 0 VERTEX 70 128 71 1 72 -2 73 3 0 SEQEND")
    yield drawing(f"0 POLYLINE 70 16 71 2 72 2 {corners} 0 VERTEX 10 4 20 4 30 8 0 SEQEND")
    pentagon = " ".join(f"10 {x} 20 {y} 30 {5 + x}" for x, y in ((0, 0), (4, 0), (4, 4), (2, 1), (0, 4)))
    yield drawing(f"0 MESH 92 5 {pentagon} 93 6 90 5 90 0 90 1 90 2 90 3 90 4")
    symbols = "0 INSERT 8 A 2 X 10 1 20 1 0 ATTRIB 2 ELEV 1 7.5m 0 INSERT 8 B 2 X 10 90 20 1 230 -1 0 ATTRIB 2 ID 1 2"
    yield drawing(symbols, blocks="0 BLOCK 2 X 0 LINE 10 -1 20 -1 11 1 21 1 0 ENDBLK")
    header = "0 SECTION 2 HEADER 9 $INSUNITS 70 4 9 $CUSTOMPROPERTYTAG 1 CRS 9 $CUSTOMPROPERTY 1 EPSG:26719 0 ENDSEC"
    header += " 0 SECTION 2 TABLES 0 LAYER 2 B 70 1 62 -7 0 ENDSEC "
    yield header.replace(" ", "\n").encode() + drawing("0 LINE 10 0 20 0 30 500 11 20000 21 0 31 900 0 POINT 8 B 30 5")


def landxml_files() -> Iterator[bytes]:
    survey = '<CgPoints name="a"><CgPoint name="1">0 0 5</CgPoint><CgPoint name="2">9 9</CgPoint></CgPoints>'
    points = '<P id="1" pntRef="1"/><P id="2">0 4 6</P><P id="3">4 4 7</P><P id="4">4 0 6</P>'
    figure = '<PlanFeatures><Line><Start pntRef="1"/><End>1 1 6</End></Line></PlanFeatures>'
    lines = '<Contour elev="5"><PntList2D>0 0 1 1</PntList2D></Contour>'
    lines += "".join(f"<{tag}><PntList3D>0 1 5 2 3 6 4 1 7</PntList3D></{tag}>" for tag in ("Breakline", "Boundary"))
    yield landxml(f'<CoordinateSystem epsgCode="26719"/>{survey}{figure}', 'linearUnit="foot" elevationUnit="meter"')
    yield landxml(f'{survey}<Surface name="EG">{lines}{points}<F>1 2 3 4</F><F i="1">1 2 3</F></Surface>')
    yield landxml(f"<Surface>{lines}<DataPoints><PntList3D>3 3 6</PntList3D></DataPoints></Surface>")


def surveys() -> Iterator[bytes]:
    yield b"1,4000.5,500.5,30,TOP, OF BANK\n2,4010.5,510.5,31\n"
    yield b"Job 7\nPoint;Northing;Easting;Z (ft)\nA;4000,5;500,5;30\nTotal;1;2;3\n"


def descriptions() -> Iterator[bytes]:
    yield b"<table><tr><td><table><tr><th>Contour</th><td>10&nbsp;m</td></tr></table><!-- a --><![if b]></table>"


def tables() -> Iterator[bytes]:
    yield TABLE
    yield b"1 2 3\n# note\n4 5 6e1\n"
    yield 'Survey\n\nPoint;Northing;Easting;Höhe;Note\n;m;m;m;\n1;2;1,5;30;"a\nb"\nTotal;2;1;3;\n'.encode("cp1252")
    yield 'Lat\tLon\tAlt (ft)\n"42"\t-71\t30 ft\n'.encode("utf-16")
    yield b"1,500.5,4000.5,30,GND\n2,510.5,4010.5,31,TOP OF BANK\n"
    yield "名前,経度,緯度,標高\n山頂,139,35,30\n".encode("cp932")
    yield b'WKT,elev\n"LINESTRING (0 0,1 1)",10\n,\n"SRID=26719;MULTIPOLYGON Z (((0 0 1,1 0 1,1 1 1,0 0 1)))",20\n'


def archives() -> Iterator[bytes]:
    files = {"a/b.csv": TABLE, "a/c.csv.gz": gzip.compress(TABLE, mtime=0), "d.gdb/e": b"f", "g.tif": b"h"}
    for method in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        yield zipped(files, method)
    for form in (tarfile.GNU_FORMAT, tarfile.PAX_FORMAT):
        yield tarred({"é" * 60: zipped(files)}, form).rstrip(b"\0") + bytes(600)
    yield gzip.compress(TABLE, mtime=0) + gzip.compress(bytes(9000), mtime=0)
