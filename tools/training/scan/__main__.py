"""Train the line detector of `contourtools scan` on synthetic sheets. Needs the `train` extra."""

import argparse
from pathlib import Path

import numpy as np
import torch

from contourtools import read
from contourtools.scans.detection import INPUTS
from tools.training.scan.fitting import WIDTHS, Losses, fit_detector
from tools.training.unet import UNet, prepare_thread

_REPORT_STEPS = 250


def main() -> None:
    parser = argparse.ArgumentParser("python -m tools.training.scan", description=__doc__)
    parser.add_argument("dems", type=Path, help="a folder of GeoTIFF DEMs without nodata, to print maps of")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the weights, as .npz")
    parser.add_argument("--fonts", type=Path, help="a folder of TrueType and OpenType fonts for the lettering")
    parser.add_argument("--steps", type=int, default=10_000)
    parser.add_argument("--start", type=Path, help="weights to continue from; use a new seed")
    parser.add_argument("--rate-factor", type=float, default=1, help="scales the learning rates")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--bfloat16", action="store_true", help="faster on a processor that has this type")
    options = parser.parse_args()

    dems = [read(path).values for path in sorted(options.dems.glob("*.tif"))]
    fonts = sorted(options.fonts.rglob("*.[ot]tf")) if options.fonts else []
    torch.manual_seed(options.seed)
    prepare_thread()
    network = UNet(INPUTS, WIDTHS, bfloat16=options.bfloat16).to(memory_format=torch.channels_last)
    if options.start:
        network.load(options.start)
    random, history = np.random.default_rng(options.seed), []
    for losses in fit_detector(network, dems, fonts, options.steps, random, options.rate_factor):
        history.append(losses)
        if len(history) % _REPORT_STEPS == 0 or len(history) == options.steps:
            means = Losses(*np.mean(history[-_REPORT_STEPS:], axis=0).round(4).tolist())
            print(f"step {len(history)}: {means}", flush=True)
            network.save(options.output)


if __name__ == "__main__":
    main()
