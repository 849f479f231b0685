"""A large map is read in parts, stored in pieces, and comes back the same."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from support.map_files import box, contour_map, listed, ring
from support.regions import UTM, trace_region

import contourtools as ct
from contourtools.core.features import contours_to_features
from contourtools.formats.vector.feature_writer import write_features
from contourtools.geometry.polygon_fill import fill_even_odd
from contourtools.lines.normalise import normalise_contours
from contourtools.maps import large_files
from contourtools.maps.merge import merge_maps
from contourtools.maps.read_options import ReadOptions
from contourtools.tiles.batch.cached_vectors import read_vectors, write_vectors


@pytest.mark.parametrize("suffix", [".gpkg", ".shp"])
def test_the_parts_of_a_large_file_make_up_the_whole(tmp_path, monkeypatch, suffix):
    path = tmp_path / f"Höhe{suffix}"
    write_features(contours_to_features(contour_map(trace_region(2, 2), crs=UTM)), path)
    monkeypatch.setattr(large_files, "PART_BYTES", path.stat().st_size // 4 + 1)
    read, whole = list(large_files.read_parts(path, ReadOptions())), ct.read_contours(path)
    assert len(read) == 4 and {part.crs for part in read} == {UTM}
    assert listed(normalise_contours(merge_maps(read, None))) == listed(normalise_contours(whole))
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(ct.DataError, match=f"Höhe{suffix}: .*cut short"):
        list(large_files.read_parts(path, ReadOptions()))


def test_parts_that_hold_no_contour_are_skipped(tmp_path, monkeypatch):
    path = tmp_path / "few.gpkg"
    write_features(contours_to_features(contour_map([(z, ring(0, 0, z)) for z in (10, 20, 30)], crs=UTM)), path)
    with closing(sqlite3.connect(path)) as database, database:
        ((table, column),) = database.execute("SELECT table_name, column_name FROM gpkg_geometry_columns")
        for (trigger,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
            database.execute(f'DROP TRIGGER "{trigger}"')  # they need GDAL's functions
        database.execute(f"UPDATE {table} SET {column} = NULL WHERE rowid = 1")
    monkeypatch.setattr(large_files, "PART_BYTES", 1000)
    assert [part.heights.tolist() for part in large_files.read_parts(path, ReadOptions())] == [[20], [30]]


def test_a_window_gets_little_of_a_long_shore_and_the_same_water(tmp_path):
    angles = np.linspace(0, 2 * np.pi, 100_001)[:-1, None]
    shore = np.hstack([np.cos(angles), np.sin(angles)]) * (1000 + 30 * np.sin(200 * angles)) + [1020, 20]
    shores = ct.Polylines.of([np.vstack([shore, shore[:1]])])
    write_vectors(tmp_path / "store", [ct.Contours(water=ct.Water(shores=shores, lakes=[0], levels=[0]))])
    near = read_vectors(tmp_path / "store", (0, 0, 40, 40)).water.shores
    assert len(near.vertices) < 3000 and 0.2 < fill_even_odd(near, (40, 40)).mean() < 0.8
    assert np.array_equal(fill_even_odd(near, (40, 40)), fill_even_odd(shores, (40, 40)))


def test_the_cache_round_trips_every_kind_of_feature(tmp_path):
    lines = [(10 * sides, ring(sides, 0, 100, sides)) for sides in (3, 255, 256, 257, 512, 1000)]
    shores = ct.Polylines.of([box(0, 0, 9, 9), box(20, 0, 29, 9), box(2, 2, 4, 4)])
    water = ct.Water(streams=ct.Polylines.of([ring(0, 0, 5, 600)]), shores=shores, lakes=[0, 1, 0], levels=[np.nan, 7])
    spots = np.random.default_rng(0).uniform(0, 100, (3000, 3))
    whole = contour_map(lines, flags=np.arange(6) % 4, spots=spots, water=water)
    write_vectors(tmp_path / "store", [whole])  # as a lost worker would leave it
    write_vectors(tmp_path / "store", [whole, contour_map(lines[:1])])
    back = read_vectors(tmp_path / "store", (-1e4, -1e4, 1e4, 1e4))
    assert listed(back) == listed(whole) + listed(whole)[:1] and back.flags.tolist() == [0, 1, 2, 3, 0, 1, 0]
    assert sorted(back.spots.tolist()) == sorted(spots.tolist())
    assert np.array_equal(back.water.streams[0], water.streams[0]) and back.water.lakes.tolist() == [0, 1, 0]
    assert np.array_equal(back.water.levels, water.levels, equal_nan=True)
    assert len(read_vectors(tmp_path / "store", (8, 8, 10, 10)).water.shores) == 2  # a lake comes with its island


def test_a_window_gets_its_own_part_of_a_long_line_and_little_more(tmp_path):
    line = np.column_stack([np.arange(100_000.0), np.zeros(100_000)])
    write_vectors(tmp_path / "store", [contour_map([(10, line)])])
    (x, _) = read_vectors(tmp_path / "store", (5000, -1, 6000, 1)).lines[0].T
    assert 4700 < x[0] <= 5000 and 6000 <= x[-1] < 6300 and (np.diff(x) == 1).all()
