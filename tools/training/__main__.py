#!/usr/bin/env python3
"""Train the network of `contourtools dem` on DEMs and on simulated terrain. Needs PyTorch.

The southernmost 193 rows of each large DEM are kept back for validation.
"""

import argparse
import os
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from multiprocessing import Pool
from pathlib import Path

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # small problems, on several processes

import numpy as np
import torch
from model import Muon, Network
from terrain import SIDE

from contourtools import read
from contourtools.surface.learned.cues import CUES
from examples import example

BATCH, CROP = 6, 96
SHARDS = 2  # of a batch, each on a thread
VALIDATION_MAPS = 48


def main():
    options = _options()
    maps, validation = _maps(options)
    torch.manual_seed(options.seed)
    _prepare_thread()
    network = Network().to(memory_format=torch.channels_last)
    for step in _train(network, maps, options.steps, np.random.default_rng(options.seed)):
        if step % 500 == 0 or step == options.steps:
            ratio, covered = _validate(network, validation)
            print(f"step {step}: error {ratio:.3f} of the plain surface's, {covered:.1%} within the likely", flush=True)
            _save(network, options.output)


def _options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dems", nargs="+", type=Path, help="DEMs, or folders of GeoTIFFs")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the weights, as .npz")
    parser.add_argument("--maps", type=int, default=1200, help="how many contour maps to make")
    parser.add_argument("--steps", type=int, default=7000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cache", type=Path, help="a .npy file of the maps: read if it exists, and otherwise written")
    return parser.parse_args()


def _maps(options):
    """The maps to train on, and those to validate on."""
    if options.cache and options.cache.exists():
        maps = np.load(options.cache)
    else:
        files = [file for path in options.dems for file in (sorted(path.glob("*.tif")) if path.is_dir() else [path])]
        dems = [read(file).values for file in files]
        training = [dem[: -SIDE - 1] if len(dem) > 4 * SIDE else dem for dem in dems]
        kept_back = [dem[-SIDE - 1 :] for dem in dems if len(dem) > 4 * SIDE]
        if not kept_back:
            raise SystemExit(f"validation needs a DEM of over {4 * SIDE} rows")
        with Pool() as pool:
            maps = pool.map(partial(example, kept_back, simulated_share=0), range(VALIDATION_MAPS))
            maps += pool.map(partial(example, training), [(options.seed, 1, n) for n in range(options.maps)])
        maps = np.array(maps)
        if options.cache:
            np.save(options.cache, maps)
    return maps[VALIDATION_MAPS:], maps[:VALIDATION_MAPS]


def _train(network, maps, steps, random):
    """Yields the number of each step when it is done."""
    inner = [weight for name, weight in network.named_parameters() if weight.ndim > 1 and "head" not in name]
    rest = [weight for weight in network.parameters() if all(weight is not other for other in inner)]
    optimisers = [Muon(inner, 0.007), torch.optim.Adam(rest, 0.002, (0.9, 0.99))]
    schedules = [torch.optim.lr_scheduler.LambdaLR(optimiser, partial(_rate, steps)) for optimiser in optimisers]
    # Each map counts by its relative error, or the hardest few would decide everything.
    scales = np.array([np.mean(np.square(layers[..., CUES], dtype=np.float32)) + 0.04**2 for layers in maps])
    with ThreadPoolExecutor(SHARDS, initializer=_prepare_thread) as pool:
        for step in range(1, steps + 1):
            shards = random.integers(len(maps), size=(SHARDS, BATCH // SHARDS))
            crops = [[_crop(maps[n], random) for n in shard] for shard in shards]
            gradients = pool.map(partial(_gradients, network), crops, torch.tensor(scales[shards]))
            for weight, *parts in zip(network.parameters(), *gradients, strict=True):
                weight.grad = sum(parts) / SHARDS
            torch.nn.utils.clip_grad_norm_(network.parameters(), 2)
            for part in optimisers + schedules:
                part.step()
            yield step


def _prepare_thread():
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)


def _rate(steps, step):
    return min((step + 1) / 40, 1, (1 - step / steps) / 0.6)


def _gradients(network, maps, scales):
    return torch.autograd.grad(_loss(network, maps, scales), list(network.parameters()))


def _crop(layers, random):
    """Any part, turned and flipped. The map's edges come up often, since they are hard."""
    top, left = np.clip(random.integers(-16, SIDE - CROP + 17, 2), 0, SIDE - CROP)
    part = np.rot90(layers[top : top + CROP, left : left + CROP], random.integers(4))
    return part[:: random.choice([1, -1])]


def _errors(network, maps):
    """The errors before and after the hold to the bands, and the logarithm of the likely error."""
    layers = torch.from_numpy(np.array(maps)).float().permute(0, 3, 1, 2)
    truth, low, high = layers[:, CUES:].contiguous().unbind(1)
    correction, doubt = network(layers[:, :CUES].contiguous(memory_format=torch.channels_last))
    return correction - truth, correction.clamp(low, high) - truth, doubt


def _loss(network, maps, scales):
    """Errors of height and of slope, and the loss whose least is at the two-thirds quantile of the error."""
    free, held, doubt = _errors(network, maps)
    heights = (0.7 * held.square() + 0.3 * free.square()).mean((1, 2))
    slopes = sum(free.diff(dim=axis).square().mean((1, 2)) for axis in (1, 2))
    excess = (held.detach().abs() + 1e-3).log() - doubt
    return ((heights + 2 * slopes) / scales + 0.3).log().mean() + 0.15 * torch.maximum(2 * excess, -excess).mean() / 3


@torch.no_grad()
def _validate(network, maps):
    ratios, covered = [], []
    for layers in maps:
        _, held, doubt = _errors(network, [layers])
        ratios.append(held.square().mean().item() / np.mean(np.square(layers[..., CUES], dtype=np.float32)))
        covered.append((held.abs() < doubt.exp()).float().mean().item())
    return np.exp(np.log(ratios).mean() / 2), np.mean(covered)


def _save(network, path):
    """Filters are stored as rows, columns, inputs and outputs."""
    arrays = {name: tensor.numpy().astype(np.float16) for name, tensor in network.state_dict().items()}
    np.savez_compressed(path, **{name: a.transpose(2, 3, 1, 0) if a.ndim > 1 else a for name, a in arrays.items()})


if __name__ == "__main__":
    main()
