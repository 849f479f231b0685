"""The U-Net as PyTorch trains it, and its optimisers. contourtools/runtime/unet.py runs the same network."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

OUTPUTS = 4
_MUON_RATE, _ADAM_RATE, _WEIGHT_DECAY = 0.005, 0.0015, 0.02
_WARM_UP_STEPS = 60
_COOL_DOWN_FRACTION = 0.7  # of the steps, over which the learning rates fall to zero
_MAX_GRADIENT_NORM = 2


class ResidualBlock(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = (nn.Conv2d(width, width, 3, padding=1) for _ in range(2))
        self.second.weight.data *= 0.3  # so that a block starts near the identity

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(functional.relu(self.first(x)))


class UNet(nn.Module):
    """`widths` holds the number of channels at a half of the input's size, at a quarter, and so on.

    With `bfloat16`, training computes in that type. It is about twice as fast on a processor that has it.
    """

    def __init__(self, inputs: int, widths: Sequence[int], *, bfloat16: bool = False) -> None:
        super().__init__()
        self._bfloat16 = bfloat16
        steps = list(zip((inputs, *widths[:-1]), widths, strict=True))
        self.shrink = nn.ModuleList(nn.Conv2d(fine, coarse, 2, stride=2) for fine, coarse in steps)
        self.down = nn.ModuleList(ResidualBlock(width) for width in widths)
        self.grow = nn.ModuleList(nn.Conv2d(coarse, fine, 1) for fine, coarse in steps[1:])
        self.up = nn.ModuleList(ResidualBlock(width) for width in widths[:-1])
        self.head = nn.Conv2d(widths[0], 4 * OUTPUTS, 1)
        for parameter in self.head.parameters():  # so that the outputs start near 0
            parameter.data *= 0.05

    def compute_outputs(self, x: Tensor) -> Tensor:
        """Return the outputs, at the size of the input."""
        skips = []
        with torch.autocast("cpu", enabled=self._bfloat16 and torch.is_grad_enabled()):
            for shrink, down in zip(self.shrink, self.down, strict=True):
                skips.append(x := down(shrink(x)))
            for grow, up, skip in zip(list(self.grow)[::-1], list(self.up)[::-1], skips[-2::-1], strict=True):
                x = up(skip + functional.interpolate(grow(x), scale_factor=2, mode="bilinear"))
        return functional.pixel_shuffle(self.head(x.float()), 2).contiguous()

    def load(self, path: Path) -> None:
        """Load the weights that `save` wrote."""
        arrays = {name: a.transpose(3, 2, 0, 1) if a.ndim > 1 else a for name, a in np.load(path).items()}
        self.load_state_dict({name: torch.from_numpy(array.astype(np.float32)) for name, array in arrays.items()})

    def save(self, path: Path) -> None:
        """Save the weights as the package reads them: float16, each filter as rows, columns, inputs and outputs."""
        arrays = {name: tensor.numpy().astype(np.float16) for name, tensor in self.state_dict().items()}
        np.savez_compressed(path, **{name: a.transpose(2, 3, 1, 0) if a.ndim > 1 else a for name, a in arrays.items()})


class Optimiser:
    """Muon for the inner filters and Adam for the rest, with a warm-up and a cool-down over `steps`."""

    def __init__(self, network: UNet, steps: int, rate_factor: float = 1) -> None:
        def scale_rate(step: int) -> float:
            return rate_factor * min((step + 1) / _WARM_UP_STEPS, 1, (1 - step / steps) / _COOL_DOWN_FRACTION)

        self._network = network
        inner = [weight for name, weight in network.named_parameters() if weight.ndim > 1 and "head" not in name]
        rest = [weight for weight in network.parameters() if all(weight is not other for other in inner)]
        optimisers = [_Muon(inner), torch.optim.Adam(rest, _ADAM_RATE, (0.9, 0.99))]
        self._schedules = [torch.optim.lr_scheduler.LambdaLR(optimiser, scale_rate) for optimiser in optimisers]

    def update_weights(self) -> None:
        """Take one step along the gradients that the network holds."""
        torch.nn.utils.clip_grad_norm_(self._network.parameters(), _MAX_GRADIENT_NORM)
        for schedule in self._schedules:
            schedule.optimizer.step()
            schedule.step()


def prepare_thread() -> None:
    """Keep PyTorch on the calling thread, and spare it slow denormal numbers."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)


class _Muon(torch.optim.Optimizer):
    """Momentum, with each layer's step made orthogonal (Jordan and others, 2024). It learns faster than Adam.

    PyTorch's own takes only matrices, and works in bfloat16, which most processors lack.
    """

    def __init__(self, weights: Sequence[Tensor]) -> None:
        super().__init__(weights, {"lr": _MUON_RATE})

    @torch.no_grad()
    def step(self) -> None:
        (group,) = self.param_groups
        for weight in group["params"]:
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight)).lerp_(weight.grad, 0.05)
            step = weight.grad.lerp(momentum, 0.95).reshape(len(weight), -1)
            step /= step.norm() + 1e-12
            for _ in range(5):  # Newton-Schulz iterations, with the paper's coefficients
                gram = step @ step.T
                step = 3.4445 * step + (2.0315 * gram @ gram - 4.775 * gram) @ step
            weight.mul_(1 - _WEIGHT_DECAY * group["lr"]).sub_(step.view(weight.shape), alpha=group["lr"])
