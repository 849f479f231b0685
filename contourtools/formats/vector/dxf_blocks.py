"""Counts the vertices that a DXF's blocks stand for. GDAL draws every copy, and a few lines can ask for billions."""

import re
from collections import defaultdict

from contourtools.core.errors import DataError
from contourtools.formats.vector.dxf import entities
from contourtools.runtime.limits import DEEPEST_GEOMETRY, require_vertices

_BYTES_A_VERTEX = 300  # each may be a feature of its own


def require_room(text: str) -> None:
    if re.search(r"\nINSERT\s", text, re.IGNORECASE):
        require_vertices(_Blocks(text).vertices(None), _BYTES_A_VERTEX, "take out the blocks that are not contours")


class _Blocks:
    """The drawing itself is the block named None."""

    def __init__(self, text: str) -> None:
        self._own = defaultdict[str | None, int](int)
        self._inserts = defaultdict[str | None, list[tuple[str, int]]](list)
        self._totals: dict[str | None, int] = {}
        block = None
        for entity in entities(text.split("\n")):
            kind, groups = entity[0][1].strip().upper(), dict(entity)
            name = groups.get("2", "").strip().upper()
            if kind in ("BLOCK", "ENDBLK", "ENDSEC"):
                block = name if kind == "BLOCK" else None
            elif kind == "INSERT":
                self._inserts[block].append((name, _count(groups.get("70")) * _count(groups.get("71"))))
            else:
                self._own[block] += max(sum(code == "10" for code, _ in entity), 1)

    def vertices(self, block: str | None, depth: int = 0) -> int:
        if depth > DEEPEST_GEOMETRY:
            raise DataError(f"the DXF's blocks are nested more than {DEEPEST_GEOMETRY} deep; explode them")
        if block not in self._totals:
            inserted = (copies * max(self.vertices(name, depth + 1), 1) for name, copies in self._inserts[block])
            self._totals[block] = self._own[block] + sum(inserted)
        return self._totals[block]


def _count(text: str | None) -> int:
    """Of the columns or rows of copies."""
    number = re.match(r"\s*[-+]?0*([0-9]{1,10})", text or "")
    return max(int(number[1]), 1) if number else 1
