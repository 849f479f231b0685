"""The printer of synthetic sheets, and the training of the line detector."""

import numpy as np
import pytest
from scipy import ndimage
from support.terrains import hills

from contourtools.runtime import unet
from contourtools.scans import detection
from tools.training.scan.printer import print_sheet, sample_ground


def test_printed_sheets_are_darker_on_their_contours():
    contrasts = []
    for seed in range(12):
        random = np.random.default_rng(seed)
        sheet = print_sheet(sample_ground(hills((80, 80)), (128, 160), random), [], random)
        grey = sheet.image.mean(axis=2)
        darkness = ndimage.uniform_filter(grey, 9) - grey
        if (on_line := sheet.distance < 0.5).any():
            contrasts.append(darkness[on_line].mean())
    assert len(contrasts) > 8
    assert min(contrasts) > 0


def test_training_lowers_the_loss_and_the_kernel_runs_what_it_saves(tmp_path):
    torch = pytest.importorskip("torch")
    from tools.training.scan.fitting import WIDTHS, fit_detector
    from tools.training.unet import UNet

    torch.set_num_threads(1)
    torch.manual_seed(0)
    network = UNet(detection.INPUTS, [16] * len(WIDTHS))
    losses = [
        each.line + each.label for each in fit_detector(network, [hills((80, 80))], [], 8, np.random.default_rng(0), 60)
    ]
    assert np.mean(losses[-2:]) < 0.9 * np.mean(losses[:2])

    network.save(tmp_path / "weights.npz")
    network.load(tmp_path / "weights.npz")
    inputs = unet.make_tensor(32, 64, detection.INPUTS)
    unet.strip_border(inputs)[:] = features = np.random.default_rng(0).normal(size=(32, 64, detection.INPUTS))
    found = unet.run_network(
        lambda _: inputs, (32, 64), unet.prepare_weights(unet.read_weights(tmp_path / "weights.npz"))
    )
    expected = network.compute_outputs(torch.from_numpy(features).float().permute(2, 0, 1)[None])[0]
    np.testing.assert_allclose(found.rows(0, 32), expected.detach().numpy(), atol=1e-3)
