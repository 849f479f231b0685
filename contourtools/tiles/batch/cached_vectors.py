"""An input's vectors on disk, in short pieces with a spatial index, so that a tile reads only those near it.

The file is an SQLite database. It is a cache: any version of the program may throw it away and make another.
"""

import errno
import hashlib
import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Array, Doubles, Indices
from contourtools.core.contours import Contours, Polylines, Water
from contourtools.core.errors import DataError
from contourtools.geometry import polylines
from contourtools.geometry.polylines import Bounds

_PIECE_SIZE = 256  # segments of a line, or spot heights: more make a smaller index, and more waste around a window
_POINT_BYTES = 16
_SCHEMA = """
    PRAGMA journal_mode = OFF;
    CREATE TABLE pieces (id INTEGER PRIMARY KEY, kind INTEGER, line INTEGER, height REAL, flags INTEGER, points BLOB);
    CREATE VIRTUAL TABLE boxes USING rtree(id, west, east, south, north);
"""
_QUERY = """
    SELECT id, kind, line, height, flags, points FROM boxes CROSS JOIN pieces USING (id)
    WHERE east >= ? AND north >= ? AND west <= ? AND south <= ? ORDER BY id
"""


class _Row(NamedTuple):
    """A row of the table `pieces`."""

    id: int
    kind: int
    line: int
    height: float | None  # SQLite keeps NaN as None
    flags: int
    points: bytes


class _Kind(IntEnum):
    CONTOUR = 0
    STREAM = 1
    SHORE = 2  # its `line` is its lake, and its box the lake's, so that lakes are read whole
    SPOTS = 3
    BREAKLINE = 4  # its points have three axes
    CLIFF = 5
    FACES = 6


def write_vectors(path: Path | None, parts: Iterable[Contours]) -> str:
    """Write the parts of a map, except their neatlines, and return their digest. With no path, write nothing."""
    digest = hashlib.sha256()
    count = 0
    with _create_database(path) if path else nullcontext() as database:
        for part in parts:
            for kind, (lines, heights, flags, points, boxes) in _split_map(part):
                labels = (lines + count).tolist(), heights.tolist(), flags.tolist()
                for chunk in (f"{kind} {labels} {[*map(len, points)]}".encode(), *points):
                    digest.update(chunk)
                ids = range(count, count + len(points))
                count += len(ids)
                if database:
                    rows = zip(ids, [kind.value] * len(ids), *labels, points, strict=True)
                    database.executemany("INSERT INTO pieces VALUES (?, ?, ?, ?, ?, ?)", rows)
                    edges = boxes.T[[0, 2, 1, 3]].tolist()
                    database.executemany("INSERT INTO boxes VALUES (?, ?, ?, ?, ?)", zip(ids, *edges, strict=True))
    return digest.hexdigest()


def read_vectors(path: Path, bounds: Bounds) -> Contours:
    """Read the vectors that touch `bounds`. Lines are cut somewhere beyond them, and long shores are simplified."""
    with _open_database(path, "immutable=1") as database:
        found = [_simplify_far_shore(_Row(*row), bounds) for row in database.execute(_QUERY, bounds)]
    rows = {kind: [row for row in found if row.kind == kind] for kind in _Kind}
    lines, _, firsts = _rejoin_pieces(rows[_Kind.CONTOUR])
    breaklines, breakline_heights, _ = _rejoin_pieces(rows[_Kind.BREAKLINE], axes=3)
    shores = rows[_Kind.SHORE]
    _, named, lakes = np.unique([row.line for row in shores], return_index=True, return_inverse=True)
    return Contours(
        lines=lines,
        heights=np.array([row.height for row in firsts], float),
        flags=np.array([row.flags for row in firsts], np.uint8),
        spots=_unpack_points(b"".join(row.points for row in rows[_Kind.SPOTS]), 3),
        faces=_unpack_points(b"".join(row.points for row in rows[_Kind.FACES]), 3).reshape(-1, 3, 3),
        breaklines=breaklines,
        breakline_heights=breakline_heights,
        cliffs=_rejoin_pieces(rows[_Kind.CLIFF])[0],
        water=Water(
            streams=_rejoin_pieces(rows[_Kind.STREAM])[0],
            shores=Polylines.of([_unpack_points(row.points) for row in shores]),
            lakes=lakes,
            levels=np.array([shores[index].height for index in named], float),
        ),
    )


def _simplify_far_shore(row: _Row, bounds: Bounds) -> _Row:
    """Replace the parts of a long shore that are far from `bounds` with straight lines. Other rows are unchanged.

    A wide box around the bounds divides the plane into nine regions. A run of vertices in one outer region keeps only
    its ends, so the shore still encloses the same ground nearby.
    """
    if row.kind != _Kind.SHORE or len(row.points) <= _POINT_BYTES * _PIECE_SIZE:
        return row
    points = _unpack_points(row.points)
    low, high = np.reshape(bounds, (2, 2))
    sides = (points > high + (high - low) / 2).view(np.int8) - (points < low - (high - low) / 2)
    moves = np.concatenate([[True], (sides[1:] != sides[:-1]).any(axis=1), [True]])
    kept = ~sides.any(axis=1) | moves[1:] | moves[:-1]
    kept[len(kept) // 2] = True  # or two shores with the same ends would be taken for one
    return row._replace(points=_pack_points(points[kept]))


@contextmanager
def _create_database(path: Path) -> Iterator[sqlite3.Connection]:
    """Create an empty cache, and commit it on exit. No other task uses its name, so it needs no file lock."""
    path.unlink(missing_ok=True)  # a worker that was lost may have begun it
    with _open_database(path, "mode=rwc&nolock=1") as database:
        database.executescript(_SCHEMA)
        yield database
        database.commit()


@contextmanager
def _open_database(path: Path, mode: str) -> Iterator[sqlite3.Connection]:
    """Open a cache with the URI query `mode`, and translate SQLite's errors to OSError or DataError."""
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?{mode}", uri=True)) as database:
            yield database
    except sqlite3.Error as error:
        if error.sqlite_errorname in ("SQLITE_FULL", "SQLITE_IOERR_WRITE"):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), str(path.parent)) from error
        raise DataError(f"the cache {path} cannot be used ({error}); delete it, and run again") from error


class _Pieces(NamedTuple):
    """The columns of some rows of the cache, with an item for each piece."""

    lines: Indices
    heights: Doubles
    flags: Array
    points: list[bytes]
    boxes: Doubles


def _split_map(part: Contours) -> Iterator[tuple[_Kind, _Pieces]]:
    """Yield each kind of feature in a map, cut into pieces for storage."""
    if len(part.lines):
        pieces = _split_lines(part.lines)
        yield _Kind.CONTOUR, pieces._replace(heights=part.heights[pieces.lines], flags=part.flags[pieces.lines])
    if len(part.water.streams):
        yield _Kind.STREAM, _split_lines(part.water.streams)
    if len(part.water.shores):
        yield _Kind.SHORE, _pack_shores(part.water)
    if len(part.spots):
        yield _Kind.SPOTS, _cluster_shapes(part.spots[:, None])
    if len(part.faces):
        yield _Kind.FACES, _cluster_shapes(part.faces)
    if len(part.breaklines):
        yield _Kind.BREAKLINE, _split_lines(part.breaklines, part.breakline_heights)
    if len(part.cliffs):
        yield _Kind.CLIFF, _split_lines(part.cliffs)


def _split_lines(lines: Polylines, z: Doubles | None = None) -> _Pieces:
    """Cut lines into pieces with no height or flags. Each piece ends on the vertex that the next begins with."""
    counts = np.maximum(-(-(np.diff(lines.starts) - 1) // _PIECE_SIZE), 1)
    line = np.repeat(np.arange(len(lines)), counts)
    firsts = polylines.concatenate_ranges(lines.starts[:-1], counts, np.full(len(lines), _PIECE_SIZE))
    lasts = np.minimum(firsts + _PIECE_SIZE, lines.starts[line + 1] - 1)
    vertices = lines.vertices
    boxes = np.hstack([ufunc(ufunc.reduceat(vertices, firsts), vertices[lasts]) for ufunc in (np.minimum, np.maximum)])
    vertices = vertices if z is None else np.column_stack([vertices, z])
    points = [
        _pack_points(vertices[first : last + 1]) for first, last in zip(firsts.tolist(), lasts.tolist(), strict=True)
    ]
    return _Pieces(line, np.zeros(len(line)), np.zeros_like(line), points, boxes)


def _pack_shores(water: Water) -> _Pieces:
    """Make one piece of each shore, with the level and the bounding box of its lake."""
    _, lakes = np.unique(water.lakes, return_inverse=True)
    points = [_pack_points(water.shores[index]) for index in range(len(lakes))]
    boxes = polylines.lake_boxes(water)[water.lakes]
    return _Pieces(lakes, water.levels[water.lakes], np.zeros_like(lakes), points, boxes)


def _cluster_shapes(shapes: Doubles) -> _Pieces:
    """Group spot heights or faces, in shape (n, corners, 3), into compact pieces, by cutting up strips of them."""
    count = -(-len(shapes) // _PIECE_SIZE)
    strips = np.array_split(shapes[np.argsort(shapes[:, 0, 1], kind="stable")], int(count**0.5))
    ordered = [strip[np.argsort(strip[:, 0, 0], kind="stable")] for strip in strips]
    pieces = [strip[start : start + _PIECE_SIZE] for strip in ordered for start in range(0, len(strip), _PIECE_SIZE)]
    boxes = np.array([[*piece.min((0, 1))[:2], *piece.max((0, 1))[:2]] for piece in pieces])
    zeros = np.zeros(len(pieces), int)
    return _Pieces(zeros, zeros * 0.0, zeros, [*map(_pack_points, pieces)], boxes)


def _pack_points(points: Doubles) -> bytes:
    return points.astype("<f8", copy=False).tobytes()


def _unpack_points(data: bytes, axes: int = 2) -> Doubles:
    return np.frombuffer(data, "<f8").reshape(-1, axes)


def _rejoin_pieces(rows: list[_Row], axes: int = 2) -> tuple[Polylines, Doubles, list[_Row]]:
    """Join consecutive pieces of each line. Return the lines, their Z if `axes` is 3, and the first row of each."""
    ids = np.array([row.id for row in rows], np.int64)
    lines = np.array([row.line for row in rows], np.int64)
    begins = (np.diff(ids, prepend=-2) != 1) | (np.diff(lines, prepend=-1) != 0)
    size = axes * _POINT_BYTES // 2
    points = [row.points if begin else row.points[size:] for row, begin in zip(rows, begins.tolist(), strict=True)]
    starts = polylines.counts_to_starts(np.array([len(piece) // size for piece in points], np.int64))
    table = _unpack_points(b"".join(points), axes)
    firsts = [rows[index] for index in np.flatnonzero(begins)]
    return Polylines(table[:, :2], starts[np.append(begins, True)]), table[:, 2:].ravel(), firsts
