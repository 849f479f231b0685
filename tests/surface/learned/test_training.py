"""The code that makes the weights of `dem`."""

import numpy as np
import pytest
from support.terrains import eroded

from contourtools.runtime.unet import make_tensor, prepare_weights, run_networks, strip_border
from contourtools.surface.learned import correction
from contourtools.surface.learned.network_inputs import FEATURE_COUNT, OFFSET_GAIN
from tools.training.examples import example
from tools.training.maps import FAULTS, in_intervals, mapped

GROUND = eroded((160, 160))


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_changes_the_map(fault):
    random = np.random.default_rng(0)
    truth = in_intervals(GROUND, 6, random)
    clean, spoiled = (mapped(truth, faults, random).grid for faults in (set(), {fault}))
    assert spoiled.contours is None or not np.array_equal(clean.values, spoiled.values, equal_nan=True)
    assert np.nanmedian(np.abs(spoiled.values - truth)) < 0.1


def test_training_lowers_the_error_and_dem_runs_the_same_network(tmp_path):
    torch = pytest.importorskip("torch", reason="training needs the train extra")
    from tools.training.fitting import fit, score
    from tools.training.model import Network

    torch.manual_seed(0)
    examples, model = np.array([example([GROUND], (1, n), simulated_share=0) for n in range(2)]), Network()
    before = score(model, examples).ratio
    assert list(fit(model, examples, 12, np.random.default_rng(0)))[-1] == 12
    assert score(model, examples).ratio < 0.995 * before

    model.half().float().save(tmp_path / "weights.npz")
    (model := Network()).load(tmp_path / "weights.npz")
    features = examples[0, :32, :48, :FEATURE_COUNT].astype(np.float32)
    inputs = make_tensor(*features.shape)
    strip_border(inputs)[:] = features
    weights = {name: np.ascontiguousarray(each, np.float32) for name, each in np.load(tmp_path / "weights.npz").items()}
    outputs = run_networks(lambda _: inputs, features.shape[:2], [prepare_weights(weights)])
    lift, to_linear, to_membrane, _ = outputs.rows(0, len(features))
    leads = (to_linear * features[..., 1] + to_membrane * features[..., 2]) / OFFSET_GAIN
    expected, _ = model(torch.from_numpy(features).permute(2, 0, 1)[None])
    np.testing.assert_allclose(
        correction.blur_binomial(correction.LIFT_GAIN * lift + leads), expected[0].detach(), atol=1e-5
    )
