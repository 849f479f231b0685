"""The working copy of a map under repair, in which lines may have no height."""

from dataclasses import dataclass, replace

import numpy as np

from contourtools.core.arrays import Bytes, Doubles, Indices, Mask
from contourtools.core.contours import Contours, LineFlag, RepairFlag
from contourtools.core.grid import Grid
from contourtools.geometry import polylines
from contourtools.lines.normalise import encode_lines, trim_contours
from contourtools.lines.vectorise import extract_centre_lines

_NO_HEIGHT = 1e300  # replaces NaN where lines are matched by their heights


@dataclass(frozen=True, eq=False)
class Draft:
    """A map whose lines need not have heights.

    `heights` has NaN for unlabelled lines, and overrides the heights in `contours`. `was` has the label that each line
    had before it was corrected, or NaN.
    """

    contours: Contours
    heights: Doubles
    was: Doubles

    @property
    def is_labelled(self) -> Mask:
        return ~np.isnan(self.heights)

    def as_contours(self) -> Contours:
        """Return a map of all the lines, in which the unlabelled ones share one impossible height."""
        return replace(self.contours, heights=np.nan_to_num(self.heights, nan=_NO_HEIGHT))

    def select_labelled(self) -> Contours:
        """Return a map of only the lines that have heights."""
        return polylines.select(self.as_contours(), np.flatnonzero(self.is_labelled))

    def relabel(self, lines: Indices, heights: Doubles, action: RepairFlag, certain: Mask) -> "Draft":
        """Return a copy in which some lines have new heights, and flags that record the action."""
        new, was, flags = self.heights.copy(), self.was.copy(), self.contours.flags.copy()
        was[lines] = self.heights[lines]
        new[lines] = heights
        flags[lines] |= make_repair_flags(action, certain)
        return Draft(replace(self.contours, flags=flags), new, was)


def make_repair_flags(action: RepairFlag, certain: Mask) -> Bytes:
    """Return the action's flag for each line, with GUESSED added where it is not certain."""
    return np.where(certain, action.value, (action | RepairFlag.GUESSED).value).astype(np.uint8)


def draft_from_vectors(contours: Contours, unlabelled: Contours) -> Draft:
    """Make a draft of a map and its unlabelled lines.

    A height of 0 on most of the map's length counts as an empty field, unless the map has at most one other level.
    """
    is_labelled = np.arange(len(contours.lines) + len(unlabelled.lines)) < len(contours.lines)
    whole = replace(
        contours,
        lines=polylines.concatenate([contours.lines, unlabelled.lines]),
        heights=np.append(contours.heights, unlabelled.heights),
        flags=np.append(contours.flags, unlabelled.flags),
    )
    lengths = polylines.lengths(whole.lines)
    is_zero = is_labelled & (whole.heights == 0)
    if 2 * lengths[is_zero].sum() > lengths.sum() and len(np.unique(contours.heights)) > 2:
        return _make_draft(replace(whole, interval=None), is_labelled & ~is_zero)
    return _make_draft(whole, is_labelled)


def draft_from_raster(grid: Grid) -> Draft:
    """Trace a raster of contours into a draft. If all its lines have one value, they are unlabelled."""
    contours, _ = extract_centre_lines(grid)
    traced = replace(contours, flags=contours.flags | np.uint8(RepairFlag.TRACED))
    has_heights = len(np.unique(contours.heights)) != 1
    if not has_heights:
        traced = replace(traced, spots=traced.spots[traced.spots[:, 2] != contours.heights[0]], interval=None)
    return _make_draft(traced, np.full(len(contours.lines), has_heights))


def drop_duplicates(draft: Draft) -> Draft:
    """Remove each line that repeats an earlier one of the same height, or that is an unlabelled copy of a labelled one.

    The line that stays gets the flags of its copies. Unlabelled carrying contours stay, since each is another level.
    Where sheets overlap, the stretch that two lines share stays in one.
    """
    keys = list_line_keys(draft.as_contours())
    labelled = {shape: height for height, shape in keys if height != _NO_HEIGHT}
    is_carrying = ~draft.is_labelled & (draft.contours.flags & LineFlag.CARRYING.value > 0)
    originals = np.arange(len(keys))
    seen: dict[tuple[float, bytes], int] = {}
    for line in np.argsort(~draft.is_labelled, kind="stable").tolist():
        height, shape = keys[line]
        if height == _NO_HEIGHT:
            height = labelled.get(shape, height)
        if not is_carrying[line]:
            originals[line] = seen.setdefault((height, shape), line)
    flags = draft.contours.flags.copy()
    np.bitwise_or.at(flags, originals, draft.contours.flags)
    kept = np.unique(originals)
    distinct = polylines.select(replace(draft.as_contours(), flags=flags), kept)
    lines, remaining = trim_contours(distinct.lines, distinct.heights, distinct.flags)
    kept = kept[remaining]
    contours = replace(draft.contours, lines=lines, heights=draft.contours.heights[kept], flags=flags[kept])
    return Draft(contours, draft.heights[kept], draft.was[kept])


def list_line_keys(contours: Contours) -> list[tuple[float, bytes]]:
    """Return a key for each line, equal for lines with the same height and vertices. Every line must have a length."""
    return list(zip(contours.heights.tolist(), encode_lines(contours.lines)[1], strict=True))


def _make_draft(contours: Contours, is_labelled: Mask) -> Draft:
    """Make a draft without repeated vertices or lines of zero length."""
    kept = np.flatnonzero(polylines.lengths(contours.lines) > 0)
    heights = np.where(is_labelled, contours.heights, np.nan)[kept]
    contours = polylines.select(contours, kept)
    contours = replace(contours, lines=polylines.remove_repeated_vertices(contours.lines))
    return Draft(contours, heights, np.full(len(kept), np.nan))
