"""The network, as PyTorch trains it. contourtools/surface/dem/network.py runs the same one."""

import torch
from torch import nn
from torch.nn import functional

from contourtools.surface.learned.cues import CUES, LEAD_GAIN

WIDTHS = (32, 48, 48, 48)  # at a half, a quarter, an eighth and a sixteenth of the grid's size
OUTPUTS = 4


class Block(nn.Module):
    def __init__(self, width):
        super().__init__()
        self.first, self.second = (nn.Conv2d(width, width, 3, padding=1) for _ in range(2))
        self.second.weight.data *= 0.3

    def forward(self, x):
        return x + self.second(functional.relu(self.first(x)))


class Network(nn.Module):
    def __init__(self):
        super().__init__()
        steps = list(zip((CUES, *WIDTHS[:-1]), WIDTHS, strict=True))
        self.shrink = nn.ModuleList(nn.Conv2d(fine, coarse, 2, stride=2) for fine, coarse in steps)
        self.down = nn.ModuleList(Block(width) for width in WIDTHS)
        self.grow = nn.ModuleList(nn.Conv2d(coarse, fine, 1) for fine, coarse in steps[1:])
        self.up = nn.ModuleList(Block(width) for width in WIDTHS[:-1])
        self.head = nn.Conv2d(WIDTHS[0], 4 * OUTPUTS, 1)
        self.head.weight.data *= 0.05
        self.head.bias.data *= 0

    def forward(self, cues):
        """The correction in band heights, and the logarithm of the likely error."""
        x, skips = cues, []
        for shrink, down in zip(self.shrink, self.down, strict=True):
            skips.append(x := down(shrink(x)))
        for grow, up, skip in zip(self.grow[::-1], self.up[::-1], skips[-2::-1], strict=True):
            x = up(skip + functional.interpolate(grow(x), scale_factor=2, mode="bilinear"))
        lift, to_linear, to_midway, doubt = functional.pixel_shuffle(self.head(x), 2).contiguous().unbind(1)
        leads = (to_linear * cues[:, 1] + to_midway * cues[:, 2]) / LEAD_GAIN
        return _blurred(lift / 4 + leads), doubt - 2.5


def _blurred(z):
    z = functional.pad(z[:, None], (1, 1, 1, 1), "replicate")[:, 0]
    z = z[:, :-2] + 2 * z[:, 1:-1] + z[:, 2:]
    return (z[..., :-2] + 2 * z[..., 1:-1] + z[..., 2:]) / 16


class Muon(torch.optim.Optimizer):
    """Momentum, with each layer's step made orthogonal (Jordan and others, 2024). It learns faster than Adam."""

    def __init__(self, parameters, lr):
        super().__init__(parameters, {"lr": lr})

    @torch.no_grad()
    def step(self):
        (group,) = self.param_groups
        for weight in group["params"]:
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight)).lerp_(weight.grad, 0.07)
            step = weight.grad.lerp(momentum, 0.93).reshape(len(weight), -1)
            step /= step.norm() + 1e-12
            for _ in range(5):
                gram = step @ step.T
                step = 3.4445 * step + (2.0315 * gram @ gram - 4.775 * gram) @ step
            weight.mul_(1 - 0.03 * group["lr"]).sub_(step.view(weight.shape), alpha=group["lr"])
