"""The files in files/ were written by version 1 of the format. Never replace them: users have files like them."""

import hashlib
from pathlib import Path

import numpy as np
import pytest
from support import reference_decoder
from support.packed_terrain import PLACE, errors, same_bits, terrain

from contourtools import DataError, Grid, compress, decompress, read
from contourtools.compression import container, fields

FILES = Path(__file__).with_name("files")
KEPT = {  # the terrain, the greatest error, and the start of the values' SHA-256
    "whole": ((40, 53, "whole"), 0, "1878925d25186897"),
    "decimal": ((24, 27, "decimal"), 0, "b8f21c28cfdb52ae"),
    "floats": ((40, 53, "float"), 0, "5859f73998d43b39"),
    "table": ((40, 53, "feet"), 0, "0bcaa8387f1f3b1d"),
    "rounded": ((40, 53, "float"), 0.25, "6946642ed3e10206"),
    "corrected": ((56, 67, "whole"), 9, "c85e8b5bb61b4a6b"),
    "progressive": ((56, 67, "float"), 2.73, "a33fa8b0b1bd8fbb"),
    "strip": ((1, 4200, "whole"), 75, "7cfa20ed6ce1dd22"),
}


def kept(name):
    return (FILES / f"{name}.ctz").read_bytes()


@pytest.mark.parametrize("name", KEPT)
def test_kept_files_give_their_known_values(name):
    source, bound, digest = KEPT[name]
    grid = read(FILES / f"{name}.ctz")
    assert (grid.georeference, grid.kind, grid.unit) == (PLACE, "heights", "metre")
    assert errors(grid, terrain(*source)).max() <= bound
    assert hashlib.sha256(grid.values.astype("<f4").tobytes()).hexdigest().startswith(digest)


@pytest.mark.parametrize("name", KEPT)
def test_the_specification_gives_the_same_values(name):
    assert same_bits(reference_decoder.decode(kept(name)), decompress(kept(name)).values)


@pytest.mark.parametrize("mode", [{}, {"max_error": 4e6}, {"bits": 30}])
@pytest.mark.parametrize("shape", [(14, 21), (37, 2)])
def test_the_specification_holds_at_the_limits(mode, shape):
    random = np.random.default_rng(0)
    data = compress(Grid(random.choice([-1, 1], shape) * (2**24 - random.integers(1, 10**5, shape))), **mode)
    assert same_bits(reference_decoder.decode(data), decompress(data).values)


@pytest.mark.parametrize("partial", [False, True])
def test_a_change_to_any_byte_is_refused(partial):
    data = kept("progressive")
    for place in range(len(data)):
        with pytest.raises(DataError):
            decompress(data[:place] + bytes([data[place] ^ 1 << place % 8]) + data[place + 1 :], partial=partial)


@pytest.mark.parametrize(("name", "partial"), [("progressive", False), ("corrected", False), ("corrected", True)])
def test_a_cut_at_any_byte_is_refused(name, partial):
    data = kept(name)
    for size in range(len(data)):
        with pytest.raises(DataError):
            decompress(data[:size], partial=partial)


def test_a_damaged_prefix_is_refused():
    with pytest.raises(DataError, match="checksum"):
        decompress(kept("progressive")[:400] + bytes(200), partial=True)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (kept("whole") * 2, "past its end"),
        (b"\x89CTZ\x02" + kept("whole")[5:], "version 2"),
        (b"P5 1 1 255 x", "not a compressed grid"),
        (container.wrap(fields.count(2**31 - 1) * 2), "GB of memory"),
        (container.wrap(b"\xff" * 20), "no end"),
    ],
    ids=["two files", "later version", "foreign", "huge", "endless number"],
)
def test_refusals_name_the_cause(data, message):
    with pytest.raises(DataError, match=message):
        decompress(data)


def test_only_a_progressive_file_has_first_bits():
    with pytest.raises(DataError, match="only a progressive"):
        decompress(kept("whole"), bits=1)


@pytest.mark.parametrize("name", KEPT)
def test_nonsense_under_good_checksums_gives_a_grid_or_a_refusal(name):
    random, content, refused = np.random.default_rng(0), container.unwrap(kept(name))[0], 0
    for _ in range(60):
        changed = np.frombuffer(content, np.uint8).copy()
        changed[random.integers(3, random.choice([130, len(content)]), 2)] = random.integers(0, 256, 2)
        try:
            assert decompress(container.wrap(changed.tobytes())).shape == KEPT[name][0][:2]
        except DataError:
            refused += 1
    assert refused


def test_capacity_is_the_most_that_fits():
    for size in [*range(11, 1200), 16_500, 16_501, 10**6]:
        capacity = container.capacity(size)
        assert len(container.wrap(bytes(capacity))) <= size < len(container.wrap(bytes(capacity + 1)))
