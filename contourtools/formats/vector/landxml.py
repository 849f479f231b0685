"""Read the surfaces, survey points and survey figures of LandXML, whose positions give the northing first."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from contourtools.core.arrays import Doubles
from contourtools.core.errors import DataError, import_extra, warn
from contourtools.core.units import FOOT, METRE, METRES_PER_UNIT, SURVEY_FOOT
from contourtools.crs import systems
from contourtools.formats.text import XML_PROLOGUE, decode_xml, has_signature
from contourtools.formats.vector import triangles
from contourtools.formats.vector.input_files import NoContours, VectorFile
from contourtools.formats.vector.layers import Hidden, Kind, Layer, Shapes
from contourtools.runtime.memory import require_bytes

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_START = XML_PROLOGUE + r"<(?:!DOCTYPE\s+|\w+:)?LandXML\b"
_BYTES_PER_ELEMENT = 400  # of memory, in the tree and in our arrays
_BYTES_PER_FILE_BYTE = 10
# For each unit that LandXML names: the unit of the result, and the factor that converts to it.
_UNITS = {
    "millimeter": (METRE, 0.001),
    "centimeter": (METRE, 0.01),
    "meter": (METRE, 1),
    "kilometer": (METRE, 1000),
    "inch": (FOOT, 1 / 12),
    "foot": (FOOT, 1),
    "feet": (FOOT, 1),
    "ussurveyfoot": (SURVEY_FOOT, 1),
    "mile": (FOOT, 5280),
    "miles": (FOOT, 5280),
}


def recognises(file: VectorFile) -> bool:
    """Return whether a file is LandXML."""
    return has_signature(file.data, _START)


@np.errstate(all="ignore")  # Contours rejects values that have overflowed
def read(file: VectorFile) -> list[Layer]:
    """Read a LandXML file as layers. If it has a surface, everything else is hidden; if several, they all are."""
    root = _parse_document(file)
    document = _Document(root)
    surfaces = [layers for surface in root.iter("Surface") if (layers := document.read_surface(surface))]
    layers = [layer for surface in surfaces for layer in surface]
    if len(surfaces) > 1:
        names = ", ".join(surface[0].name for surface in surfaces)
        rival = Hidden(f"there are {len(surfaces)} surfaces ({names}); choose one with `layer`", is_notable=True)
        layers = [replace(layer, hidden=layer.hidden or rival) for layer in layers]
    for layer in document.read_survey_points():
        reason = f"the points of the layer {layer.name} are not part of a surface; to use them, name them with `layer`"
        layers.append(replace(layer, hidden=Hidden(reason) if surfaces else None))
    layers += document.read_figures()
    if not layers:
        raise NoContours("the LandXML has no surface and no points; export those from the program that made it")
    return _georeference(layers, root)


def _parse_document(file: VectorFile) -> "Element":
    """Parse the XML, and drop the namespaces, which differ between versions. A DTD is rejected."""
    safe_xml = import_extra("defusedxml.ElementTree", "gis", "reading LandXML")
    needed = _BYTES_PER_FILE_BYTE * len(file.data) + _BYTES_PER_ELEMENT * file.data.count(b"<") // 2
    require_bytes(needed, "reading the LandXML", "export one surface at a time")
    text = decode_xml(file.data, file.encoding)
    try:
        root = safe_xml.fromstring(text, forbid_dtd=True)
    except safe_xml.DTDForbidden as error:
        raise DataError("the LandXML has a DOCTYPE, which is not safe to read; remove it") from error
    except (safe_xml.ParseError, ValueError) as error:
        raise DataError(f"the LandXML is damaged or cut short ({error}); get a fresh copy") from error
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


class _Document:
    """The geometry of a LandXML file, in which a position may refer to a survey point by its name."""

    def __init__(self, root: "Element") -> None:
        self._root = root
        self._named = {point.get("name"): point.text for point in root.iter("CgPoint") if (point.text or "").strip()}

    def read_surface(self, surface: "Element") -> list[Layer]:
        """Read a surface's faces, with the data that they were built from as hidden layers; or else that data."""
        name = surface.get("name") or "Surface"
        contours = [
            _set_height(line, contour) for contour in surface.iter("Contour") for line in _read_lists([contour])
        ]
        spots = _read_lists(surface.iter("DataPoints"))
        mesh = self._read_mesh(name, surface)
        spots += [] if mesh else [self._read_positions(surface.iter("P"))]
        sources = {
            "contours": _make_lines(contours),
            "points": Shapes.from_points(np.vstack([np.empty((0, 3)), *spots])),
            "breaklines": _make_lines(_read_lists(surface.iter("Breakline"))),
        }
        sources = {part: shapes for part, shapes in sources.items() if len(shapes.kinds)}
        layers = [mesh] if mesh else [Layer(name, shapes, {}) for shapes in sources.values()]
        extras = sources if mesh else {}
        if layers and (rings := [ring for ring in _read_lists(surface.iter("Boundary")) if len(ring)]):
            extras["boundary"] = _make_lines([np.vstack([ring, ring[:1]]) for ring in rings])
        for part, shapes in extras.items():
            reason = f"the layer {name} {part} is only a source of the surface {name}"
            layers.append(Layer(f"{name} {part}", shapes, {}, hidden=Hidden(reason)))
        return layers

    def _read_mesh(self, name: str, surface: "Element") -> Layer | None:
        """Read the visible faces of a surface, or return None if it has none."""
        faces = [(face.text or "").split() for face in surface.iter("F") if face.get("i", "0") in ("0", "false")]
        if not faces:
            return None
        points = list(surface.iter("P"))
        vertices = self._read_positions(points)
        numbers = {point.get("id", "").strip(): number for number, point in enumerate(points)}
        if len(numbers) < len(points):
            raise DataError(f"the points of the surface {name} do not each have an id of their own")
        if wrong := [face for face in faces if len(face) not in (3, 4) or not all(map(numbers.__contains__, face))]:
            raise DataError(f"the face {' '.join(wrong[0])[:40]!r} of the surface {name} is not 3 or 4 of its points")
        polygons = np.array([[numbers[corner] for corner in (*face[:3], face[-1])] for face in faces])
        if np.isnan(vertices[polygons]).any():
            raise DataError(f"a point of the surface {name} has no height")
        shapes, corners = triangles.index_triangles(vertices[triangles.split_polygons(vertices, polygons)])
        return Layer(name, shapes, {}, faces=corners)

    def read_survey_points(self) -> Iterator[Layer]:
        """Yield each group of CgPoints. A group of references to other points is skipped, as it repeats them."""
        for group in self._root.iter("CgPoints"):
            if points := [point for point in group.findall("CgPoint") if (point.text or "").strip()]:
                shapes = Shapes.from_points(self._read_positions(points))
                yield Layer(group.get("name") or "CgPoints", shapes, {}, drawing=True)

    def read_figures(self) -> Iterator[Layer]:
        """Yield the straight lines of each group of PlanFeatures, hidden, since they may be fences or wires."""
        for group in self._root.iter("PlanFeatures"):
            lines = [self._read_positions([*line.iter("Start"), *line.iter("End")]) for line in group.iter("Line")]
            if lines := lines + _read_lists(group.iter("IrregularLine")):
                name = group.get("name") or "PlanFeatures"
                reason = f"the layer {name} holds survey figures; to use them, name it with `read_contours.breaklines`"
                yield Layer(name, _make_lines(lines), {}, hidden=Hidden(reason))

    def _read_positions(self, elements: Iterable["Element"]) -> Doubles:
        """Return the easting, northing and height, or NaN, of elements that each hold or refer to one position."""
        rows = []
        for element in elements:
            words = (element.text or "").split() or (self._named.get(element.get("pntRef", "")) or "").split()
            if len(words) not in (2, 3):
                name = element.get("name") or element.get("id") or ""
                raise DataError(
                    f"the {element.tag} {name} has {len(words)} numbers; expected northing, easting, height"
                )
            rows += [*words, "nan"][:3]
        return _parse_numbers(rows).reshape(-1, 3)[:, [1, 0, 2]]


def _read_lists(owners: Iterable["Element"]) -> list[Doubles]:
    """Return the easting, northing and height, or NaN, of the points in each list that these elements hold."""
    lines = []
    for owner in owners:
        for element in owner:
            if axes := {"PntList2D": 2, "PntList3D": 3}.get(element.tag):
                numbers = _parse_numbers((element.text or "").split())
                if len(numbers) % axes:
                    raise DataError(
                        f"a {element.tag} of a {owner.tag} has {len(numbers)} numbers; expected {axes} each"
                    )
                rows = np.pad(numbers.reshape(-1, axes), [(0, 0), (0, 3 - axes)], constant_values=np.nan)
                lines.append(rows[:, [1, 0, 2]])
    return lines


def _set_height(line: Doubles, contour: "Element") -> Doubles:
    if elevation := contour.get("elev"):
        line[:, 2] = _parse_numbers([elevation])
    return line


def _parse_numbers(words: Sequence[str]) -> Doubles:
    try:
        numbers = np.array(list(map(float, words)))
    except ValueError as error:
        raise DataError(f"a number of the LandXML is damaged ({str(error)[:80]}); export it again") from error
    if np.isinf(numbers).any():
        raise DataError("a number of the LandXML is infinite; export it again")
    return numbers


def _make_lines(lines: list[Doubles]) -> Shapes:
    return Shapes.from_parts([(number, Kind.LINE, 3, line.tobytes()) for number, line in enumerate(lines)])


def _georeference(layers: list[Layer], root: "Element") -> list[Layer]:
    """Give the layers the file's CRS and units. Positions are converted to the unit of the CRS, if that differs."""
    stated = next((system.attrib for system in root.iterfind("Units/*")), {})
    ground_unit, ground_scale = _parse_unit(stated.get("linearUnit"))
    z_unit, z_scale = _parse_unit(stated.get("elevationUnit") or stated.get("linearUnit"))
    crs = _read_crs(root)
    crs_unit = systems.get_ground_unit(crs)
    if ground_unit and crs_unit in METRES_PER_UNIT and METRE in (ground_unit, crs_unit):  # the two feet get mixed up
        ground_scale *= METRES_PER_UNIT[ground_unit] / METRES_PER_UNIT[crs_unit]
    return [
        replace(
            layer,
            shapes=layer.shapes._replace(vertices=layer.shapes.vertices * (ground_scale, ground_scale, z_scale)),
            crs=crs,
            ground_unit=crs_unit or ground_unit,
            z_unit=z_unit,
        )
        for layer in layers
    ]


def _parse_unit(name: str | None) -> tuple[str | None, float]:
    if name and name.strip().lower() not in _UNITS:
        raise DataError(f"the LandXML's unit is {name[:30]!r}; expected one such as meter, foot or USSurveyFoot")
    return _UNITS[name.strip().lower()] if name else (None, 1)


def _read_crs(root: "Element") -> str | None:
    """Return the CRS that the file gives as an EPSG code or as WKT, or None."""
    stated = next((system.attrib for system in root.iterfind("CoordinateSystem")), {})
    code, wkt = stated.get("epsgCode", "").strip().upper().removeprefix("EPSG:"), stated.get("ogcWktCode", "")
    names = [f"EPSG:{code}"] * (code.isdecimal() and bool(code.strip("0"))) + [" ".join(wkt.split())] * ("[" in wkt)
    for name in names:
        try:
            return systems.validate_crs(name)
        except DataError:
            warn(f"the LandXML's CRS, {name[:60]}, is not known, and is ignored; name it with `crs`")
    return None
