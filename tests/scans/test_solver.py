"""The kernels and the optimisers of `scan`, against brute force."""

import itertools

import numpy as np
import pytest
from scipy import ndimage

from contourtools._kernels.skeleton import thin
from contourtools.scans import solver
from contourtools.scans.energy import Anchors, Energy, Guide, Labels


def make_energy(pairs, random):
    """Return a random energy whose borders join the given pairs of paths."""
    count, borders = np.max(pairs) + 1, len(pairs)
    return Energy(
        lengths=np.full(count, 100.0),
        rise_costs=random.uniform(0, 9, (count, 3)),
        index_costs=random.uniform(0, 9, (count, 2)),
        index_every=3,
        guide=Guide(random.uniform(-1, 1, count), np.zeros(count), np.full(count, 30.0)),
        anchors=Anchors(*np.empty((2, 0), np.int64), np.empty(0, bool), np.empty(0)),
        sides=2 * np.array(pairs) + random.integers(0, 2, (borders, 2)),
        weights=random.uniform(0, 20, borders).astype(np.float32),
        couplings=random.normal(0, 5, borders).astype(np.float32),
    )


@pytest.mark.parametrize("seed", range(3))
def test_belief_propagation_is_exact_on_a_tree(seed, monkeypatch):
    monkeypatch.setattr(solver, "_TOLERANCE", 1e-4)
    energy = make_energy([(0, 1), (2, 1)], np.random.default_rng(seed))
    states = list(itertools.product((-1, 0, 1), range(-2, 2)))
    best = min(energy.compute_total(Labels(*np.transpose(each))) for each in itertools.product(states, repeat=3))
    found = solver._propagate_beliefs(energy, Labels(np.ones(3, np.int64), np.array([2, -3, 0])), np.arange(3))
    assert energy.compute_total(found) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(5))
def test_a_cut_finds_the_best_set_of_paths_to_raise(seed):
    random = np.random.default_rng(seed)
    energy = make_energy(list(itertools.combinations(range(6), 2)), random)
    old = Labels(random.choice([-1, 1], 6), random.integers(-1, 1, 6))
    best = min(energy.compute_total(old._replace(bands=old.bands + up)) for up in itertools.product((0, 1), repeat=6))
    found, saving = solver._fuse(energy, old, old._replace(bands=old.bands + 1))
    assert energy.compute_total(found) == pytest.approx(best, abs=0.1)
    assert saving == pytest.approx(energy.compute_total(old) - best, abs=0.1)


@pytest.mark.parametrize("seed", range(5))
def test_thinning_keeps_every_piece_and_hole(seed):
    random = np.random.default_rng(seed)
    mask = np.pad(ndimage.gaussian_filter(random.normal(size=(60, 80)), 2) > 0, 1)
    thinned = mask.copy()
    thin(thinned.view(np.uint8), random.permutation(np.flatnonzero(mask)))
    assert ndimage.label(thinned, np.ones((3, 3)))[1] == ndimage.label(mask, np.ones((3, 3)))[1]
    assert ndimage.label(~thinned)[1] == ndimage.label(~mask)[1]
    assert not ndimage.binary_erosion(thinned, np.ones((3, 3))).any()
