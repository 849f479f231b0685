"""Read a DXF drawing as layers: its model space, with a copy of each block wherever it is inserted.

Straight lines are read as arrays, since ezdxf takes many times as long to make an object of each. ezdxf is loaded
only for a drawing with curves or blocks. Text, dimensions, faces and meshes are never contours, and are ignored.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from contourtools.core.arrays import Doubles, Indices, Mask
from contourtools.core.errors import DataError, warn_about_items
from contourtools.formats.text import has_signature
from contourtools.formats.vector.dxf import entities
from contourtools.formats.vector.dxf.entities import Parts
from contourtools.formats.vector.dxf.records import (
    BINARY_SIGNATURE,
    LAYER,
    NAME,
    PAPER_SPACE,
    Records,
    parse_records,
    unescape_name,
)
from contourtools.formats.vector.input_files import VectorFile
from contourtools.formats.vector.layers import Kind, Layer, Shapes
from contourtools.runtime.memory import MAX_GEOMETRY_DEPTH, require_vertices

_START = r"\s*(?:999[ \t]*\n[^\n]*\n\s*)*+0[ \t]*\n\s*SECTION\s"  # after any comments
_CURVES = ("ARC", "CIRCLE", "ELLIPSE", "SPLINE", "HATCH")
_COLUMNS, _ROWS = 70, 71  # the group codes that count an INSERT's copies
_BYTES_PER_VERTEX = 300  # each may be a part of its own


def recognises(file: VectorFile) -> bool:
    """Return whether a file is a text or binary DXF."""
    return file.data.startswith(BINARY_SIGNATURE) or has_signature(file.data, _START)


@np.errstate(all="ignore")  # Contours rejects values that have overflowed
def read(file: VectorFile) -> list[Layer]:
    """Read the model space of a DXF file as layers, sorted by name, with its blocks exploded."""
    drawing = _Drawing(parse_records(file.data, file.encoding))
    model = drawing.model
    require_vertices(model.count_vertices(0), _BYTES_PER_VERTEX, "remove the blocks that are not contours")
    parts = model.exploded
    warn_about_items("ignored malformed entities in the DXF:", drawing.malformed)
    return sorted(_group_by_layer(parts, list(drawing.layer_numbers)), key=lambda layer: layer.name)


def _group_by_layer(parts: Parts, names: list[str]) -> Iterator[Layer]:
    """Group parts into layers, keeping the file's order. The parts of one record form one feature."""
    parts = parts.select(np.lexsort([parts.records, parts.layers]))
    starts = np.concatenate([[0], np.cumsum(parts.counts)])
    numbers, firsts = np.unique(parts.layers, return_index=True)
    for number, (first, end) in zip(numbers, pairwise([*firsts, len(parts.layers)]), strict=True):
        vertices = parts.vertices[starts[first] : starts[end]]
        features = np.unique(parts.records[first:end], return_inverse=True)[1]
        shapes = Shapes(vertices, starts[first : end + 1] - starts[first], features, parts.kinds[first:end])
        yield Layer(names[number], shapes, {}, drawing=True)


class _Drawing:
    """A drawing's model space and block definitions, and the number assigned to each layer name."""

    def __init__(self, records: Records) -> None:
        self.layer_numbers = {"0": 0}
        self.malformed: list[str] = []
        self.blocks: dict[str, _Block] = {}
        names = records.get_texts(NAME)
        boundaries = np.flatnonzero(np.isin(records.types, ("SECTION", "BLOCK", "ENDBLK", "ENDSEC", "EOF"))).tolist()
        sections = []
        for first, end in pairwise(boundaries):
            name = names[first].strip().upper()
            if records.types[first] == "BLOCK":
                self.blocks[name] = _Block(records.slice_records(first, end), self)
            elif records.types[first] == "SECTION" and name == "ENTITIES":
                sections.append(records.slice_records(first, end))
        if not sections:
            raise DataError("the DXF has no ENTITIES section; is it cut short?")
        codes = np.concatenate([section.codes for section in sections])
        values = np.concatenate([section.values for section in sections])
        self.model = _Block(Records(codes, values), self)

    def assign_layer_numbers(self, records: Records) -> Indices:
        """Return the layer number of each record, assigning a new number to each new layer name."""
        names = records.get_texts(LAYER, "0").tolist()
        known = self.layer_numbers
        numbers = {name: known.setdefault(unescape_name(name) or "0", len(known)) for name in dict.fromkeys(names)}
        return np.array([numbers[name] for name in names])


class _Block:
    """The entities of a block or of the model space. Geometry is computed only for blocks that are inserted."""

    def __init__(self, records: Records, drawing: _Drawing) -> None:
        self._records = records
        self._drawing = drawing
        self._vertex_count: int | None = None

    def count_vertices(self, depth: int) -> int:
        """Count the vertices of the exploded block without creating them, as a tiny file can imply billions."""
        if depth > MAX_GEOMETRY_DEPTH:
            raise DataError(f"the DXF's blocks are nested more than {MAX_GEOMETRY_DEPTH} deep; explode them")
        if self._vertex_count is None:
            inserted = (
                copies * (block.count_vertices(depth + 1) if block else 1) for _, block, copies in self._inserts
            )
            self._vertex_count = len(self._own_parts.vertices) + sum(inserted)
        return self._vertex_count

    @cached_property
    def exploded(self) -> Parts:
        """The block's own parts and those of all the blocks inserted in it, relative to its base point."""
        inserted = (parts for record, block, _ in self._inserts for parts in self._explode_insert(record, block))
        parts = Parts.concatenate([self._own_parts, *inserted])
        base = entities.read_positions(self._records, self._records.types == "BLOCK")
        return parts._replace(vertices=parts.vertices - base) if base.any() else parts

    @cached_property
    def _layers(self) -> Indices:
        """The layer number of each of the block's records."""
        return self._drawing.assign_layer_numbers(self._records)

    def _select_types(self, *types: str) -> Mask:
        """Return a mask of the records that have one of these types and are not in paper space."""
        selected = np.isin(self._records.types, types)
        selected[selected] = self._records.get_integers(PAPER_SPACE, selected) == 0
        return selected

    @cached_property
    def _own_parts(self) -> Parts:
        """The points, lines and curves that the block itself holds, without those of inserted blocks."""
        records = self._records
        polylines, curved_polylines = entities.read_polylines(records, self._select_types("LWPOLYLINE", "POLYLINE"))
        found = [polylines, entities.read_points(records, self._select_types("POINT"))]
        found += [entities.read_lines(records, self._select_types("LINE"))]
        curved = np.flatnonzero(self._select_types(*_CURVES)).tolist()
        if curved_polylines or curved:
            from contourtools.formats.vector.dxf import curves

            converters = [(line.record, partial(curves.flatten_polyline, line)) for line in curved_polylines]
            converters += [(record, partial(curves.flatten_entity, records, record)) for record in curved]
            for record, convert in converters:
                kind = Kind.RING if records.types[record] == "HATCH" else Kind.LINE
                lines = self._try_convert(record, convert)
                found += [Parts.from_vertices(line, len(line), kind, np.array([record])) for line in lines if len(line)]
        parts = Parts.concatenate(found)
        return parts._replace(layers=self._layers[parts.records])

    @cached_property
    def _inserts(self) -> list[tuple[int, "_Block | None", int]]:
        """The record, the block and the number of copies of each INSERT."""
        selected = self._select_types("INSERT")
        blocks = [self._drawing.blocks.get(name.strip().upper()) for name in self._records.get_texts(NAME)[selected]]
        columns, rows = (self._records.get_integers(code, selected).clip(1) for code in (_COLUMNS, _ROWS))
        return list(zip(np.flatnonzero(selected).tolist(), blocks, (columns * rows).tolist(), strict=True))

    def _explode_insert(self, record: int, block: "_Block | None") -> Iterator[Parts]:
        """Yield the parts that one INSERT places. A block that the file does not define becomes a point."""
        from contourtools.formats.vector.dxf import curves

        parts = block.exploded if block else Parts.from_vertices(np.zeros((1, 3)), 1, Kind.POINT, np.zeros(1, int))
        if not len(parts.counts):
            return
        layers = np.where(parts.layers == 0, self._layers[record], parts.layers)  # layer 0 inherits the INSERT's layer
        for vertices in self._try_convert(record, partial(curves.place_block, self._records, record, parts.vertices)):
            copies = len(vertices) // len(parts.vertices)
            counts, kinds, layers = (np.tile(array, copies) for array in (parts.counts, parts.kinds, layers))
            yield Parts(vertices, counts, kinds, np.full(len(counts), record), layers)

    def _try_convert(self, record: int, convert: Callable[[], list[Doubles]]) -> list[Doubles]:
        """Call `convert` to get a record's vertices from ezdxf. If it fails, note the record and return no vertices."""
        try:
            return convert()
        except (DataError, MemoryError):
            raise
        except Exception:  # bad numbers reach ezdxf's geometry unchecked, and raise errors of every type there
            layer = unescape_name(self._records.slice_records(record, record + 1).get_texts(LAYER, "0")[0])
            self._drawing.malformed.append(f"{self._records.types[record]} on the layer {layer}")
            return []
