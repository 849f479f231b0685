"""Train the initial weights of the compressed format's network.

    python -m tools.training.number_network FOLDER network.txt

FOLDER holds DEMs as GeoTIFFs. Each round codes one example, during which the network learns as it always does, and the
starting weights then move a little toward what it learned. Other weights make a new version of the format.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import contourtools
from contourtools._kernels.number_codes import NETWORK_SHAPE, encode_tile
from contourtools.compression.predictors import NETWORK_WEIGHT_SCALE, fit_predictors
from contourtools.core.arrays import Array, Bytes, Doubles, Floats, Mask

SIDE = 256  # of an example, in cells
FIRST_STEP, LAST_STEP = 0.7, 0.005  # the fraction of what was learned that is kept
DECAY = 0.002  # of every weight in a round, or they drift to sizes at which learning hardly moves them
INITIAL_OUTPUTS = [0, 0, -0.25, 0.5, -2, -7, -7, -7, -7, -7, 0, 0]  # a narrow bell, a fainter wide one, faint spikes
INITIAL_DEVIATION = 0.07  # of the other weights
ROUGHNESS = 0.02, 100  # the minimum and maximum mean error of a plane through three cells, in steps between numbers
INTEGER_FRACTION = 0.6  # of the examples from a DEM in whole metres that keep its numbers
PATCHED_FRACTION, NODATA_FRACTION = 0.3, 0.1  # of the examples


class Example(NamedTuple):
    """The arguments with which one tile is encoded."""

    numbers: Array
    is_known: Bytes
    predictor_weights: Floats


def make_patches(random: np.random.Generator) -> Mask:
    """Return a mask of random blobs that cover up to half of an example."""
    field = ndimage.gaussian_filter(random.normal(size=(SIDE, SIDE)), random.uniform(4, 16))
    return field > np.quantile(field, random.uniform(0.5, 0.9))


def resample_coarsely(heights: Doubles, random: np.random.Generator) -> Doubles:
    """Imitate data that fill a gap: a coarser DEM, resampled by nearest, linear or cubic interpolation."""
    step = random.choice([2, 3, 4, 6, 10])
    coordinates = np.indices(heights.shape) / step
    return ndimage.map_coordinates(
        heights[::step, ::step], coordinates, order=random.choice([0, 1, 1, 3]), mode="nearest"
    )


def make_example(dem: Floats, random: np.random.Generator) -> Example:
    """Cut a random square from a DEM, quantise it, and sometimes add coarse patches or nodata."""
    top, left = (random.integers(side - SIDE + 1) for side in dem.shape)
    heights = np.rot90(dem[top : top + SIDE, left : left + SIDE], int(random.integers(4))).astype(np.float64)
    is_integer = np.array_equal(heights, np.rint(heights))
    if is_integer and random.random() > INTEGER_FRACTION:
        heights = (heights + random.uniform(-0.5, 0.5, heights.shape)) * 2 ** random.uniform(-3, 3)
    elif not is_integer:
        roughness = np.abs(np.diff(np.diff(heights, axis=0), axis=1)).mean()
        heights *= np.exp(random.uniform(*np.log(ROUGHNESS))) / roughness
    if random.random() < PATCHED_FRACTION:
        heights = np.where(make_patches(random), resample_coarsely(heights, random), heights)
    is_nodata = make_patches(random) & (random.random() < NODATA_FRACTION)
    numbers = np.ascontiguousarray(np.rint(heights - heights.min()), np.int32)
    known = (~is_nodata).astype(np.uint8)
    return Example(numbers, known, fit_predictors(numbers, known).values)


def train(examples: list[Example], rounds: int, random: np.random.Generator) -> Floats:
    """Return initial weights for the network, by moving them towards what it learns on each random example."""
    network = random.normal(0, INITIAL_DEVIATION, NETWORK_SHAPE).astype(np.float32)
    network[-len(INITIAL_OUTPUTS) :, 0] = INITIAL_OUTPUTS
    for step in np.geomspace(FIRST_STEP, LAST_STEP, rounds):
        learned = network.copy()
        encode_tile(*examples[random.integers(len(examples))], learned)
        network += step * ((1 - DECAY) * learned - network)
    network[: -len(INITIAL_OUTPUTS), 0] = 0  # the first unit is constant, so these do nothing
    return network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("output", type=Path)
    parser.add_argument("--examples", type=int, default=1500)
    parser.add_argument("--rounds", type=int, default=30_000)
    arguments = parser.parse_args()
    random = np.random.default_rng(0)
    dems = [contourtools.read(path).values for path in sorted(arguments.folder.glob("*.tif"))]
    dems += 2 * [dem for dem in dems if np.array_equal(dem, np.rint(dem))]  # radar, which is most of what is compressed
    examples = [make_example(dems[i % len(dems)], random) for i in range(arguments.examples)]
    np.savetxt(arguments.output, np.rint(train(examples, arguments.rounds, random) * NETWORK_WEIGHT_SCALE), "%6d")


if __name__ == "__main__":
    main()
