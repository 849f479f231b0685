"""Reads a map for repair, keeping the lines that have no height."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from contourtools.core.arrays import Mask
from contourtools.core.contours import Contours, RepairFlag
from contourtools.core.errors import prefix_errors, warn
from contourtools.core.grid import Grid
from contourtools.formats.files import PathOrFile
from contourtools.formats.vector.input_files import NoContours
from contourtools.formats.vector.layers import Kind, Layer
from contourtools.geometry import polylines
from contourtools.lines.vectorise import extract_centre_lines
from contourtools.maps import water_layers
from contourtools.maps.contents import Found, contents_of
from contourtools.maps.ground_layers import Choice, Request, Verdicts
from contourtools.maps.heights import unlabelled_lines
from contourtools.maps.layer_roles import found_maps, verdicts_on
from contourtools.maps.merging import merge
from contourtools.maps.reading import merged_with_beds
from contourtools.maps.repairs.sketch import Sketch

_CONTOUR_LAYER = re.compile(r"cont(ou)?r|\bcont\b|topo|isoh|isob|curva|courbe|h(oe|ö)henl|vrstev", re.IGNORECASE)


def sketch_of_files(
    files: Sequence[PathOrFile], field: str | None, layers: Sequence[str], crs: str | None, depths: bool
) -> Sketch:
    found = contents_of(files, layers, field)
    verdicts = verdicts_on(found, Request(field, depths, bool(layers)))
    bare = _bare_contour_layers(found, verdicts, were_named=bool(layers))
    unlabelled = [_all_lines(layer, name) for layer, name in bare.items()]
    rest = [one for one in found if one.content not in list(bare)]
    if bare and not any(_has_heights(one, verdicts) for one in rest):
        layer, name = next(iter(bare.items()))
        warn(f"no line has a height; {name}: {verdicts[layer]}")
        contours = merge(unlabelled, crs)
        return Sketch.of(contours, np.zeros(len(contours.lines), bool))
    ground = found_maps(rest, verdicts, unlabelled=unlabelled)
    unit = next((one.content.unit for one in ground if isinstance(one.content, Contours) and one.content.unit), None)
    unlabelled = [replace(one, unit=unit) for one in unlabelled if len(one.lines)]
    contours = merged_with_beds(ground, unlabelled, crs)
    count = len(contours.lines) - sum(len(one.lines) for one in unlabelled)
    return _without_zeros(contours, np.arange(len(contours.lines)) < count)


def sketch_of(source: Contours | Grid) -> Sketch:
    """A picture is traced. If all its lines have one value, that is only the ink."""
    contours = source.contours if isinstance(source, Grid) else source
    if contours is not None:
        return _without_zeros(contours, np.ones(len(contours.lines), bool))
    assert isinstance(source, Grid)
    contours, _ = extract_centre_lines(source)
    traced = replace(contours, flags=contours.flags | np.uint8(RepairFlag.TRACED))
    if len(np.unique(contours.heights)) == 1:
        inkless = replace(traced, spots=traced.spots[traced.spots[:, 2] != contours.heights[0]], interval=None)
        return Sketch.of(inkless, np.zeros(len(contours.lines), bool))
    return Sketch.of(traced, np.ones(len(contours.lines), bool))


def _bare_contour_layers(found: list[Found], verdicts: Verdicts, were_named: bool) -> dict[Layer, str]:
    """The layers of lines with no heights that are contours: by the user's word, by name, or for lack of any other."""
    bare = {
        layer: name
        for _, name, layer, _ in found
        if isinstance(layer, Layer)
        and isinstance(verdicts[layer], NoContours)
        and (layer.shapes.kinds == Kind.LINE).any()
        and not water_layers.kind_named(layer)
    }
    named = {layer: name for layer, name in bare.items() if were_named or _CONTOUR_LAYER.search(layer.name)}
    return named if named or any(_has_labelled_lines(one, verdicts) for one in found) else bare


def _has_heights(one: Found, verdicts: Verdicts) -> bool:
    if isinstance(one.content, Layer):
        return isinstance(verdicts[one.content], Choice)
    return isinstance(one.content, Contours)


def _has_labelled_lines(one: Found, verdicts: Verdicts) -> bool:
    if isinstance(one.content, Layer):
        verdict = verdicts[one.content]
        return isinstance(verdict, Choice) and verdict.has_lines(one.content)
    return isinstance(one.content, Contours) and len(one.content.lines) > 0


def _all_lines(layer: Layer, name: str) -> Contours:
    with prefix_errors(name):
        return unlabelled_lines(layer, layer.shapes.kinds == Kind.LINE)


def _without_zeros(contours: Contours, labelled: Mask) -> Sketch:
    """A height of 0 on most of a map's length is only a field left empty, unless the map has just a shore and spots."""
    lengths = polylines.lengths(contours.lines)
    is_zero = labelled & (contours.heights == 0)
    is_empty = 2 * lengths[is_zero].sum() > lengths.sum() and len(np.unique(contours.heights[labelled])) > 2
    if is_empty:
        return Sketch.of(replace(contours, interval=None), labelled & ~is_zero)
    return Sketch.of(contours, labelled)
