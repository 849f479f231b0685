"""A DXF drawing as layers: its model space, with a copy of each block wherever one is inserted.

Straight lines are read as arrays, since ezdxf takes many times as long to make an object of each. It is loaded only
for a drawing that has something else. Lettering, dimensions, faces and meshes are never contours, and are left out.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from contourtools.core.arrays import Doubles, Indices, Mask
from contourtools.core.errors import DataError, warn_about_items
from contourtools.formats.text import has_signature
from contourtools.formats.vector.dxf import straight
from contourtools.formats.vector.dxf.parts import Parts
from contourtools.formats.vector.dxf.records import (
    BINARY_MARK,
    LAYER,
    NAME,
    PAPER_SPACE,
    Records,
    records_of,
    unescaped,
)
from contourtools.formats.vector.input_files import VectorFile
from contourtools.formats.vector.layers import Kind, Layer, Shapes
from contourtools.runtime.memory import MAX_GEOMETRY_DEPTH, require_vertices

_START = r"\s*(?:999[ \t]*\n[^\n]*\n\s*)*+0[ \t]*\n\s*SECTION\s"  # after any comments
_CURVES = ("ARC", "CIRCLE", "ELLIPSE", "SPLINE", "HATCH")
_COLUMNS, _ROWS = 70, 71  # the group codes that count an INSERT's copies
_BYTES_A_VERTEX = 300  # each may be a part of its own


def recognises(entry: VectorFile) -> bool:
    return entry.data.startswith(BINARY_MARK) or has_signature(entry.data, _START)


@np.errstate(all="ignore")  # Contours refuses what has overflowed
def read(entry: VectorFile) -> list[Layer]:
    drawing = _Drawing(records_of(entry.data, entry.encoding))
    model = drawing.model
    require_vertices(model.vertex_count(0), _BYTES_A_VERTEX, "take out the blocks that are not contours")
    parts = model.exploded
    warn_about_items("left out what is malformed in the DXF:", drawing.malformed)
    return sorted(_layers(parts, list(drawing.layer_numbers)), key=lambda layer: layer.name)


def _layers(parts: Parts, names: list[str]) -> Iterator[Layer]:
    """Split the parts by layer, in the order of the file. Those that one record drew are one feature."""
    parts = parts.taken(np.lexsort([parts.records, parts.layers]))
    starts = np.concatenate([[0], np.cumsum(parts.counts)])
    numbers, firsts = np.unique(parts.layers, return_index=True)
    for number, (first, end) in zip(numbers, pairwise([*firsts, len(parts.layers)]), strict=True):
        vertices = parts.vertices[starts[first] : starts[end]]
        features = np.unique(parts.records[first:end], return_inverse=True)[1]
        shapes = Shapes(vertices, starts[first : end + 1] - starts[first], features, parts.kinds[first:end])
        yield Layer(names[number], shapes, {}, drawing=True)


class _Drawing:
    """The model space and the blocks, with the numbers that they give to layers."""

    def __init__(self, records: Records) -> None:
        self.layer_numbers = {"0": 0}
        self.malformed: list[str] = []
        self.blocks: dict[str, _Block] = {}
        names = records.texts(NAME)
        marks = np.flatnonzero(np.isin(records.types, ("SECTION", "BLOCK", "ENDBLK", "ENDSEC", "EOF"))).tolist()
        sections = []
        for first, end in pairwise(marks):
            name = names[first].strip().upper()
            if records.types[first] == "BLOCK":
                self.blocks[name] = _Block(records.between(first, end), self)
            elif records.types[first] == "SECTION" and name == "ENTITIES":
                sections.append(records.between(first, end))
        if not sections:
            raise DataError("the DXF has no ENTITIES section; is it cut short?")
        codes = np.concatenate([section.codes for section in sections])
        values = np.concatenate([section.values for section in sections])
        self.model = _Block(Records(codes, values), self)

    def layers_of(self, records: Records) -> Indices:
        names = records.texts(LAYER, "0").tolist()
        known = self.layer_numbers
        numbers = {name: known.setdefault(unescaped(name) or "0", len(known)) for name in dict.fromkeys(names)}
        return np.array([numbers[name] for name in names])


class _Block:
    """The entities of a block, or of the model space. Nothing is worked out for a block that is never inserted."""

    def __init__(self, records: Records, drawing: _Drawing) -> None:
        self._records = records
        self._drawing = drawing
        self._vertex_count: int | None = None

    def vertex_count(self, depth: int) -> int:
        """Count the vertices of the exploded block, without making them. A few lines can ask for billions."""
        if depth > MAX_GEOMETRY_DEPTH:
            raise DataError(f"the DXF's blocks are nested more than {MAX_GEOMETRY_DEPTH} deep; explode them")
        if self._vertex_count is None:
            inserted = (copies * (block.vertex_count(depth + 1) if block else 1) for _, block, copies in self._inserts)
            self._vertex_count = len(self._own.vertices) + sum(inserted)
        return self._vertex_count

    @cached_property
    def exploded(self) -> Parts:
        """Its own parts and those of every block within it, counted from its base point."""
        inserted = (parts for record, block, _ in self._inserts for parts in self._inserted(record, block))
        parts = Parts.joined([self._own, *inserted])
        base = straight.positions(self._records, self._records.types == "BLOCK")
        return parts._replace(vertices=parts.vertices - base) if base.any() else parts

    @cached_property
    def _layers(self) -> Indices:
        return self._drawing.layers_of(self._records)

    def _of_type(self, *types: str) -> Mask:
        """Which records are of these types, and not in the paper space."""
        wanted = np.isin(self._records.types, types)
        wanted[wanted] = self._records.integers(PAPER_SPACE, wanted) == 0
        return wanted

    @cached_property
    def _own(self) -> Parts:
        records = self._records
        polylines, bent = straight.polylines(records, self._of_type("LWPOLYLINE", "POLYLINE"))
        found = [polylines, straight.points(records, self._of_type("POINT"))]
        found += [straight.lines(records, self._of_type("LINE"))]
        curved = np.flatnonzero(self._of_type(*_CURVES)).tolist()
        if bent or curved:
            from contourtools.formats.vector.dxf import curves

            work = [(one.record, partial(curves.polyline, one)) for one in bent]
            for record, outlines in work + [(record, partial(curves.outlines, records, record)) for record in curved]:
                kind = Kind.RING if records.types[record] == "HATCH" else Kind.LINE
                lines = self._attempt(record, outlines)
                found += [Parts.of(line, len(line), kind, np.array([record])) for line in lines if len(line)]
        parts = Parts.joined(found)
        return parts._replace(layers=self._layers[parts.records])

    @cached_property
    def _inserts(self) -> list[tuple[int, "_Block | None", int]]:
        """The record, the block and the number of copies of each INSERT."""
        wanted = self._of_type("INSERT")
        blocks = [self._drawing.blocks.get(name.strip().upper()) for name in self._records.texts(NAME)[wanted]]
        columns, rows = (self._records.integers(code, wanted).clip(1) for code in (_COLUMNS, _ROWS))
        return list(zip(np.flatnonzero(wanted).tolist(), blocks, (columns * rows).tolist(), strict=True))

    def _inserted(self, record: int, block: "_Block | None") -> Iterator[Parts]:
        """The parts of one INSERT. A block that the file does not define counts as a point."""
        from contourtools.formats.vector.dxf import curves

        parts = block.exploded if block else Parts.of(np.zeros((1, 3)), 1, Kind.POINT, np.zeros(1, int))
        if not len(parts.counts):
            return
        layers = np.where(parts.layers == 0, self._layers[record], parts.layers)  # layer 0 takes that of the INSERT
        for vertices in self._attempt(record, partial(curves.copies, self._records, record, parts.vertices)):
            copies = len(vertices) // len(parts.vertices)
            counts, kinds, layers = (np.tile(array, copies) for array in (parts.counts, parts.kinds, layers))
            yield Parts(vertices, counts, kinds, np.full(len(counts), record), layers)

    def _attempt(self, record: int, work: Callable[[], list[Doubles]]) -> list[Doubles]:
        """What ezdxf makes of a record. One that it cannot draw is noted, and gives nothing."""
        try:
            return work()
        except (DataError, MemoryError):
            raise
        except Exception:  # bad numbers reach ezdxf's geometry unchecked, and raise errors of every type there
            layer = unescaped(self._records.between(record, record + 1).texts(LAYER, "0")[0])
            self._drawing.malformed.append(f"{self._records.types[record]} on the layer {layer}")
            return []
