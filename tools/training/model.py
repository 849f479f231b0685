"""The network, as PyTorch trains it. contourtools/surface/learned/network.py runs the same one."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from contourtools.surface.learned.correction import LIFT_GAIN, LOG_ERROR_BIAS
from contourtools.surface.learned.network_inputs import FEATURE_COUNT, OFFSET_GAIN

WIDTHS = (32, 48, 48, 48)  # at a half, a quarter, an eighth and a sixteenth of the grid's size
OUTPUTS = 4


class Block(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = (nn.Conv2d(width, width, 3, padding=1) for _ in range(2))
        self.second.weight.data *= 0.3  # so that a block starts near the identity

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(functional.relu(self.first(x)))


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        steps = list(zip((FEATURE_COUNT, *WIDTHS[:-1]), WIDTHS, strict=True))
        self.shrink = nn.ModuleList(nn.Conv2d(fine, coarse, 2, stride=2) for fine, coarse in steps)
        self.down = nn.ModuleList(Block(width) for width in WIDTHS)
        self.grow = nn.ModuleList(nn.Conv2d(coarse, fine, 1) for fine, coarse in steps[1:])
        self.up = nn.ModuleList(Block(width) for width in WIDTHS[:-1])
        self.head = nn.Conv2d(WIDTHS[0], 4 * OUTPUTS, 1)
        for parameter in self.head.parameters():  # so that the correction starts near 0
            parameter.data *= 0.05

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """The correction and the logarithm of the likely error, in steps. The outermost cells have none."""
        x, skips = features, []
        for shrink, down in zip(self.shrink, self.down, strict=True):
            skips.append(x := down(shrink(x)))
        for grow, up, skip in zip(list(self.grow)[::-1], list(self.up)[::-1], skips[-2::-1], strict=True):
            x = up(skip + functional.interpolate(grow(x), scale_factor=2, mode="bilinear"))
        lift, to_linear, to_membrane, doubt = functional.pixel_shuffle(self.head(x), 2).contiguous().unbind(1)
        leads = (to_linear * features[:, 1] + to_membrane * features[:, 2]) / OFFSET_GAIN
        return _blurred(LIFT_GAIN * lift + leads), _blurred(doubt) + LOG_ERROR_BIAS

    def load(self, path: Path) -> None:
        """Take the weights that `save` wrote."""
        arrays = {name: a.transpose(3, 2, 0, 1) if a.ndim > 1 else a for name, a in np.load(path).items()}
        self.load_state_dict({name: torch.from_numpy(array.astype(np.float32)) for name, array in arrays.items()})

    def save(self, path: Path) -> None:
        """As `dem` reads them: float16, with each filter as rows, columns, inputs and outputs."""
        arrays = {name: tensor.numpy().astype(np.float16) for name, tensor in self.state_dict().items()}
        np.savez_compressed(path, **{name: a.transpose(2, 3, 1, 0) if a.ndim > 1 else a for name, a in arrays.items()})


def _blurred(z: Tensor) -> Tensor:
    z = z[:, :-2] + 2 * z[:, 1:-1] + z[:, 2:]
    return (z[..., :-2] + 2 * z[..., 1:-1] + z[..., 2:]) / 16
