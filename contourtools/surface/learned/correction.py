"""The network's correction of the plate, and its likely error, at as many scales as the map calls for.

The network has seen contours up to some tens of cells apart. Wider ground is shown to it on every third cell, or every
ninth and so on, where it looks like ground that it knows.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from contourtools._kernels import blurs
from contourtools._kernels.convolution import interleave
from contourtools.core.arrays import Array, Floats, Indices
from contourtools.core.feedback import report_progress
from contourtools.runtime.threads import for_each_strip, map_cells, parallel_map
from contourtools.surface.bands import openness
from contourtools.surface.holding import eased
from contourtools.surface.learned import network
from contourtools.surface.learned.estimates import Estimates
from contourtools.surface.learned.features import FEATURES, MIRRORED, features, leads
from contourtools.surface.learned.thinning import THINNING, enlarged

BLOCK = 1536  # cells on a side, at most, that the network is given at a time
MIRROR = 12  # cells of mirror image beyond the grid's edge; with zeros there, the network draws a frame
LIFT_GAIN = 0.25  # steps for each unit of the first output
USUAL_LOG_ERROR = -2.5  # of a step, where the last output is 0
# A cell's remoteness is the mean distance from the data about it, or a quarter of the contours' spacing. The coarser
# scale begins to count at the first of these, and takes over at the second. Chosen on the training DEMs.
_BLEND = (6.0, 18.0)
_SPACING_REACH = 0.35  # of the contours' spacing: how far about a cell its remoteness is taken
_ON_DATA = 1.5  # cells, within which a change counts as moving a line
_TAKE_BACK_REACH = 4.0  # cells over which that is undone
_FAINT = 0.05  # a density of data, about a third of that on a line, below which the undoing fades away
_BLUR_REACH = 0.2  # of the distance from the data: takes out what is finer than the map can tell of
_MOST_LOG_ERROR = 5.0
# The network has seen little ground far beyond a survey, and its likely error is too small there: by this share at
# most, and by half of that at so many cells. Measured on the training DEMs.
_FAR_DOUBT, _FAR = 1.8, 45.0


class Correction(NamedTuple):
    """What to add to the plate, and the logarithm of the likely error. Both are in intervals."""

    change: Floats
    log_error: Floats


class _Span(NamedTuple):
    """The rows or columns that a block sees, which may run past the grid, and those that it answers for."""

    seen: range
    own: slice


def correction(estimates: Estimates, origin: tuple[int, int], *, is_picture: bool, block: int = BLOCK) -> Correction:
    """Run the network over the whole grid, in blocks, and blend its scales.

    `origin` is the first row and column, counted from the map's origin, so that overlapping tiles agree.
    """
    remoteness = estimates.to_nearest.copy()
    reaches = map_cells(partial(_spacing_reach, max(remoteness.shape)), estimates.to_below, estimates.to_above)
    blurs.box_means(remoteness, reaches, 2)
    del reaches
    found = _at_all_scales(estimates, remoteness, origin, is_picture, block)
    blurs.box_means(found.change, map_cells(lambda distances: _BLUR_REACH * (distances - 3), estimates.to_nearest), 2)
    map_cells(_with_far_doubt, found.log_error, estimates.slack, estimates.to_nearest, out=found.log_error)
    return found


def _spacing_reach(longest: int, to_below: Floats, to_above: Floats) -> Floats:
    return np.minimum(_SPACING_REACH * (to_below + to_above) + 2, np.float32(longest))


def _with_far_doubt(log_error: Floats, slack: Floats, to_nearest: Floats) -> Floats:
    beyond = openness(slack) * to_nearest
    return log_error + np.log(1 + _FAR_DOUBT * beyond / (beyond + _FAR), dtype=np.float32)


def _at_all_scales(
    estimates: Estimates, remoteness: Floats, origin: tuple[int, int], is_picture: bool, block: int
) -> Correction:
    found = _at_one_scale(estimates, origin, is_picture, block)
    nearest, furthest = _BLEND
    if remoteness.max() <= nearest or min(remoteness.shape) < THINNING:
        return found
    top, left = ((1 - first) % THINNING for first in origin)
    cells = np.s_[top::THINNING, left::THINNING]
    coarse_origin = (origin[0] + top) // THINNING, (origin[1] + left) // THINNING
    # From afar, the lines of a picture are as good as true ones.
    coarse = _at_all_scales(
        _thinned(estimates.at(cells)), remoteness[cells] / np.float32(THINNING), coarse_origin, False, block
    )
    rows, columns = remoteness.shape
    change, log_error = parallel_map(lambda layer: enlarged(enlarged(layer.T, left, columns).T, top, rows), coarse)
    _make_true_to_data(change, estimates.to_nearest)

    def blend(strip: slice) -> None:
        shares = eased(np.log(np.maximum(remoteness[strip], 1) / nearest) / np.float32(np.log(furthest / nearest)))
        found.change[strip] += shares * (change[strip] - found.change[strip])
        shares *= np.minimum(estimates.to_nearest[strip] / (2 * THINNING), 1)  # coarse cells overstate a line's error
        found.log_error[strip] += shares * (log_error[strip] - found.log_error[strip])

    for_each_strip(blend, rows)
    return found


def _make_true_to_data(change: Floats, to_nearest: Floats) -> None:
    """Take from a change on coarser cells what it would move the lines and spot heights near by."""
    weights = map_cells(lambda distances: np.maximum(1 - distances / _ON_DATA, 0), to_nearest)
    reaches = np.full_like(weights, _TAKE_BACK_REACH)
    density = weights.copy()
    blurs.box_means(density, reaches, 2)
    map_cells(lambda density: np.maximum(density, 0) + _FAINT, density, out=density)
    for _ in range(2):
        moves = map_cells(np.multiply, change, weights)
        blurs.box_means(moves, reaches, 2)
        map_cells(lambda change, moves, density: change - moves / density, change, moves, density, out=change)


def _thinned(estimates: Estimates) -> Estimates:
    """Estimates taken at every few cells, with their distances in the new cells."""
    names = ("to_below", "to_above", "to_nearest")
    return estimates._replace(**{name: getattr(estimates, name) / THINNING for name in names})


def _at_one_scale(estimates: Estimates, origin: tuple[int, int], is_picture: bool, block: int) -> Correction:
    shape = estimates.plate.shape
    found = Correction(*np.empty((2, *shape), np.float32))
    blocks = list(product(*(_spans(count, first, block) for count, first in zip(shape, origin, strict=True))))
    for done, (rows, columns) in enumerate(blocks, 1):
        inputs = partial(_inputs, estimates, (rows.seen, columns.seen), is_picture)
        outputs = network.infer(inputs, (len(rows.seen), len(columns.seen)), network.both_ways())
        _read_outputs(outputs, estimates, rows, columns, found)
        del outputs
        report_progress(done / len(blocks))
    return found


def _spans(count: int, origin: int, block: int) -> Iterator[_Span]:
    """Cut one side of the grid into blocks that overlap by all that the network sees.

    Each sees whole strides, counted from the map's origin, so that overlapping tiles pool the same cells.
    """
    for start, stop in pairwise(np.linspace(0, count, -(-count // block) + 1).astype(int).tolist()):
        first, last = max(start - network.REACH, -MIRROR), min(stop + network.REACH, count + MIRROR)
        seen = range(first - (origin + first) % network.STRIDE, last + -(origin + last) % network.STRIDE)
        yield _Span(seen, slice(start, stop))


def mirrored(cells: range, count: int) -> Indices:
    """The row or column of the grid that shows at each of these, which may lie beyond its edges."""
    folded = np.arange(cells.start, cells.stop) % (2 * count)
    return np.minimum(folded, 2 * count - 1 - folded)


def _inputs(estimates: Estimates, block: tuple[range, range], is_picture: bool, strip: slice) -> Floats:
    """The features of some rows of a block, as the network takes them."""
    rows, columns = block[0][strip], block[1]
    source_rows, source_columns = map(mirrored, (rows, columns), estimates.plate.shape)
    down, across = _with_neighbours(source_rows), _with_neighbours(source_columns)
    layers = features(estimates.at((down, across)), is_picture=is_picture)
    inputs = network.blank(len(rows), len(columns), FEATURES)
    interleave(layers, source_rows - down.start, source_columns - across.start, inputs)
    cells = network.inside(inputs)
    cells[source_rows != np.arange(rows.start, rows.stop), :, MIRRORED] = -1
    cells[:, source_columns != np.arange(columns.start, columns.stop), MIRRORED] = -1
    return inputs


def _with_neighbours(cells: Indices) -> slice:
    """From the row or column before these to the one after, which differences need."""
    return slice(max(int(cells.min()) - 1, 0), int(cells.max()) + 2)


def _read_outputs(
    outputs: network.Outputs, estimates: Estimates, rows: _Span, columns: _Span, found: Correction
) -> None:
    """Fill a block of `found` from the outputs: a lift, shares of the way to the two other surfaces, and a doubt."""
    row_count, column_count = estimates.plate.shape
    across = range(columns.own.start - 1, columns.own.stop + 1)
    source_columns = mirrored(across, column_count)

    def read(strip: slice) -> None:
        own = slice(rows.own.start + strip.start, rows.own.start + strip.stop)
        down = range(own.start - 1, own.stop + 1)
        seen = outputs.rows(down.start - rows.seen.start, down.stop - rows.seen.start)
        lift, to_linear, to_membrane, doubt = seen[:, :, across.start - columns.seen.start :][:, :, : len(across)]
        source_rows = mirrored(down, row_count)
        near = _with_neighbours(source_rows), _with_neighbours(source_columns)
        linear_lead, membrane_lead = (
            lead.take(source_rows - near[0].start, 0).take(source_columns - near[1].start, 1)
            for lead in leads(estimates.at(near))
        )
        unit = estimates.unit[own, columns.own]
        change = LIFT_GAIN * lift + to_linear * linear_lead + to_membrane * membrane_lead
        found.change[own, columns.own] = unit * _blurred(change)
        log_error = np.minimum(_blurred(doubt) + USUAL_LOG_ERROR, _MOST_LOG_ERROR)
        found.log_error[own, columns.own] = np.log(unit) + log_error

    for_each_strip(read, rows.own.stop - rows.own.start)


def _blurred(z: Array) -> Floats:
    """By 1 2 1 both ways, which takes out any chequering. The outermost cells are lost."""
    z = z[:-2] + 2 * z[1:-1] + z[2:]
    return (z[:, :-2] + 2 * z[:, 1:-1] + z[:, 2:]) / 16
