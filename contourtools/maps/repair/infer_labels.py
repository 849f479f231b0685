"""Labelling the lines of a draft that have no height, and correcting wrong labels."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles, Mask
from contourtools.core.contours import LineFlag, RepairFlag
from contourtools.core.errors import DataError
from contourtools.geometry import polylines
from contourtools.geometry.join import join_contours
from contourtools.lines.levels import find_regular_lines, infer_interval
from contourtools.lines.normalise import normalise_contours
from contourtools.lines.orientation import Interpretation
from contourtools.maps.repair.draft import Draft, list_line_keys
from contourtools.maps.repair.labeller import Labeller

_INDEX_SPACINGS = (1, 2, 4, 5, 10)  # the usual numbers of intervals from one index contour to the next


class LabelResult(NamedTuple):
    """A draft with every height that could be inferred. `hints` are points on the lines that most need a label."""

    draft: Draft
    interval: float | None
    hints: Doubles


def infer_labels(draft: Draft, interval: float | None) -> LabelResult:
    """Give heights to the unlabelled lines. By default the interval is found by counting the lines between labels."""
    draft = _propagate_along_lines(draft)
    step = interval or infer_interval(draft.heights[draft.is_labelled & ~_is_supplementary(draft)])
    joined, owners, _ = join_contours(draft.as_contours())
    labels = np.full(len(joined), np.nan)
    labels[owners[draft.is_labelled]] = joined.low[owners[draft.is_labelled]]
    is_unknown = np.isnan(labels) & ~joined.has_flag(LineFlag.SUPPLEMENTARY)
    if not is_unknown.any():
        return LabelResult(_label_supplementary(draft, step), step, np.empty((0, 2)))
    is_solved = is_unknown.copy()
    if step and len(known := np.flatnonzero(~np.isnan(labels))):
        is_solved[known] = find_regular_lines(joined.select(known), step)
    solved = np.flatnonzero(is_solved)
    lines = joined.select(solved)
    labeller = Labeller(lines, labels[solved], draft.contours.spots, draft.contours.cliffs)
    if step and not interval:
        count = labeller.count_lines_per_step(step)
        step = step / count if count in _INDEX_SPACINGS else None
    if step is None and (draft.is_labelled.any() or len(draft.contours.spots)):
        raise DataError("the labels do not show the contour interval; give it with `interval`")
    inferred = labeller.infer_heights(step or 1)
    heights, is_certain = np.full(len(joined), np.nan), np.zeros(len(joined), bool)
    heights[solved], is_certain[solved] = inferred
    found = np.flatnonzero(~draft.is_labelled & ~np.isnan(heights[owners]))
    draft = draft.relabel(found, heights[owners[found]], RepairFlag.LABELLED, is_certain[owners[found]])
    suggested = labeller.suggest_lines_to_label(
        ~np.isnan(inferred.heights) | ~is_unknown[solved] | lines.has_flag(LineFlag.CARRYING)
    )
    return LabelResult(_label_supplementary(draft, step), step, polylines.middle_vertices(lines.lines)[suggested])


def correct_labels(draft: Draft, interval: float | None) -> Draft:
    """Replace each label that `check` reports as an error with the height that its neighbours imply."""
    known = np.flatnonzero(draft.is_labelled)
    if interval is None or not len(known):
        return draft
    # Sort the lines as `check` does, so that both break ties alike.
    labelled_map = draft.select_labelled()
    tidied = normalise_contours(labelled_map, trim=False)
    joined, owners, _ = join_contours(tidied)
    owner_by_key = dict(zip(list_line_keys(tidied), owners, strict=True))
    owners = np.array([owner_by_key[key] for key in list_line_keys(labelled_map)])
    interpretation = Interpretation(joined, tidied.spots, interval, cliffs=tidied.cliffs)
    regular = np.flatnonzero(interpretation.is_regular)
    heights, is_certain = np.full(len(joined), np.nan), np.zeros(len(joined), bool)
    for wrong in interpretation.wrong_labels:
        line = regular[wrong.line]
        if wrong.is_sure and joined.low[line] == joined.high[line]:
            heights[line], is_certain[line] = wrong.expected, wrong.is_flanked
    is_original = draft.contours.flags[known] & RepairFlag.LABELLED.value == 0
    is_wrong = ~np.isnan(heights[owners]) & is_original
    wrong_lines = owners[is_wrong]
    return draft.relabel(known[is_wrong], heights[wrong_lines], RepairFlag.CORRECTED, is_certain[wrong_lines])


def _propagate_along_lines(draft: Draft) -> Draft:
    """Give each unlabelled piece the label of the pieces that it is joined to end to end, if they all agree."""
    is_plain = draft.contours.flags & LineFlag.CARRYING.value == 0
    chains = join_contours(
        replace(draft.contours, heights=np.where(is_plain, 0, 1.0 + np.arange(len(is_plain))))
    ).owners
    low, high = np.full((2, chains.max() + 1), np.nan)
    np.fmin.at(low, chains, draft.heights)
    np.fmax.at(high, chains, draft.heights)
    found = np.flatnonzero(~draft.is_labelled & is_plain & (low == high)[chains])
    return draft.relabel(found, low[chains[found]], RepairFlag.LABELLED, np.ones(len(found), bool))


def _label_supplementary(draft: Draft, interval: float | None) -> Draft:
    """Guess that each unlabelled supplementary contour is half way between the levels on either side."""
    lacking = np.flatnonzero(~draft.is_labelled & _is_supplementary(draft))
    if interval is None or not len(lacking) or not draft.is_labelled.any():
        return draft
    middles = polylines.as_complex(polylines.middle_vertices(draft.contours.lines)[lacking])
    known = draft.select_labelled()
    limits = Interpretation(join_contours(known).joined, known.spots, interval, cliffs=known.cliffs).limits_at(middles)
    in_one_band = limits.high - limits.low < 1.5 * interval
    heights = (limits.low[in_one_band] + limits.high[in_one_band]) / 2
    return draft.relabel(lacking[in_one_band], heights, RepairFlag.LABELLED, np.zeros(len(heights), bool))


def _is_supplementary(draft: Draft) -> Mask:
    """Return a mask of the lines that are flagged as supplementary contours."""
    return draft.contours.flags & LineFlag.SUPPLEMENTARY.value > 0
