"""Minimises the energy of scans/energy.py.

Two methods make up for each other. Belief propagation can turn a hill into a hollow, but leaves whole areas an
interval too high or low. Graph cuts shift such areas, but cannot change which way a path rises.
"""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from contourtools._kernels.belief_propagation import WINDOW, propagate
from contourtools.core.arrays import Doubles, Floats, Indices, Mask
from contourtools.core.feedback import report_progress
from contourtools.runtime.threads import parallel_map
from contourtools.scans.energy import MAX_STEP, Energy, Labels

_RISES = np.array([-1, 0, 1])
_TRIAL_BIASES = (0.8, -0.8, 0.4, -0.4)  # intervals by which the reference is taken to be off, in each trial
_REFLECTION_SWEEPS = 2
_MIN_SAVING = 5e-4  # per pixel of path
_SWEEPS, _DAMPING, _TOLERANCE = 40, 0.5, 1.0  # of belief propagation
_MEAN_FIELD_STEPS = 60
_MEAN_FIELD_TEMPERATURE = 3.0  # in units of cost
_MAX_CAPACITY = 2**30  # SciPy's maximum flow takes 32-bit integers


class Solution(NamedTuple):
    """The best labelling, and the others that were found on the way to it."""

    labels: Labels
    alternatives: list[Labels]


def estimate_rises(energy: Energy) -> Doubles:
    """Return each path's expected rise, from -1 to 1, given only the evidence of direction (mean field)."""
    couplings = _make_symmetric_matrix(energy.pairs, energy.couplings, len(energy.lengths))
    own = energy.rise_costs[:, 0] - energy.rise_costs[:, 2]
    total = np.abs(own) + abs(couplings).sum(axis=1)
    rises = np.zeros(len(own))
    for heat in np.linspace(1, 0.05, _MEAN_FIELD_STEPS):  # cooling lets the best evidence spread first
        rises = (rises + np.tanh((own + couplings @ rises) / (_MEAN_FIELD_TEMPERATURE + heat * total))) / 2
    return rises


def integrate_rises(energy: Energy, rises: Doubles, targets: Doubles, pulls: Doubles) -> Doubles:
    """Return the level of each path that best fits the rises, by least squares, with a pull toward a target level."""
    count = len(rises)
    offsets = (energy.sides % 2 - 0.5) * rises[energy.pairs]  # from a path's level to the middle of a side's band
    differences = sparse.csr_array(
        (np.tile([1.0, -1.0], len(offsets)), energy.pairs.ravel(), 2 * np.arange(len(offsets) + 1)),
        (len(offsets), count),
    )
    weighted = differences.T @ sparse.diags_array(energy.weights)
    system = weighted @ differences + sparse.diags_array(pulls)
    right = weighted @ (offsets[:, 1] - offsets[:, 0]) + pulls * targets
    return linalg.splu(system.tocsc(), "MMD_AT_PLUS_A", options={"SymmetricMode": True}).solve(right)


def minimise_energy(energy: Energy, rises: Doubles, levels: Doubles) -> Solution:
    """Find a labelling of low energy, starting from approximate rises and levels.

    Each trial solves the problem afresh, with the evidence weighed differently, and keeps whatever part is better.
    """

    def run_trial(seed: int) -> Labels:
        random = np.random.default_rng(seed)
        trial = energy.perturb(_TRIAL_BIASES[seed], random)
        proposal = shift_areas(trial, _propagate_beliefs(trial, best, random.permutation(len(rises))), (1, -1))
        return shift_areas(trial, _fuse(trial, best, proposal)[0], (1, -1))

    signs = np.where(rises > 0, 1, -1)
    best = _polish(energy, Labels(signs, np.rint(levels).astype(np.int64) - (signs > 0)))
    energy = energy.remove_bias(best)
    report_progress(0.2)
    proposal = shift_areas(
        energy, _propagate_beliefs(energy, best, np.argsort(-energy.lengths, kind="stable")), (1, -1)
    )
    best = _polish(energy, _fuse(energy, best, proposal)[0])
    report_progress(0.5)
    alternatives = parallel_map(run_trial, range(len(_TRIAL_BIASES)))
    for alternative in alternatives:
        best, _ = _fuse(energy, best, alternative)
    return Solution(_polish(energy, best), alternatives)


def _polish(energy: Energy, labels: Labels) -> Labels:
    """Apply every kind of graph cut. Reflections are slow, and not needed where a reference tells up from down."""
    labels = shift_areas(energy, labels, (1, -1, energy.index_every, -energy.index_every, 2, -2))
    return labels if energy.guide.trust.any() else reflect_areas(energy, labels)


def shift_areas(energy: Energy, labels: Labels, steps: Iterable[int]) -> Labels:
    """Raise and lower sets of paths by each of some steps, for as long as that lowers the energy appreciably."""
    shifts = deque(dict.fromkeys(steps))
    failures = 0
    while failures < len(shifts):
        labels, saving = _fuse(energy, labels, labels._replace(bands=labels.bands + shifts[0]))
        failures = 0 if saving > _MIN_SAVING * energy.lengths.sum() else failures + 1
        shifts.rotate(-1)
    return labels


def reflect_areas(energy: Energy, labels: Labels) -> Labels:
    """Turn hills into hollows, or hollows into hills, wherever that lowers the energy."""
    for _ in range(_REFLECTION_SWEEPS):
        total = 0.0
        for band in np.unique(labels.bands):
            labels, saving = _fuse(energy, labels, Labels(-labels.rises, 2 * band - labels.bands))
            total += saving
        if total < _MIN_SAVING * energy.lengths.sum():
            break
        labels = shift_areas(energy, labels, (1, -1, 2, -2))
    return labels


def _propagate_beliefs(energy: Energy, labels: Labels, order: Indices) -> Labels:
    """Return each path's most likely state by belief propagation, within a window of bands round its present one."""
    first_bands = labels.bands - WINDOW // 2
    candidates = Labels(_RISES[None, :, None], first_bands[:, None, None] + np.arange(WINDOW))
    beliefs = energy.compute_path_costs(candidates).astype(np.float32)
    propagate(
        beliefs,
        first_bands,
        energy.sides,
        energy.weights,
        energy.couplings,
        MAX_STEP,
        order,
        _SWEEPS,
        _DAMPING,
        _TOLERANCE,
    )
    rise, band = np.divmod(beliefs.reshape(len(beliefs), -1).argmin(axis=1), WINDOW)
    return Labels(_RISES[rise], first_bands + band)


def _fuse(energy: Energy, old: Labels, new: Labels) -> tuple[Labels, float]:
    """Choose the old or the new state for each path by a minimum cut. Return them, and the energy that is saved."""
    count, pairs = len(old.bands), energy.pairs
    costs = energy.compute_border_costs(old, new)
    (_, second_new), (first_new, change) = costs - costs[0, 0]
    # A cut can represent a border only if mixing the states costs no less than not mixing them. Overstate the rest.
    shortfall = np.maximum(change - first_new - second_new, 0) / 2
    first_new, second_new = first_new + shortfall, second_new + shortfall
    # Leave as much of each border's cost as possible on its two edges, and give the remainder to its paths.
    first_share = np.clip(change / 2, change - second_new, first_new)
    gains = energy.compute_path_costs(old) - energy.compute_path_costs(new)
    gains -= np.bincount(pairs.ravel(), np.column_stack([first_share, change - first_share]).ravel(), count)
    first_alone, second_alone = first_new - first_share, second_new - (change - first_share)
    is_new = _find_minimum_cut(gains, pairs, first_alone, second_alone)
    first, second = is_new[pairs].T
    saving = gains[is_new].sum() - first_alone[first & ~second].sum() - second_alone[second & ~first].sum()
    return Labels(*(np.where(is_new, after, before) for before, after in zip(old, new, strict=True))), float(saving)


def _find_minimum_cut(gains: Doubles, pairs: Indices, first_alone: Floats, second_alone: Floats) -> Mask:
    """Return the smallest set of nodes whose gains most exceed the costs of taking only one node of a pair."""
    count = len(gains)
    source, sink, nodes = count, count + 1, np.arange(count)
    tails = np.concatenate([pairs[:, 0], pairs[:, 1], np.where(gains > 0, source, nodes)])
    heads = np.concatenate([pairs[:, 1], pairs[:, 0], np.where(gains > 0, nodes, sink)])
    costs = np.concatenate([first_alone, second_alone, np.abs(gains)])
    capacities = np.rint(costs * min(100, _MAX_CAPACITY / (1 + 4 * costs.max()))).astype(np.int32)
    graph = sparse.csr_array((capacities, (tails.astype(np.int32), heads.astype(np.int32))), (count + 2, count + 2))
    residual = graph - csgraph.maximum_flow(graph, source, sink).flow
    return np.isin(nodes, csgraph.breadth_first_order(residual > 0, source, return_predecessors=False))


def _make_symmetric_matrix(pairs: Indices, values: Floats, count: int) -> sparse.csr_array:
    matrix = sparse.csr_array((values, tuple(pairs.T)), (count, count))
    return matrix + matrix.T
