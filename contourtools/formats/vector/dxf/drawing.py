"""Read a DXF drawing as layers: its model space, with a copy of each block wherever it is inserted.

Straight lines are read as arrays, since ezdxf takes many times as long to make an object of each. ezdxf is loaded
only for a drawing with curves or blocks. A block that is a symbol becomes a point. Text and dimensions are ignored.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles, Indices, Mask
from contourtools.core.errors import DataError, warn_about_items
from contourtools.core.feedback import log
from contourtools.core.units import parse_length_unit
from contourtools.crs.systems import get_ground_unit
from contourtools.formats.text import has_signature
from contourtools.formats.vector import triangles
from contourtools.formats.vector.dxf import entities, faces, settings, symbols
from contourtools.formats.vector.dxf.entities import FACE, Parts
from contourtools.formats.vector.dxf.records import (
    BINARY_SIGNATURE,
    FLAGS,
    LAYER,
    NAME,
    PAPER_SPACE,
    Records,
    parse_records,
    unescape_name,
)
from contourtools.formats.vector.input_files import NoContours, VectorFile
from contourtools.formats.vector.layers import Hidden, Kind, Layer, Shapes
from contourtools.runtime.memory import MAX_GEOMETRY_DEPTH, require_bytes, require_vertices

_START = r"\s*(?>(?:999[ \t]*\n[^\n]*\n\s*)*)0[ \t]*\n\s*SECTION\s"  # after any comments
_CURVES = ("ARC", "CIRCLE", "ELLIPSE", "SPLINE", "HATCH")
_COLUMNS, _ROWS = 70, 71  # the group codes that count an INSERT's copies
_SCALES, _INVISIBLE = (41, 42), 60  # group codes
_MAX_SYMBOL_VERTICES = 10_000  # enough for the plan of a tree
_BLOCK_ADVICE = "remove the blocks that are not contours"
_BYTES_PER_VERTEX = 300  # each may be a part of its own


def recognises(file: VectorFile) -> bool:
    """Return whether a file is a text or binary DXF."""
    return file.data.startswith(BINARY_SIGNATURE) or has_signature(file.data, _START)


@np.errstate(all="ignore")  # Contours rejects values that have overflowed
def read(file: VectorFile) -> list[Layer]:
    """Read the model space of a DXF file as layers, sorted by name. The faces of a CAD layer are a separate Layer."""
    records = parse_records(file.data, file.encoding)
    drawing = _Drawing(records)
    model = drawing.model
    require_vertices(model.count_vertices(0), _BYTES_PER_VERTEX, _BLOCK_ADVICE)
    parts = model.exploded
    warn_about_items("ignored malformed entities in the DXF:", drawing.malformed)
    unit = settings.choose_unit(records, parts.vertices)
    parts = parts._replace(vertices=parts.vertices * unit.scale)
    layers = [
        layer
        for name, group in _group_by_layer(parts, list(drawing.layer_numbers))
        if (layer := _build_mesh(name, group) if group.kinds[0] == FACE else _build_layer(name, group, drawing, unit))
    ]
    if len(parts.kinds) and not layers:
        raise NoContours("the faces of the drawing form solids with walls, and not a ground surface")
    properties = settings.read_custom_properties(records)
    crs = (
        properties["CRS"]
        if re.fullmatch(r"(EPSG|ESRI|IAU_2015):[0-9]+(\+[0-9]+)?", properties.get("CRS", ""))
        else None
    )
    ground_unit = unit.target or get_ground_unit(crs)
    z_unit = parse_length_unit(properties.get("HEIGHT_UNIT")) or unit.target
    return [
        replace(layer, crs=crs, ground_unit=ground_unit, z_unit=z_unit, hidden=_explain_hiding(layer, drawing))
        for layer in sorted(layers, key=lambda layer: layer.name)
    ]


def _group_by_layer(parts: Parts, names: list[str]) -> Iterator[tuple[str, Parts]]:
    """Yield the name and the parts of each layer, in the file's order, and then its faces apart."""
    keys = 2 * parts.layers + (parts.kinds == FACE)
    order = np.lexsort([parts.records, keys])
    parts = parts.select(order)
    starts = np.concatenate([[0], np.cumsum(parts.counts)])
    for first, end in pairwise([*np.unique(keys[order], return_index=True)[1], len(order)]):
        group = Parts(parts.vertices[starts[first] : starts[end]], *(column[first:end] for column in parts[1:]))
        yield names[parts.layers[first]], group


def _build_mesh(name: str, parts: Parts) -> Layer | None:
    """Build a layer from triangles, or return None if they are buildings or the like."""
    corners = parts.vertices.reshape(-1, 3, 3)
    if not triangles.is_ground(corners):
        log.info(f"skipped the faces of the layer {name}, which form solids with walls")
        return None
    shapes, corner_numbers = triangles.index_triangles(corners)
    return Layer(name, shapes, {}, faces=corner_numbers)


def _build_layer(name: str, parts: Parts, drawing: "_Drawing", unit: settings.Unit) -> Layer:
    """Build a layer in which the parts of one record form one feature, but each symbol is a feature of its own.

    A symbol's attribute gives its height if its Z is 0, or that of all the others. If nothing in the layer then has a
    height, the attributes become fields.
    """
    starts = np.concatenate([[0], np.cumsum(parts.counts)])
    is_first = (np.diff(parts.records, prepend=-1) != 0) | (np.diff(parts.attributes, prepend=-1) != 0)
    shapes = Shapes(parts.vertices, starts, np.cumsum(is_first) - 1, parts.kinds)
    if not parts.attributes.any():
        return Layer(name, shapes, {}, drawing=True)
    labels = np.array([symbols.parse_height(drawing.attributes[number]) for number in parts.attributes])
    rows, labels = starts[:-1][~np.isnan(labels)], settings.scale_labels(labels[~np.isnan(labels)], unit)
    z = shapes.vertices[rows, 2]
    is_unplaced = (z == 0) | (len(set(z)) == 1 < len(set(labels)))
    shapes.vertices[rows[is_unplaced], 2] = labels[is_unplaced]
    table = [] if shapes.vertices[:, 2].any() else [drawing.attributes[number] for number in parts.attributes[is_first]]
    tags = dict.fromkeys(tag for attributes in table for tag in attributes)
    require_bytes(8 * len(tags) * len(table), f"the attributes of the layer {name}", "split the drawing")
    return Layer(name, shapes, {tag: [attributes.get(tag) for attributes in table] for tag in tags}, drawing=True)


def _explain_hiding(layer: Layer, drawing: "_Drawing") -> Hidden | None:
    """Return why a layer that is frozen or off is not read, or None if it is shown."""
    if not (state := drawing.hidden_layers.get(layer.name.casefold())):
        return None
    reason = f"the layer {layer.name} is {state}, and is left out; to use it, name it with `layer`"
    return Hidden(reason, is_notable=bool(layer.shapes.vertices[:, 2].any()))


class _Inserts(NamedTuple):
    """A block's INSERTs: the points of those that are symbols, and the record, block and copies of each other one."""

    symbols: Parts
    others: list[tuple[int, "_Block | None", int]]


class _Drawing:
    """A drawing's model space and block definitions, and the number assigned to each layer name."""

    def __init__(self, records: Records) -> None:
        self.layer_numbers = {"0": 0}
        self.hidden_layers = settings.find_hidden_layers(records)
        self.frozen_numbers: set[int] = set()
        self.attributes: list[symbols.Attributes] = [{}]  # by the numbers in Parts
        self.tested_vertices = 0  # of the blocks that were exploded to see whether they are symbols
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
        self.frozen_numbers.update(
            number
            for name, number in numbers.items()
            if number and self.hidden_layers.get(unescape_name(name).casefold()) == settings.FROZEN
        )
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
            sizes = {block: block.count_vertices(depth + 1) for block in dict.fromkeys(self._inserted_blocks) if block}
            inserted = (copies * (sizes[block] if block else 1) for _, block, copies in self._inserts.others)
            self._vertex_count = len(self._own_parts.vertices) + len(self._inserts.symbols.vertices) + sum(inserted)
        return self._vertex_count

    @cached_property
    def exploded(self) -> Parts:
        """The block's own parts and those of all the blocks inserted in it, relative to its base point."""
        inserted = (parts for record, block, _ in self._inserts.others for parts in self._explode_insert(record, block))
        parts = Parts.concatenate([self._own_parts, self._inserts.symbols, *inserted])
        base = entities.read_positions(self._records, self._records.types == "BLOCK")
        return parts._replace(vertices=parts.vertices - base) if base.any() else parts

    @cached_property
    def _layers(self) -> Indices:
        """The layer number of each of the block's records."""
        return self._drawing.assign_layer_numbers(self._records)

    def _select_types(self, *types: str) -> Mask:
        """Return a mask of the records that have one of these types and are not invisible or in paper space."""
        selected = np.isin(self._records.types, types)
        for code in (PAPER_SPACE, _INVISIBLE) if selected.any() else ():
            selected[selected] = self._records.get_integers(code, selected) == 0
        return selected

    @cached_property
    def _own_parts(self) -> Parts:
        """The points, lines, curves and faces that the block itself holds, without those of inserted blocks."""
        records = self._records
        polylines, curved_polylines = entities.read_polylines(records, self._select_types("LWPOLYLINE", "POLYLINE"))
        found = [polylines, entities.read_points(records, self._select_types("POINT"))]
        found += [entities.read_lines(records, self._select_types("LINE"))]
        found += self._read_faces()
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

    def _read_faces(self) -> Iterator[Parts]:
        """Yield the triangles of the block's own faces and meshes."""
        records = self._records
        if (selected := self._select_types("3DFACE")).any():
            yield faces.read_3d_faces(records, selected)
        is_mesh = self._select_types("POLYLINE")
        is_mesh[is_mesh] = records.get_integers(FLAGS, is_mesh) & entities.IS_MESH != 0
        for record in np.flatnonzero(is_mesh | self._select_types("MESH")).tolist():
            for corners in self._try_convert(record, partial(faces.read_mesh, records, record)):
                yield Parts.from_vertices(corners, 3, FACE, np.full(len(corners) // 3, record))

    @cached_property
    def _inserted_blocks(self) -> list["_Block | None"]:
        """The block of each INSERT, or None if the file does not define it."""
        names = self._records.get_texts(NAME)[self._select_types("INSERT")]
        return [self._drawing.blocks.get(name.strip().upper()) for name in names]

    @cached_property
    def _inserts(self) -> _Inserts:
        """The block's INSERTs, divided into symbols and others. The blocks in them must have been counted."""
        records, blocks = self._records, self._inserted_blocks
        if not blocks:
            return _Inserts(self._own_parts.select(np.empty(0, int)), [])
        selected = self._select_types("INSERT")
        numbers, positions = np.flatnonzero(selected), entities.read_insertion_points(records, selected)
        columns, rows = (records.get_integers(code, selected).clip(1) for code in (_COLUMNS, _ROWS))
        scales = np.abs([records.get_floats(code, selected, default=1) for code in _SCALES]).max(axis=0)
        size = np.ptp(np.vstack([self._own_parts.vertices, positions])[:, :2], axis=0).max()
        found = symbols.read_attributes(records)
        attributes = [found.get(number, {}) for number in numbers.tolist()]
        limits = {
            block: block._find_max_scale(size, count) if block else np.inf for block, count in Counter(blocks).items()
        }
        is_symbol = scales <= [limits[block] for block in blocks]
        is_symbol |= [
            (limits[block] >= 0 or not (block and block._vertex_count)) and not np.isnan(symbols.parse_height(given))
            for block, given in zip(blocks, attributes, strict=True)
        ]
        is_symbol &= columns * rows == 1

        points = Parts.from_vertices(positions[is_symbol], 1, Kind.POINT, numbers[is_symbol])
        points = points._replace(layers=self._layers[points.records], attributes=points.attributes.copy())
        for row, index in enumerate(np.flatnonzero(is_symbol).tolist()):
            if attributes[index]:
                points.attributes[row] = len(self._drawing.attributes)
                self._drawing.attributes.append(attributes[index])
            if (block := blocks[index]) and block._vertex_count and not points.layers[row]:
                points.layers[row] = block.exploded.layers[0]
        others = np.flatnonzero(~is_symbol).tolist()
        return _Inserts(points, [(numbers[i], blocks[i], int(columns[i] * rows[i])) for i in others])

    def _find_max_scale(self, drawing_size: float, repeats: int) -> float:
        """Return the largest scale at which this block is a symbol, without exploding one that is far too large."""
        if (self._vertex_count or 0) > _MAX_SYMBOL_VERTICES:
            return -1
        if "exploded" not in vars(self):
            self._drawing.tested_vertices += self._vertex_count or 0
            require_vertices(self._drawing.tested_vertices, _BYTES_PER_VERTEX, _BLOCK_ADVICE)
        return symbols.find_max_scale(self.exploded, drawing_size, repeats)

    def _explode_insert(self, record: int, block: "_Block | None") -> Iterator[Parts]:
        """Yield the parts that one INSERT places. A block that the file does not define becomes a point."""
        from contourtools.formats.vector.dxf import curves

        parts = block.exploded if block else Parts.from_vertices(np.zeros((1, 3)), 1, Kind.POINT, np.zeros(1, int))
        if not len(parts.counts):
            return
        # What is on layer 0 takes the INSERT's layer, and freezing that hides the whole block.
        is_frozen = self._layers[record] in self._drawing.frozen_numbers
        layers = np.where((parts.layers == 0) | is_frozen, self._layers[record], parts.layers)
        for vertices in self._try_convert(record, partial(curves.place_block, self._records, record, parts.vertices)):
            copies = len(vertices) // len(parts.vertices)
            columns = parts.counts, parts.kinds, np.full(len(layers), record), layers, parts.attributes
            yield Parts(vertices, *(np.tile(column, copies) for column in columns))

    def _try_convert(self, record: int, convert: Callable[[], list[Doubles]]) -> list[Doubles]:
        """Call `convert` to get a record's vertices. If it fails, note the record and return no vertices."""
        try:
            return convert()
        except (DataError, MemoryError):
            raise
        except Exception:  # bad numbers reach ezdxf's geometry unchecked, and raise errors of every type there
            layer = unescape_name(self._records.slice_records(record, record + 1).get_texts(LAYER, "0")[0])
            self._drawing.malformed.append(f"{self._records.types[record]} on the layer {layer}")
            return []
