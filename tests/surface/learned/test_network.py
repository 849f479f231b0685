"""The kernels and the network of `dem`, compared with simple NumPy implementations."""

import numpy as np
import pytest
from support.terrains import ring

from contourtools._kernels import convolution, distances, nearest
from contourtools._kernels import features as feature_kernel
from contourtools.runtime.unet import make_tensor, prepare_weights, run_network, strip_border
from contourtools.surface.bands import soft_clip
from contourtools.surface.learned import network
from contourtools.surface.learned.network_inputs import FEATURE_COUNT


@pytest.mark.parametrize("centre", [(30.2, 29.7), (-5.3, 40.1)])
def test_distances_are_those_to_the_lines_themselves(centre):
    line = ring(*centre, 17.3)
    found, _ = nearest.find_nearest_segments((60, 70), line, np.arange(len(line) - 1), 1)
    rows, columns = np.indices((60, 70))
    exact = np.abs(np.hypot(rows - centre[0], columns - centre[1]) - 17.3)
    assert found == pytest.approx(exact, abs=0.25, rel=0.02)  # sweeps may settle on the segment next to the nearest
    assert found[exact < 0.5] == pytest.approx(exact[exact < 0.5], abs=0.01)
    assert np.isinf(nearest.find_nearest_segments((60, 70), line, np.arange(0), 1)[0]).all()


def test_distances_to_groups_match_a_brute_force_search():
    random = np.random.default_rng(0)
    starts = random.uniform(-10, 70, (40, 2))
    vertices = np.stack([starts, starts + random.normal(0, 6, (40, 2))], axis=1)
    groups = random.integers(0, 4, 40).astype(np.int8)
    found = distances.measure_group_distances((51, 60), vertices.reshape(-1, 2), 2 * np.arange(40), groups, 5, 1.5)
    start, end = (vertices @ (1.5, 1j)).T
    cells = np.add.outer(1.5 * np.arange(51), 1j * np.arange(60))[..., None]
    exact = np.abs(cells - start - np.clip(((cells - start) / (end - start)).real, 0, 1) * (end - start))
    for group in range(4):
        assert found[group] == pytest.approx(exact[..., groups == group].min(axis=2), abs=0.25, rel=0.02)
    assert np.isinf(found[4]).all()


def compute_outputs(features, weights):
    def tensor(rows):
        x = make_tensor(*features[rows].shape)
        strip_border(x)[:] = features[rows]
        return x

    return run_network(tensor, features.shape[:2], prepare_weights(weights)).rows(0, len(features))


def test_soft_clipping_is_smooth_and_leaves_the_middle_alone():
    heights = np.linspace(-5, 6, 1101, dtype=np.float32)
    clipped = soft_clip(heights, np.float32(0), np.float32(1), np.float32(0.5))
    assert clipped.min() > 0 and clipped.max() < 1 and (np.diff(clipped) > 0).all()
    assert np.abs(np.diff(clipped, 2)).max() < 0.002
    np.testing.assert_array_equal(clipped[530:570], heights[530:570])


@pytest.mark.parametrize("lanes", [lanes for lanes in (4, 8, 16) if lanes <= convolution.LANES])
def test_the_network_matches_a_numpy_implementation(monkeypatch, lanes):
    from scipy import ndimage

    monkeypatch.setattr(convolution, "LANES", lanes)
    weights, features = (
        network.load_weights(),
        np.random.default_rng(0).normal(size=(80, 208, FEATURE_COUNT)).astype(np.float32),
    )

    def layer(name, x, stride=1):
        filters = weights[f"{name}.weight"]
        padded = np.pad(x, [(len(filters) // 3,) * 2] * 2 + [(0, 0)])
        taps = [
            padded[i:, j:][: len(x) : stride, : x.shape[1] : stride] @ filters[i, j]
            for i, j in np.ndindex(filters.shape[:2])
        ]
        return sum(taps) + weights[f"{name}.bias"]

    def level(depth, x):
        x = layer(f"shrink.{depth}", x, 2)
        x = x + layer(f"down.{depth}.second", layer(f"down.{depth}.first", x).clip(0))
        if depth == 3:
            return x
        x = x + ndimage.zoom(
            layer(f"grow.{depth}", level(depth + 1, x)), (2, 2, 1), order=1, mode="nearest", grid_mode=True
        )
        return x + layer(f"up.{depth}.second", layer(f"up.{depth}.first", x).clip(0))

    expected = layer("head", level(0, features.astype(float)))
    found = compute_outputs(features, weights).transpose(1, 2, 0)
    for row, column in np.ndindex(2, 2):
        assert found[row::2, column::2] == pytest.approx(expected[..., 2 * row + column :: 4], abs=1e-3)


@pytest.mark.parametrize("knee", [0.01, 0.7])
def test_features_are_scaled_by_the_inverse_hyperbolic_sine(knee):
    sizes = np.append(np.geomspace(1e-9, 1e9, 500), 0)
    values = np.array([sizes, -sizes], np.float32)
    expected = (np.arcsinh(values.astype(float) / knee) - np.arcsinh(5 / knee)) / 2
    np.testing.assert_allclose(feature_kernel.scale_arcsinh(values, knee, 5), expected, atol=2e-6)


def test_a_bowl_has_its_known_slopes_and_curvatures():
    y, x = np.mgrid[-9:10, -12:13] + 0.5
    bowl = (x * x + y * y).astype(np.float32)
    slopes, curvatures = feature_kernel.slope_and_curvature(bowl)
    np.testing.assert_allclose(slopes, 2 * np.hypot(x, y)[1:-1, 1:-1], rtol=1e-6)
    np.testing.assert_allclose(curvatures, 2, rtol=1e-5)
    np.testing.assert_array_equal(feature_kernel.laplacian(bowl), 4)
