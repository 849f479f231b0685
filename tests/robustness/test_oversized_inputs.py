"""Inputs that exceed each limit are rejected, in a process with too little memory and time to process them."""

import bz2
import gzip
import io
import os
import struct
import tarfile
import zipfile

import numpy as np
import pytest
from support.map_files import cone, contour_map, dlg, drawing, geojson, geopackage, tarred, zipped

from contourtools import Grid, write
from contourtools.compression import container

LIMITS = "ulimit -v 800000 -t 10; OMP_NUM_THREADS=1"  # kilobytes, and seconds of CPU time
MEGABYTE = gzip.compress(bytes(2**20))
TRIANGLE = [(0, 0), (1, 1), (2, 0)]

pytestmark = pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="ASan cannot start under a cap")


def compressed_header(rows, columns):
    return container.wrap_content(container.pack_count(rows) + container.pack_count(columns))


def sparse_tiff(**options):
    import rasterio

    with rasterio.MemoryFile() as memory:
        place = rasterio.Affine(2, 0, 0, 0, -2, 0)
        memory.open(driver="GTiff", count=1, dtype="int16", transform=place, sparse_ok=True, **options).close()
        return memory.read()


def falsify_sizes(archive, size):
    """Return the zip with every file claiming this size."""
    head, *entries = archive.split(b"PK\1\2")
    return b"PK\1\2".join([head, *(entry[:20] + struct.pack("<I", size) + entry[24:] for entry in entries)])


def bzip2_bomb():
    """Return a zip that claims 100 bytes, and repeats a block of ten megabytes many times."""
    bits = "".join(f"{byte:08b}" for byte in bz2.compress(bytes(10**7)))
    bits = bits[:32] + bits[32 : bits.rindex(f"{0x177245385090:048b}")] * 200
    archive = zipped({"a.csv": int(bits, 2).to_bytes(len(bits) // 8)}, zipfile.ZIP_STORED)
    head, entry = falsify_sizes(archive, 100).split(b"PK\1\2")
    return head + b"PK\1\2" + entry[:6] + struct.pack("<H", zipfile.ZIP_BZIP2) + entry[8:]


def sparse_tar():
    member = tarfile.TarInfo("a.csv")
    member.pax_headers = {"GNU.sparse.map": "0,0", "GNU.sparse.size": str(10**12)}
    return member.tobuf() + bytes(1024)


def crowded_zip():
    """Return a zip whose directory lists the same file over 100,000 times."""
    head, rest = zipped({"a": "b"}).split(b"PK\1\2")
    entries = (b"PK\1\2" + rest[:-22]) * 100_001
    return head + entries + rest[-22:-10] + struct.pack("<I", len(entries)) + rest[-6:]


def repeated_shape():
    """Return a shapefile whose index lists its one line 20,000 times."""
    record = struct.pack("<i4d3i", 3, 0, 0, 1, 1, 1, 9000, 0) + bytes(16 * 9000)
    shapes, index = struct.pack(">2i", 1, len(record) // 2) + record, struct.pack(">2i", 50, len(record) // 2) * 20_000
    parts = {"a.shp": shapes, "a.shx": index}
    kind = struct.pack("<2i64x", 1000, 3)
    return zipped(
        {name: struct.pack(">i20xi", 9994, 50 + len(part) // 2) + kind + part for name, part in parts.items()}
    )


def nested_blocks(depth, copies):
    blocks = " ".join(f"0 BLOCK 2 B{n} 0 INSERT 2 B{n + 1} 70 {copies} 0 ENDBLK" for n in range(depth))
    return drawing("0 INSERT 2 B0", f"{blocks} 0 BLOCK 2 B{depth} 0 POINT 10 0 20 0 30 5 0 ENDBLK")


def endless_view(value, rows):
    counting = f"WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT {rows})"
    padding = "CREATE TABLE padding AS SELECT zeroblob(100000)"
    return geopackage(f"{padding}; CREATE VIEW lines AS {counting} SELECT {value} geom FROM n")


def stream(values, **more):
    write(Grid(values, **more), file := io.BytesIO())
    return file.getvalue()


def zigzag(vertices):
    corners = np.resize([(0, 0), (200, 200)], (vertices, 2))
    return stream(CHEQUERS, contours=contour_map([(1, corners)]))


CHEQUERS = np.indices((200, 200)).sum(axis=0) % 2
OVERSIZED_INPUTS = {
    "cells": ("decompress", lambda: compressed_header(50_000, 50_000), "past the limit of 2,147,483,647"),
    "cells of a map": ("dlg2pgm --cell 0.5 --bounds 0 0 22000 45000", lambda: geojson(cone()), "batch"),
    "cells in memory": ("decompress", lambda: compressed_header(9000, 9000), "9,000 x 9,000 cells needs about 5.2 GB"),
    "cells of ESRI ASCII": ("convert", lambda: b"ncols 20000\nnrows 20000\n1 2", "GB of memory"),
    "cells of a GeoTIFF": ("convert", lambda: sparse_tiff(width=30_000, height=30_000), "GB of memory"),
    "cells of a GeoTIFF's tile": (
        "convert",
        lambda: sparse_tiff(width=9, height=9, tiled=True, blockxsize=2**14, blockysize=2**14),
        "a block of 268,435,456 cells",
    ),
    "cells that a PGM lacks": ("convert", lambda: b"P5 40000 40000 255\nabc", "cut short"),
    "cells for a method": ("mic", lambda: b"P5 4000 3000 255\n\1\2" + bytes(12 * 10**6 - 2), "3,000 cells needs about"),
    "cells for an analysis": ("metrics", lambda: b"P5 4000 4000 255\n" + b"\1" * 16 * 10**6, "MB of memory"),
    "cells past an ESRI header": ("convert", lambda: b"ncols 2\nnrows 2\n" + b"10 " * 10**7, "reading its cells"),
    "crossings": ("mic", lambda: zigzag(100_000), "lines cross 39,999,600 rows"),
    "vertices": ("contour --interval 2e-5", lambda: stream(CHEQUERS), "past the limit of 1,000,000,000"),
    "vertices in memory": ("contour --interval 1e-3", lambda: stream(CHEQUERS), "vertices needs about"),
    "vertices of a DLG": ("dlg2pgm", lambda: dlg([([(20, 200)] + [(24, 5)] * 9000, TRIANGLE * 3000)]), "81,000,000"),
    "vertices of a shapefile": ("dlg2pgm", repeated_shape, "vertices needs about"),
    "vertices of a DXF": ("dlg2pgm", lambda: nested_blocks(4, 1000), "past the limit of 1,000,000,000"),
    "vertices of GeoJSON": ("dlg2pgm", lambda: b'{"a":[' + b"[0,0]," * 5 * 10**6, "reading the GeoJSON needs"),
    "rows of plain numbers": ("dlg2pgm", lambda: b"1,2,3\n" * 6 * 10**6, "6,000,000 lines needs"),
    "rows of a table": ("dlg2pgm", lambda: b"1,2,3,a\n" * 3 * 10**6, "3,000,000 lines needs"),
    "records of a DLG": ("dlg2pgm", lambda: dlg([]) + b"\n" * 10**7, "10,000,000 records needs"),
    "a GeoPackage's view": ("dlg2pgm", lambda: endless_view("zeroblob(90000)", 50_000), "the layer lines needs"),
    "a view without end": ("dlg2pgm", lambda: endless_view("NULL", -1), "interrupted"),
    "levels": ("contour --interval 1e-6", lambda: stream(CHEQUERS), "100,000 levels"),
    "header": ("convert", lambda: b"P5" + b"\n#" * 10**7, "1,048,576 bytes for a header"),
    "gzip": ("convert", lambda: MEGABYTE * 5000, "unpacks to more than"),
    "gzip in a tar": ("dlg2pgm", lambda: tarred({"a.gz": MEGABYTE * 5000}), "unpacks to more than"),
    "tar": ("dlg2pgm", sparse_tar, "unpacks to more than"),
    "zip": ("dlg2pgm", lambda: falsify_sizes(zipped(dict.fromkeys("abcdefgh", "i")), 10**8), "unpacks to more than"),
    "zip that understates": ("dlg2pgm", bzip2_bomb, "checksum is wrong"),
    "files in a zip": ("dlg2pgm", crowded_zip, "100,000 files"),
    "nested archives": ("dlg2pgm", lambda: zipped({"a": tarred({"b": zipped({"c": zipped({"d": "e"})})})}), "3 deep"),
    "nested blocks": ("dlg2pgm", lambda: nested_blocks(20, 1), "16 deep"),
    "nested JSON": ("dlg2pgm", lambda: b'{"a":' * 10**5, "malformed"),
}


@pytest.mark.parametrize("name", OVERSIZED_INPUTS)
def test_an_input_that_exceeds_a_limit_is_rejected(shell, name):
    command, make, words = OVERSIZED_INPUTS[name]
    assert words in shell.fails(f"{LIMITS} {command} -o output", make())


@pytest.mark.parametrize(
    ("script", "words"),
    [
        ("convert huge.hdr", "reading it needs about 50.0 GB"),
        ("convert < huge.hdr", "reading it needs about 50.0 GB"),
        ("convert huge.bil", "huge.hdr is past the limit of 1,048,576 bytes"),
        ("convert /dev/zero", "reading more of it"),
    ],
)
def test_a_file_that_is_too_long_is_rejected(shell, script, words):
    (shell.folder / "huge.bil").write_bytes(b"cells")
    (shell.folder / "huge.hdr").touch()
    os.truncate(shell.folder / "huge.hdr", 50 * 10**9)  # which takes no room on the disk
    assert words in shell.fails(f"{LIMITS} {script}")


def test_the_limits_leave_room_for_ordinary_work(shell, samples):
    assert shell(f"{LIMITS} dlg2pgm {samples}/jacksboro.opt.gz").startswith(b"P5")
