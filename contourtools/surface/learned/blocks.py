"""Shapes a large grid block by block, so that most of the memory that `dem` needs does not grow with it.

Near the data, the ground depends on little beyond the next few lines, and a margin takes those in. Far from the data
it depends on much more, but is smooth, and comes from the same map on coarser cells.
"""

from collections.abc import Collection
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from contourtools._kernels import blurs
from contourtools.core.arrays import Doubles, Floats
from contourtools.core.contours import Polylines
from contourtools.core.feedback import log, progress_range
from contourtools.core.grid import Role
from contourtools.geometry.polylines import SegmentIndex
from contourtools.runtime.threads import for_each_strip
from contourtools.surface.bands import Middles, middles_of
from contourtools.surface.broken_ground import breaks_of
from contourtools.surface.holding import eased, rims_of
from contourtools.surface.learned.cutting import Plan, cut
from contourtools.surface.learned.estimates import Scale
from contourtools.surface.learned.shaping import Layers, shaped
from contourtools.surface.learned.thinning import THINNING, enlarged_rows
from contourtools.surface.learned.window import Cells, border_cells
from contourtools.surface.observations import Observations
from contourtools.surface.solver.samples import Sampled
from contourtools.surface.vetting import VettedMap

_NEAR, _FAR = 48.0, 144.0  # cells from the data at which the coarser cells begin to count, and take over
_SCREENED = 24.0  # cells from the data, beyond which a block's cut edge is held to the coarser surface
_SHARES_BLUR = 6.0  # coarse cells: takes the creases out of the distance
_SIGHT = 4  # lines bear on a block from this many times its greatest distance from any


class _Afar(NamedTuple):
    """The layers on coarser cells, and their `shares` in the result."""

    layers: Layers
    shares: Floats

    def blend_into(self, layers: Layers) -> None:
        """Move the fine layers towards these."""
        rows, columns = layers["heights"].shape

        def blend(strip: slice) -> None:
            shares = enlarged_rows(self.shares, strip, columns)
            for name, layer in layers.items():
                layer[strip] += shares * (enlarged_rows(self.layers[name], strip, columns) - layer[strip])

        for_each_strip(blend, rows)

    def rules(self, cells: Cells) -> bool:
        """Whether the fine cells count for nothing in some part of the grid."""
        rows, columns = (slice(max(each.start // THINNING - 1, 0), each.stop // THINNING + 2) for each in cells)
        return bool(self.shares[rows, columns].min() == 1)


def shaped_in_blocks(
    vetted: VettedMap, middles: Middles, wanted: Collection[str], plan: Plan, *, plain: bool
) -> Layers:
    """As `shaped`, for a grid of any size."""
    observations = vetted.observations
    shape = observations.grid.shape
    rims = rims_of(observations.cells(Role.OBSERVED))
    if shape[0] * shape[1] <= plan.most_cells:
        return shaped(vetted, middles, rims, wanted, plain=plain)
    coarse = observations.thinned(THINNING)
    remoteness = _remoteness(coarse)
    blocks = cut(shape, remoteness, plan)
    log.info(f"working on {shape[1]} x {shape[0]} cells in {len(blocks)} blocks")
    first_share = THINNING**-2 * (remoteness.max() > _NEAR)
    with progress_range(0, first_share):
        afar = (
            _from_afar(vetted._replace(observations=coarse), remoteness, wanted, plan, plain) if first_share else None
        )
    del coarse
    pieces = SegmentIndex(vetted.contours.lines)
    layers = {name: np.zeros(shape, np.float32) for name in wanted}
    for block, times in zip(blocks, pairwise(np.linspace(first_share, 1, len(blocks) + 1)), strict=True):
        rows, columns = block
        if afar and afar.rules((rows.own, columns.own)):
            continue
        cells = rows.seen, columns.seen
        part = _part(vetted, pieces, cells, _SIGHT * _greatest_distance(middles, cells))
        if afar:
            part = part._replace(
                rough_spots=np.vstack([part.rough_spots, _border(observations, cells, afar, remoteness)])
            )
        with progress_range(*times), log.collected():
            found = shaped(part, middles.at(cells), rims, wanted, plain=plain)
        shares = block.shares(blocks)
        for name, layer in layers.items():
            layer[rows.own, columns.own] += shares * found.pop(name)[rows.own_within_seen, columns.own_within_seen]
        del shares
    if afar:
        afar.blend_into(layers)
    return layers


def _remoteness(coarse: Observations) -> Floats:
    """For each coarse cell, the distance in fine ones to any observation, breakline or cliff."""
    has_data = coarse.cells(Role.OBSERVED)
    if (breaks := breaks_of(coarse.grid)) is not None:
        has_data |= breaks.beside()
    return THINNING * blurs.distances(has_data.view(np.uint8))


def _from_afar(coarse: VettedMap, remoteness: Floats, wanted: Collection[str], plan: Plan, plain: bool) -> _Afar:
    with log.collected():
        middles = middles_of(coarse)
        layers = shaped_in_blocks(_with_fewer_vertices(coarse), middles, wanted, plan, plain=plain)
    blurred = remoteness.copy()
    blurs.box_means(blurred, np.full_like(blurred, _SHARES_BLUR), 2)
    return _Afar(layers, eased((blurred - _NEAR) / (_FAR - _NEAR)))


def _with_fewer_vertices(vetted: VettedMap) -> VettedMap:
    """The map without each vertex that is in the same cell as the one before it, unless it ends a line."""
    lines = vetted.contours.lines
    georeference = vetted.observations.grid.georeference
    is_kept = np.zeros(len(lines.vertices), bool)
    for coordinates, cell in zip(lines.vertices.T, (georeference.cell_width, georeference.cell_height), strict=True):
        cells = np.floor(coordinates / cell)
        is_kept[1:] |= cells[1:] != cells[:-1]
    is_kept[lines.starts[:-1]] = True
    is_kept[lines.starts[1:] - 1] = True
    kept = np.flatnonzero(is_kept)
    fewer = Polylines(lines.vertices[kept], np.searchsorted(kept, lines.starts))
    return vetted._replace(contours=replace(vetted.contours, lines=fewer))


def _greatest_distance(middles: Middles, cells: Cells) -> float:
    """Of any of these cells from a line among them; infinity if there is none."""
    return float(blurs.distances(np.ascontiguousarray(middles.beside_lines[cells]).view(np.uint8)).max())


def _part(vetted: VettedMap, pieces: SegmentIndex, cells: Cells, reach: float) -> VettedMap:
    """The map on some of its cells, with the lines that come within so many cells of them."""
    observations = vetted.observations.at(cells)
    georeference = observations.grid.georeference
    room = reach * np.array([-georeference.cell_width, -georeference.cell_height] * 2) * (1, 1, -1, -1)
    lines, owners = pieces.within(observations.grid.bounds + room)
    whole = vetted.contours
    contours = replace(whole, lines=lines, heights=whole.heights[owners], flags=whole.flags[owners])
    return vetted._replace(
        observations=observations, contours=contours, is_regular=vetted.is_regular[owners], uphill=vetted.uphill[owners]
    )


def _border(observations: Observations, cells: Cells, afar: _Afar, remoteness: Floats) -> Doubles:
    """Spot heights from the coarser surface, along a block's cut edges wherever no data screen them."""
    rows, columns = cells
    row_count, column_count = observations.grid.shape
    are_cut = [rows.start > 0, rows.stop < row_count, columns.start > 0, columns.stop < column_count]
    places = border_cells((rows.stop - rows.start, columns.stop - columns.start), are_cut)
    places += rows.start, columns.start
    sampled = Sampled.at((places - THINNING // 2) / THINNING, remoteness.shape)
    heights = Scale.of(observations).restored(sampled.of(afar.layers["heights"]).astype(np.float32))
    spots = np.column_stack([*observations.grid.georeference.to_map(*places.T), heights])
    return spots[sampled.of(remoteness) > _SCREENED]
