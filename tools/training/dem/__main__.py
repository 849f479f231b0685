"""Train the network of `contourtools dem` on DEMs and on simulated terrain. Needs the `train` extra."""

import argparse
import os
from collections.abc import Sequence
from functools import partial
from multiprocessing import Pool
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # small problems, on several processes

import numpy as np
import torch

from contourtools import read
from contourtools.core.arrays import Array
from tools.training.dem.examples import SIMULATED_FRACTION, make_example
from tools.training.dem.trainer import Network, evaluate, train
from tools.training.unet import prepare_thread

_REPORT_STEPS = 1000
_FINE_TUNING_RATE_SCALE = 0.3  # of the learning rates, when --start gives trained weights


def main() -> None:
    options = _parse_arguments()
    validation = _make_examples(options.validate, options.validation_maps, (options.seed, 0), simulated_fraction=0)
    if options.cache and options.cache.exists():
        examples = np.load(options.cache, mmap_mode="r")
    else:
        examples = _make_examples(options.dems, options.maps, (options.seed, 1), SIMULATED_FRACTION)
        if options.cache:
            np.save(options.cache, examples)
    torch.manual_seed(options.seed)
    prepare_thread()
    network = Network(bfloat16=options.bfloat16).to(memory_format=torch.channels_last)
    if options.start:
        network.load(options.start)
    rate_scale = _FINE_TUNING_RATE_SCALE if options.start else 1
    for step in train(network, examples, options.steps, np.random.default_rng(options.seed), rate_scale):
        if step % _REPORT_STEPS == 0 or step == options.steps:
            ratio, coverage = evaluate(network, validation)
            print(f"step {step}: error {ratio:.3f} of the plate's, {coverage:.1%} within the likely error", flush=True)
            network.save(options.output)


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m tools.training.dem", description=__doc__)
    parser.add_argument("dems", nargs="+", type=Path, help="DEMs to train on, or folders of GeoTIFFs")
    parser.add_argument(
        "--validate", nargs="+", type=Path, required=True, help="other DEMs, on which to report the error"
    )
    parser.add_argument("-o", "--output", type=Path, required=True, help="the weights, as .npz")
    parser.add_argument("--maps", type=int, default=6000, help="how many maps to train on; each takes 1 MB")
    parser.add_argument("--validation-maps", type=int, default=100)
    parser.add_argument("--steps", type=int, default=24_000)
    parser.add_argument("--start", type=Path, help="weights to fine-tune at lower learning rates; use a new seed")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--bfloat16", action="store_true", help="faster on a processor that has this type")
    parser.add_argument("--cache", type=Path, help="a .npy file of the maps: read if it exists, and otherwise written")
    return parser.parse_args()


def _make_examples(paths: Sequence[Path], count: int, seed: tuple[int, int], simulated_fraction: float) -> Array:
    """Generate `count` examples from DEM files or folders, in parallel."""
    files = [file for path in paths for file in (sorted(path.glob("*.tif")) if path.is_dir() else [path])]
    make = partial(make_example, [read(file).values for file in files], simulated_fraction=simulated_fraction)
    first = make((*seed, 0))
    examples = np.empty((count, *first.shape), first.dtype)
    examples[0] = first
    with Pool() as pool:
        for index, layers in enumerate(pool.imap(make, [(*seed, n) for n in range(1, count)], chunksize=50), 1):
            examples[index] = layers
    return examples


if __name__ == "__main__":
    main()
