"""The code that makes the weights of `dem`."""

import numpy as np
import pytest
from support.terrains import eroded

from contourtools.runtime.unet import make_tensor, prepare_weights, run_network, strip_border
from contourtools.surface.learned import correction
from contourtools.surface.learned.network_inputs import FEATURE_COUNT, OFFSET_GAIN
from tools.training.dem.examples import make_example
from tools.training.dem.maps import FAULTS, draw_map, scale_to_intervals

GROUND = eroded((160, 160))


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_changes_the_map(fault):
    random = np.random.default_rng(0)
    truth = scale_to_intervals(GROUND, 6, random)
    clean, faulty = (draw_map(truth, faults, random).grid for faults in (set(), {fault}))
    is_same = np.array_equal(clean.values, faulty.values, equal_nan=True)
    assert faulty.contours is None or faulty.contours.water or not is_same
    assert np.nanmedian(np.abs(faulty.values - truth)) < 0.1


def test_training_lowers_the_error_and_dem_runs_the_same_network(tmp_path):
    torch = pytest.importorskip("torch", reason="training needs the train extra")
    from tools.training.dem.trainer import Network, evaluate, train

    torch.manual_seed(0)
    examples, model = np.array([make_example([GROUND], (1, n), simulated_fraction=0) for n in range(2)]), Network()
    before = evaluate(model, examples).ratio
    assert list(train(model, examples, 12, np.random.default_rng(0)))[-1] == 12
    assert evaluate(model, examples).ratio < 0.995 * before

    model.half().float().save(tmp_path / "weights.npz")
    (model := Network()).load(tmp_path / "weights.npz")
    features = examples[0, :32, :48, :FEATURE_COUNT].astype(np.float32)
    inputs = make_tensor(*features.shape)
    strip_border(inputs)[:] = features
    weights = {
        name: np.ascontiguousarray(array, np.float32) for name, array in np.load(tmp_path / "weights.npz").items()
    }
    outputs = run_network(lambda _: inputs, features.shape[:2], prepare_weights(weights))
    lift, linear_weight, membrane_weight, _ = outputs.rows(0, len(features))
    offsets = (linear_weight * features[..., 1] + membrane_weight * features[..., 2]) / OFFSET_GAIN
    expected, _ = model(torch.from_numpy(features).permute(2, 0, 1)[None])
    np.testing.assert_allclose(
        correction.blur_binomial(correction.LIFT_GAIN * lift + offsets), expected[0].detach(), atol=1e-5
    )
