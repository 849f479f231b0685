"""Train the network of `contourtools dem` on DEMs and on simulated ground. Needs the `train` extra."""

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
from tools.training.examples import SIMULATED_SHARE, example
from tools.training.fitting import fit, prepare_thread, score
from tools.training.model import Network

_REPORT_STEPS = 1000
_LATER_PACE = 0.3  # of the learning rates, for weights that are trained already


def main() -> None:
    options = _options()
    validation = _examples(options.validate, options.validation_maps, (options.seed, 0), simulated_share=0)
    if options.cache and options.cache.exists():
        examples = np.load(options.cache, mmap_mode="r")
    else:
        examples = _examples(options.dems, options.maps, (options.seed, 1), SIMULATED_SHARE)
        if options.cache:
            np.save(options.cache, examples)
    torch.manual_seed(options.seed)
    prepare_thread()
    network = Network().to(memory_format=torch.channels_last)
    if options.start:
        network.load(options.start)
    pace = _LATER_PACE if options.start else 1
    for step in fit(network, examples, options.steps, np.random.default_rng(options.seed), pace):
        if step % _REPORT_STEPS == 0 or step == options.steps:
            ratio, covered = score(network, validation)
            print(f"step {step}: error {ratio:.3f} of the plate's, {covered:.1%} within the likely error", flush=True)
            network.save(options.output)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m tools.training", description=__doc__)
    parser.add_argument("dems", nargs="+", type=Path, help="DEMs to learn from, or folders of GeoTIFFs")
    parser.add_argument("--validate", nargs="+", type=Path, required=True, help="other DEMs, to report progress on")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the weights, as .npz")
    parser.add_argument("--maps", type=int, default=6000, help="how many maps to learn from; each takes 1 MB")
    parser.add_argument("--validation-maps", type=int, default=100)
    parser.add_argument("--steps", type=int, default=24_000)
    parser.add_argument("--start", type=Path, help="weights to go on from, more gently; use a new seed")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", type=Path, help="a .npy file of the maps: read if it exists, and otherwise written")
    return parser.parse_args()


def _examples(paths: Sequence[Path], count: int, seed: tuple[int, int], simulated_share: float) -> Array:
    files = [file for path in paths for file in (sorted(path.glob("*.tif")) if path.is_dir() else [path])]
    make = partial(example, [read(file).values for file in files], simulated_share=simulated_share)
    first = make((*seed, 0))
    examples = np.empty((count, *first.shape), first.dtype)
    examples[0] = first
    with Pool() as pool:
        for index, layers in enumerate(pool.imap(make, [(*seed, n) for n in range(1, count)], chunksize=50), 1):
            examples[index] = layers
    return examples


if __name__ == "__main__":
    main()
