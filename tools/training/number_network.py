"""Trains the weights from which the compressed format's network starts.

    python -m tools.training.number_network FOLDER network.txt

FOLDER holds DEMs as GeoTIFFs. Each round codes one example, during which the network learns as it always does, and the
starting weights then move a little toward what it learned. Other weights make a new version of the format.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import ndimage

import contourtools
from contourtools._kernels.number_codes import NETWORK_SHAPE, encode_tile
from contourtools.compression.predictors import NETWORK_WEIGHT_SCALE, fit_predictors
from contourtools.core.arrays import Array, Bytes, Doubles, Floats, Mask

Example = tuple[Array, Bytes, Floats]  # numbers, which of them are known, and the predictors' weights

SIDE = 256  # of an example, in cells
FIRST_STEP, LAST_STEP = 0.7, 0.005  # the share of what was learned that is kept
DECAY = 0.002  # of every weight in a round, or they wander to sizes at which learning hardly moves them
FIRST_OUTPUTS = [0, 0, -0.25, 0.5, -2, -7, -7, -7, -7, -7, 0, 0]  # a narrow bell, a fainter wide one, faint spikes
FIRST_SPREAD = 0.07  # of the other weights
ROUGHNESS = 0.02, 100  # the least and greatest mean error of a plane through three cells, in steps between numbers
WHOLE_SHARE = 0.6  # of the examples from a DEM in whole metres that keep its numbers
PATCHED_SHARE, VOID_SHARE = 0.3, 0.1  # of the examples


def patches(random: np.random.Generator) -> Mask:
    """Blobs that cover up to half of an example."""
    field = ndimage.gaussian_filter(random.normal(size=(SIDE, SIDE)), random.uniform(4, 16))
    return field > np.quantile(field, random.uniform(0.5, 0.9))


def coarser(heights: Doubles, random: np.random.Generator) -> Doubles:
    """What a void might be filled from: a coarser DEM, resampled by the nearest cell, linearly or by cubics."""
    step = random.choice([2, 3, 4, 6, 10])
    places = np.indices(heights.shape) / step
    return ndimage.map_coordinates(heights[::step, ::step], places, order=random.choice([0, 1, 1, 3]), mode="nearest")


def example(dem: Floats, random: np.random.Generator) -> Example:
    top, left = (random.integers(side - SIDE + 1) for side in dem.shape)
    heights = np.rot90(dem[top : top + SIDE, left : left + SIDE], int(random.integers(4))).astype(np.float64)
    whole = np.array_equal(heights, np.rint(heights))
    if whole and random.random() > WHOLE_SHARE:
        heights = (heights + random.uniform(-0.5, 0.5, heights.shape)) * 2 ** random.uniform(-3, 3)
    elif not whole:
        roughness = np.abs(np.diff(np.diff(heights, axis=0), axis=1)).mean()
        heights *= np.exp(random.uniform(*np.log(ROUGHNESS))) / roughness
    if random.random() < PATCHED_SHARE:
        heights = np.where(patches(random), coarser(heights, random), heights)
    voids = patches(random) & (random.random() < VOID_SHARE)
    numbers = np.ascontiguousarray(np.rint(heights - heights.min()), np.int32)
    known = (~voids).astype(np.uint8)
    return numbers, known, fit_predictors(numbers, known).values


def train(examples: list[Example], rounds: int, random: np.random.Generator) -> Floats:
    network = random.normal(0, FIRST_SPREAD, NETWORK_SHAPE).astype(np.float32)
    network[-len(FIRST_OUTPUTS) :, 0] = FIRST_OUTPUTS
    for step in np.geomspace(FIRST_STEP, LAST_STEP, rounds):
        learned = network.copy()
        encode_tile(*examples[random.integers(len(examples))], learned)
        network += step * ((1 - DECAY) * learned - network)
    network[: -len(FIRST_OUTPUTS), 0] = 0  # the first unit is constant, so these do nothing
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
    examples = [example(dems[i % len(dems)], random) for i in range(arguments.examples)]
    np.savetxt(arguments.output, np.rint(train(examples, arguments.rounds, random) * NETWORK_WEIGHT_SCALE), "%6d")


if __name__ == "__main__":
    main()
