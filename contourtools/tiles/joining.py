"""Lays the cells of several grids on one window."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Bytes, Floats, Mask
from contourtools.core.georeference import Georeference
from contourtools.core.grid import Grid, Role, get_source_heights
from contourtools.tiles.windows import Window


class Patch(NamedTuple):
    """A grid's cells on a shared lattice. Unlike a grid's, its `sources` have an entry for every cell."""

    window: Window
    values: Floats
    roles: Bytes | None = None
    sources: Floats | None = None

    @classmethod
    def of(cls, grid: Grid, window: Window) -> "Patch":
        return cls(window, grid.values, grid.roles, None if grid.sources is None else get_source_heights(grid))

    def within(self, window: Window) -> "Patch":
        """The part of this patch that is in a window."""
        part = self.window.shared_with(window)
        cells = part.within(self.window)
        roles = None if self.roles is None else self.roles[cells]
        return Patch(part, self.values[cells], roles, None if self.sources is None else self.sources[cells])

    def only(self, cells: Mask) -> "Patch":
        """A copy in which every cell but these is void, with the role `outside`."""
        roles = None if self.roles is None else np.where(cells, self.roles, np.uint8(Role.OUTSIDE))
        return self._replace(values=np.where(cells, self.values, np.float32("nan")), roles=roles)

    def every_role(self) -> Bytes:
        """Its roles. If it has none, cells with values are observed and the rest empty."""
        return (~np.isnan(self.values)).view(np.uint8) if self.roles is None else self.roles

    def observed_heights(self) -> Floats:
        """The source height of each observed cell, in row order."""
        return (self.values if self.sources is None else self.sources)[self.every_role() == Role.OBSERVED.value]

    def as_grid(self, model: Grid, georeference: Georeference) -> Grid:
        """A grid of these cells, with the kind, units and history of a model."""
        sources = None if self.sources is None else self.observed_heights()
        return model.replace(
            values=self.values, georeference=georeference, roles=self.roles, sources=sources, contours=None
        )


def joined(patches: Iterable[Patch], window: Window, *, with_roles: bool, with_sources: bool) -> Patch:
    """Join patches into one that fills a window. The last with a value wins; cells that none covers are outside."""
    values = np.full(window.shape, np.nan, np.float32)
    roles = np.full(window.shape, Role.OUTSIDE, np.uint8) if with_roles else None
    sources = values.copy() if with_sources else None
    for part in (patch.within(window) for patch in patches if patch.window.meets(window)):
        cells = part.window.within(window)
        known = ~np.isnan(part.values)
        np.copyto(values[cells], part.values, where=known)
        if roles is not None:
            np.copyto(roles[cells], part.every_role(), where=known | (roles[cells] == Role.OUTSIDE.value))
        if sources is not None:
            np.copyto(sources[cells], part.values if part.sources is None else part.sources, where=known)
    return Patch(window, values, roles, sources)
