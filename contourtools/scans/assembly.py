"""Joins labelled paths into contour lines, across cuts and gaps, and thins their vertices."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from contourtools.core.arrays import Array, Indices, Mask
from contourtools.core.contours import Polylines
from contourtools.geometry import polylines
from contourtools.scans.labelling import Labelling
from contourtools.scans.paths import Paths

_MAX_GAP = 110.0  # pixels: about the length of a contour's label
_SHORT_GAP = 6.0  # pixels: ends this near are joined whatever their headings
_MIN_ALIGNMENT = 0.5  # the cosine between each end's heading and a longer gap
_CANDIDATES = 4  # starts of paths that are tried for each end
_HEADING_VERTICES = 4
_CLEARANCE = 1.5  # pixels that a bridge must keep from any other contour
_MIN_LENGTH = 25.0  # pixels: shorter lines are dropped, unless they are closed
_MAX_ABSORBED_LENGTH = 12.0  # pixels: a doubtful stretch this short, between certain ones, is certain too
_TOLERANCE = 0.15  # pixels, roughly, by which thinning may move a line
_MAX_SEGMENT = 24.0  # pixels


class Lines(NamedTuple):
    """Contour lines in pixels of the scaled image."""

    lines: Polylines
    levels: Indices
    is_certain: Mask


def assemble_lines(paths: Paths, labelling: Labelling) -> Lines:
    """Join the paths of each contour end to end, and split the result where it changes from certain to doubtful."""
    kept = np.flatnonzero(labelling.rises)
    parts = polylines.take(paths.lines, kept, backward=labelling.rises[kept] < 0)  # all with the same side uphill
    levels, is_certain = labelling.levels[kept], labelling.is_certain[kept]
    if not len(kept):
        return Lines(parts, levels, is_certain)
    successors = _match_ends(parts, levels)
    order, starts = polylines.follow_successors(successors)
    counts, lengths = np.diff(starts), polylines.lengths(parts)[order]
    is_long = (np.add.reduceat(lengths, starts[:-1]) > _MIN_LENGTH) | (successors[order[starts[1:] - 1]] >= 0)

    is_first = np.isin(np.arange(len(order)), starts)
    certain = is_certain[order]
    is_between = np.roll(certain, 1) & np.roll(certain, -1) & ~is_first & ~np.roll(is_first, -1)
    certain |= is_between & (lengths < _MAX_ABSORBED_LENGTH)
    is_first |= np.diff(certain, prepend=False)
    is_kept = np.repeat(is_long, counts)
    order, certain, is_first = order[is_kept], certain[is_kept], is_first[is_kept]

    # Each part ends with the first vertex of its successor, so that lines meet and rings close.
    ordered, following = polylines.take(parts, order), successors[order]
    has_successor = following >= 0
    joints = parts.vertices[parts.starts[following[has_successor]]]
    vertices = np.insert(ordered.vertices, ordered.starts[1:][has_successor], joints, axis=0)
    part_starts = ordered.starts + polylines.counts_to_starts(has_successor)
    lines = polylines.remove_repeated_vertices(Polylines(vertices, part_starts[np.append(is_first, True)]))
    return Lines(_thin_vertices(lines), levels[order[is_first]], certain[is_first])


def _match_ends(parts: Polylines, levels: Indices) -> Indices:
    """Return the part that continues each part, or -1. The shortest and straightest gaps are bridged first."""
    points, firsts, lasts = polylines.as_complex(parts.vertices), parts.starts[:-1], parts.starts[1:] - 1
    tails, heads = points[firsts], points[lasts]
    leaving = np.exp(1j * np.angle(heads - points[np.maximum(lasts - _HEADING_VERTICES, firsts)]))
    arriving = np.exp(1j * np.angle(points[np.minimum(firsts + _HEADING_VERTICES, lasts)] - tails))
    apart = 2 * _MAX_GAP * levels  # a third coordinate, so that only ends of one level are near each other
    tree = KDTree(np.column_stack([tails.real, tails.imag, apart]))
    distances, found = tree.query(
        np.column_stack([heads.real, heads.imag, apart]), _CANDIDATES, distance_upper_bound=_MAX_GAP
    )
    before, rank = np.nonzero(np.isfinite(distances))
    after, gaps = found[before, rank], distances[before, rank]
    direction = np.exp(-1j * np.angle(tails[after] - heads[before]))
    alignment = np.minimum((leaving[before] * direction).real, (arriving[after] * direction).real)
    is_plausible = (gaps < _SHORT_GAP) | (alignment > _MIN_ALIGNMENT)
    is_plausible &= (before != after) | (gaps < polylines.lengths(parts)[before] / 3)
    is_long = is_plausible & (gaps > 2 * _CLEARANCE)
    is_plausible[is_long] = _are_clear(
        heads[before[is_long]], tails[after[is_long]], levels[before[is_long]], parts, levels
    )

    successors, has_predecessor = np.full(len(parts), -1), np.zeros(len(parts), bool)
    best_first = np.argsort(gaps * (2 - alignment), kind="stable")
    best_first = best_first[is_plausible[best_first]]
    for first, second in zip(before[best_first].tolist(), after[best_first].tolist(), strict=True):
        if successors[first] < 0 and not has_predecessor[second]:
            successors[first], has_predecessor[second] = second, True
    return successors


def _are_clear(starts: Array, ends: Array, own_levels: Indices, parts: Polylines, levels: Indices) -> Mask:
    """Test whether each straight bridge keeps clear of the parts at other levels."""
    counts = np.ceil(np.abs(ends - starts) / _CLEARANCE).astype(np.int64)
    bridge = np.repeat(np.arange(len(counts)), counts)
    fractions = (polylines.concatenate_ranges(np.zeros_like(counts), counts) + 0.5) / counts[bridge]
    samples = polylines.as_vertices(starts[bridge] + fractions * (ends - starts)[bridge])
    tree = KDTree(parts.vertices, balanced_tree=False, compact_nodes=False)
    distances, nearest = tree.query(samples, distance_upper_bound=_CLEARANCE)
    near = np.flatnonzero(np.isfinite(distances))
    is_blocked = np.repeat(levels, np.diff(parts.starts))[nearest[near]] != own_levels[bridge[near]]
    return np.bincount(bridge[near[is_blocked]], minlength=len(counts)) == 0


def _thin_vertices(lines: Polylines) -> Polylines:
    """Drop vertices where lines are nearly straight. A chord of length c strays by c * c * curvature / 8."""
    steps = np.diff(polylines.as_complex(lines.vertices), prepend=0, append=0)
    turns, lengths = np.abs(np.angle(steps[1:] * steps[:-1].conj())), (np.abs(steps[1:]) + np.abs(steps[:-1])) / 2
    need = np.minimum(np.maximum(np.sqrt(turns * lengths / (8 * _TOLERANCE)), lengths / _MAX_SEGMENT), 1)
    is_kept = np.diff(np.floor(need.cumsum()), prepend=0) > 0
    is_kept[lines.starts[:-1]] = is_kept[lines.starts[1:] - 1] = True
    return Polylines(lines.vertices[is_kept], polylines.counts_to_starts(is_kept)[lines.starts])
