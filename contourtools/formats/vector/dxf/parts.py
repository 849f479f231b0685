"""The geometry of some of a drawing's records."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles, Indices
from contourtools.formats.vector.layers import Kind


class Parts(NamedTuple):
    """Points, lines and rings, with their vertices end to end. The other arrays have a value for each part."""

    vertices: Doubles
    counts: Indices
    kinds: Indices
    records: Indices  # which drew it
    layers: Indices  # by number; 0 is the layer named 0

    @classmethod
    def of(cls, vertices: Doubles, counts: Indices | int, kind: Kind, records: Indices) -> "Parts":
        """Parts of one kind, all on layer 0."""
        return cls(vertices, np.full(len(records), counts), np.full(len(records), kind), records, 0 * records)

    @classmethod
    def joined(cls, several: Sequence["Parts"]) -> "Parts":
        return cls(*map(np.concatenate, zip(*several, strict=True)))

    def taken(self, chosen: Indices) -> "Parts":
        """Some of the parts, in the order given."""
        counts = self.counts[chosen]
        shifts = np.cumsum(self.counts)[chosen] - np.cumsum(counts)
        vertices = self.vertices[np.repeat(shifts, counts) + np.arange(counts.sum())]
        return Parts(vertices, counts, self.kinds[chosen], self.records[chosen], self.layers[chosen])
