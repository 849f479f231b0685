"""Each folder in files/ was written by that version of the format. Never replace them: users have files like them."""

import hashlib

import numpy as np
import pytest
from support import reference_decoder
from support.packed_terrain import KEPT_FILES, PLACE, errors, same_bits, terrain

from contourtools import DataError, Grid, compress, decompress, read
from contourtools.compression import container, tile_coder

STORED = {  # the terrain, the greatest error, and the start of the values' SHA-256
    "version1/whole": ((40, 53, "whole"), 0, "1878925d25186897"),
    "version1/decimal": ((24, 27, "decimal"), 0, "b8f21c28cfdb52ae"),
    "version1/floats": ((40, 53, "float"), 0, "5859f73998d43b39"),
    "version1/table": ((40, 53, "feet"), 0, "0bcaa8387f1f3b1d"),
    "version1/rounded": ((40, 53, "float"), 0.25, "6946642ed3e10206"),
    "version1/corrected": ((56, 67, "whole"), 9, "c85e8b5bb61b4a6b"),
    "version1/progressive": ((56, 67, "float"), 2.73, "a33fa8b0b1bd8fbb"),
    "version1/strip": ((1, 4200, "whole"), 75, "7cfa20ed6ce1dd22"),
    "version1/broad": ((12, 300, "float"), 18, "d4cfe3f6179fc3ef"),
    "version2/whole": ((40, 53, "whole"), 0, "1878925d25186897"),
    "version2/decimal": ((24, 27, "decimal"), 0, "b8f21c28cfdb52ae"),
    "version2/floats": ((40, 53, "float"), 0, "5859f73998d43b39"),
    "version2/table": ((40, 53, "feet"), 0, "0bcaa8387f1f3b1d"),
    "version2/rounded": ((40, 53, "float"), 0.25, "6946642ed3e10206"),
    "version2/corrected": ((56, 67, "whole"), 14, "3e1b1e53a3e17ad0"),
    "version2/progressive": ((56, 67, "float"), 2.81, "7158e1ddf15715a2"),
    "version2/strip": ((1, 4200, "whole"), 75, "b11228945f80e72a"),
    "version2/broad": ((12, 300, "float"), 21.92, "4278a651cd616613"),
    "version2/wide": ((35, 140, "whole"), 0, "6c736b93a957d3b6"),
    "version2/long": ((2, 1300, "whole"), 0, "7d15f843cfd509b1"),
}


def read_stored(name):
    return (KEPT_FILES / f"{name}.ctz").read_bytes()


@pytest.mark.parametrize("name", STORED)
def test_stored_files_decode_to_their_known_values(name):
    source, bound, digest = STORED[name]
    grid = read(KEPT_FILES / f"{name}.ctz")
    assert (grid.georeference, grid.kind, grid.unit) == (PLACE, "heights", "metre")
    assert errors(grid, terrain(*source)).max() <= bound
    assert hashlib.sha256(grid.values.astype("<f4").tobytes()).hexdigest().startswith(digest)


@pytest.mark.parametrize("name", STORED)
def test_the_specification_gives_the_same_values(name):
    assert same_bits(reference_decoder.decode(read_stored(name)), decompress(read_stored(name)).values)


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_progressive_file_decodes_in_part(version):
    data = read_stored(f"version{version}/progressive")
    for part in (decompress(data, bits=1), decompress(data[:600], partial=True)):
        assert (
            errors(decompress(data), terrain(56, 67, "float")).max() < errors(part, terrain(56, 67, "float")).max() < 40
        )


def test_the_specification_holds_for_cliffs_an_islet_and_a_folded_table():
    cliffs = terrain(12, 30).values.copy()
    cliffs[5:, 20:] += 1e6
    tabled = np.random.default_rng(0).normal(size=300).astype(np.float32).repeat(5).reshape(30, 50)
    sea = np.zeros((6, 200))
    sea[2:4, 90:93] = 5
    for grid in (Grid(cliffs), Grid(sea), Grid(tabled)):
        assert same_bits(reference_decoder.decode(compress(grid)), grid.values)


@pytest.mark.parametrize("mode", [{}, {"max_error": 4e6}, {"bits": 30}])
@pytest.mark.parametrize("shape", [(14, 21), (37, 2)])
def test_the_specification_holds_at_the_limits(mode, shape):
    random = np.random.default_rng(0)
    data = compress(Grid(random.choice([-1, 1], shape) * (2**24 - random.integers(1, 10**5, shape))), **mode)
    assert same_bits(reference_decoder.decode(data), decompress(data).values)


@pytest.mark.parametrize("partial", [False, True])
def test_a_change_to_any_byte_is_rejected(partial):
    data = read_stored("version2/progressive")
    for place in range(len(data)):
        with pytest.raises(DataError):
            decompress(data[:place] + bytes([data[place] ^ 1 << place % 8]) + data[place + 1 :], partial=partial)


@pytest.mark.parametrize(("name", "partial"), [("progressive", False), ("corrected", False), ("corrected", True)])
def test_truncation_at_any_byte_is_rejected(name, partial):
    data = read_stored(f"version2/{name}")
    for size in range(len(data)):
        with pytest.raises(DataError):
            decompress(data[:size], partial=partial)


def test_a_damaged_prefix_is_rejected():
    with pytest.raises(DataError, match="checksum"):
        decompress(read_stored("version2/progressive")[:400] + bytes(200), partial=True)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (read_stored("version2/whole") * 2, "past its end"),
        (b"\x89CTZ\x03" + read_stored("version2/whole")[5:], "version 3"),
        (b"\x89CTZ\x01" + read_stored("version2/whole")[5:], "checksum"),
        (b"P5 1 1 255 x", "not a compressed grid"),
        (container.wrap_content(container.pack_count(2**31 - 1) * 2), "GB of memory"),
        (container.wrap_content(b"\xff" * 20), "no end"),
    ],
    ids=["two files", "later version", "earlier version", "foreign", "huge", "endless number"],
)
def test_errors_name_the_cause(data, message):
    with pytest.raises(DataError, match=message):
        decompress(data)


def test_bits_applies_only_to_a_progressive_file():
    with pytest.raises(DataError, match="only a progressive"):
        decompress(read_stored("version2/whole"), bits=1)


@pytest.mark.parametrize("name", STORED)
def test_corrupt_content_with_valid_checksums_gives_a_grid_or_a_data_error(name):
    random, rejected = np.random.default_rng(0), 0
    reader, _ = container.unwrap_content(read_stored(name))
    for _ in range(60):
        changed = np.frombuffer(reader.data, np.uint8).copy()
        changed[random.integers(3, random.choice([130, len(changed)]), 2)] = random.integers(0, 256, 2)
        try:
            assert decompress(container.wrap_content(changed.tobytes(), reader.version)).shape == STORED[name][0][:2]
        except DataError:
            rejected += 1
    assert rejected


def test_a_tile_decoded_with_different_weights_is_rejected(monkeypatch):
    """This simulates a machine whose arithmetic differs."""
    network = tile_coder.load_network_weights()
    network[-1] *= np.float32(1.0001)
    monkeypatch.setattr(tile_coder, "load_network_weights", network.copy)
    with pytest.raises(DataError, match="does not match its cells"):
        decompress(read_stored("version2/whole"))


def test_capacity_is_the_most_that_fits():
    for size in [*range(11, 1200), 16_500, 16_501, 10**6]:
        capacity = container.compute_capacity(size)
        assert len(container.wrap_content(bytes(capacity))) <= size < len(container.wrap_content(bytes(capacity + 1)))
