"""Converting classified layers to contours, spot heights, water and breaklines, and reporting what is skipped."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from contourtools.core.arrays import Mask
from contourtools.core.contours import Contours, Polylines
from contourtools.core.errors import prefix_errors, warn
from contourtools.core.feedback import log
from contourtools.crs.systems import get_height_unit
from contourtools.formats.vector.input_files import NoContours, NotAMap
from contourtools.formats.vector.layers import Kind, Layer
from contourtools.formats.vector.usgs import hydrography
from contourtools.maps import filled_bands, meshes, outliers, survey, water
from contourtools.maps.classify import Classification, HeightChoice, NotGround, find_usable_parts
from contourtools.maps.datasets import Dataset, Skipped, group_by_input, list_layers, list_maps
from contourtools.maps.field_values import find_neatline_parts, find_unit_in_fields, read_line_flags
from contourtools.maps.height_field import UnknownHeights, Z
from contourtools.maps.merge import validate_layer_crs
from contourtools.maps.read_options import ReadOptions

_CONTOUR_LAYER = re.compile(r"cont(ou)?r|\bcont\b|topo|isoh|isob|curva|courbe|h(oe|ö)henl|vrstev", re.IGNORECASE)
_MAX_RELATIVE_DEPTH = 2  # times the deepest contour or sounding: a greater Z is a height, as in a mountain lake
_MAX_LISTED_LAYERS = 5


@dataclass
class Conversion:
    """The `maps` to be merged, of which the `depth_maps` held depths; lines with no height; and unused layers."""

    maps: list[Contours] = field(default_factory=list)
    depth_maps: list[Contours] = field(default_factory=list)
    unlabelled: list[Contours] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)
    max_depth: float = 0  # if the map has only depths, the Z of other layers is a depth too, up to this


def convert_layers(
    datasets: list[Dataset],
    classification: Classification,
    options: ReadOptions,
    *,
    keep_unlabelled: bool,
    drop_strays: bool,
    is_whole_map: bool,
) -> Conversion:
    """Convert each usable layer to a map. Raise NoContours if none has heights.

    Water is no map. Breaklines are one only if the input `is_whole_map`, and not one of many files in a batch.
    """
    bare = _find_unlabelled_layers(datasets, classification, options) if keep_unlabelled else []
    result = Conversion()
    for layer in bare:
        lines = _extract_unlabelled(layer, layer.shapes.kinds == Kind.LINE, classification.files[layer])
        result.unlabelled.append(replace(lines, neatlines=_extract_neatlines(layer)))
    ground: dict[Layer, Contours] = {}
    for group in group_by_input(datasets):
        maps, unlabelled = _convert_ground(list_layers(group), classification, keep_unlabelled)
        ground |= {layer: outliers.drop_strays(part) if drop_strays else part for layer, part in maps.items()}
        result.unlabelled += [lines for lines in unlabelled if len(lines.lines)]
    result.depth_maps = [part for layer, part in ground.items() if classification.chosen[layer].is_depth]
    is_survey = is_whole_map and not keep_unlabelled and not list_maps(datasets)
    slopes = _convert_dominant_breaklines(classification, [*ground.values()], options.depths) if is_survey else {}

    terrains = [part for part in (*list_maps(datasets), *ground.values(), *slopes.values()) if not part.water]
    if not terrains:
        if not bare:
            raise _explain_failure(datasets, classification)
        warn(f"no line has a height; {classification.files[bare[0]]}: {classification.rejected[bare[0]].reason}")
        result.skipped = [skipped for layer, skipped in classification.rejected.items() if layer not in bare]
        return result

    main = max(terrains, key=lambda part: len(part.lines.vertices))
    has_lines = any(len(part.lines) for part in terrains)
    if len(result.depth_maps) == len(terrains):
        deepest = -min(np.append(part.heights, part.spots[:, 2]).min(initial=0) for part in terrains)
        result.max_depth = _MAX_RELATIVE_DEPTH * deepest
    for group in group_by_input(datasets):
        used: list[Contours] = []
        skipped: list[Skipped] = []
        for dataset in group:
            used += dataset.maps
            skipped += dataset.skipped
            for layer in (layer for layer in dataset.layers if layer not in bare):
                used += [ground[layer]] if layer in ground else []
                extra = slopes.get(layer)
                if not extra and (extra := _extract_water_or_breaklines(layer, classification)):
                    choice = classification.chosen.get(layer)
                    signed = survey.negate_depths(extra, np.inf if choice and choice.is_depth else result.max_depth)
                    kept = _drop_conflicting_breaklines(signed, main, layer.name)
                    result.depth_maps += [kept] if signed is not extra else []
                    extra = kept if kept.water or kept.breaklines else None
                if extra:
                    used.append(extra)
                elif layer not in ground:
                    skipped.append(classification.rejected[layer])
        _report_skipped(skipped, is_input_used=bool(used), has_lines=has_lines)
        result.maps += used
        result.skipped += skipped
    return result


def convert_companion_file(datasets: list[Dataset]) -> list[Contours]:
    """Return the water and breaklines that a file with no contours adds to other maps."""
    if any(len(part.lines) for part in list_maps(datasets)):
        return []
    waters = [part for part in list_maps(datasets) if part.water]
    breaklines, unused = [], []
    for layer, file in list_layers(datasets).items():
        with prefix_errors(file):
            if kind := water.guess_kind(layer):
                waters.append(water.extract_water(layer, kind, polygons_only=True))
            elif (sloping := survey.find_sloping_lines(layer)).any():
                breaklines.append(survey.extract_breaklines(layer, sloping))
            else:
                unused.append(layer.name)
    if waters and unused:
        warn(f"only its water is used, since no heights were found in {', '.join(unused)}; try `field`")
    return waters + breaklines


def _find_unlabelled_layers(datasets: list[Dataset], classes: Classification, options: ReadOptions) -> list[Layer]:
    """Return the layers of lines with no heights that are contours: by request, by name, or for lack of any other."""
    bare = [
        layer
        for layer in classes.files
        if layer in classes.rejected and Kind.LINE in layer.shapes.kinds and not water.guess_kind(layer)
    ]
    named = [layer for layer in bare if options.layer or _CONTOUR_LAYER.search(layer.name)]
    has_lines = classes.has_lines() or any(len(part.lines) for part in list_maps(datasets))
    return named if named or has_lines else bare


def _convert_ground(
    files: dict[Layer, str], classification: Classification, keep_unlabelled: bool
) -> tuple[dict[Layer, Contours], list[Contours]]:
    """Convert the chosen layers of one input to maps without nodata heights. Also return their unlabelled lines."""
    maps, unlabelled = {}, []
    for layer in filter(classification.chosen.__contains__, files):
        choice = classification.chosen[layer]
        used_elsewhere = _find_spare_slopes(layer, classification)
        if keep_unlabelled and not choice.is_bands:
            lacking = np.isnan(choice.heights) & (layer.shapes.kinds == Kind.LINE) & ~used_elsewhere
            unlabelled.append(_extract_unlabelled(layer, lacking, files[layer]))
            used_elsewhere |= lacking
        with prefix_errors(files[layer]):
            maps[layer] = _extract_contours(layer, choice, used_elsewhere | find_neatline_parts(layer))
    is_drawing = any(layer.drawing for layer in files)
    kept, nodata_lines = outliers.split_nodata(
        [*maps.values()], is_drawing=is_drawing, warn_of_lines=not keep_unlabelled
    )
    return dict(zip(maps, kept, strict=True)), unlabelled + (nodata_lines if keep_unlabelled else [])


def _extract_contours(layer: Layer, choice: HeightChoice, used_elsewhere: Mask) -> Contours:
    """Convert a layer to contours and spot heights. Warn of shapes with no height that are not `used_elsewhere`."""
    vertices, starts, _, kinds = layer.shapes
    heights, origin = choice.heights, choice.candidate.source.origin
    outline = filled_bands.extract_outline(layer.shapes, heights) if choice.is_bands else Polylines()
    if choice.is_bands:
        lines, levels, flags = filled_bands.extract_band_edges(layer.shapes, heights)
        spots = np.empty((0, 3))
    else:
        known = ~np.isnan(heights)
        usable = find_usable_parts(layer, with_polygons=choice.with_polygons)
        if lacking := np.count_nonzero(usable & ~known & ~used_elsewhere):
            warn(
                f"{lacking} of the {usable.sum()} shapes in the layer {layer.name} have no single height in {origin}, "
                "and are left out"
            )
        is_line, is_spot = known & (kinds != Kind.POINT), known & (kinds == Kind.POINT)
        lines, levels, flags = survey.select_lines(layer, is_line), heights[is_line], read_line_flags(layer)[is_line]
        spots = np.column_stack([vertices[starts[:-1][is_spot], :2], heights[is_spot]])
    log.info(f"layer {layer.name}: {len(lines)} lines and {len(spots)} spot heights, from {origin}: {choice.reason}")
    crs, ground_unit = validate_layer_crs(layer, [lines.vertices, spots])
    unit = choice.candidate.unit or find_unit_in_fields(layer.fields) or get_height_unit(crs)
    contours = Contours(lines=lines, heights=levels, flags=flags, spots=spots, neatlines=_extract_neatlines(layer))
    if len(faces := meshes.extract_faces(layer, heights)):
        contours = replace(contours, faces=faces)
        outline = meshes.find_outline(faces)
        log.info(f"layer {layer.name}: {len(faces)} faces")
    return replace(contours, boundary=outline, crs=crs, ground_unit=ground_unit, unit=unit)


def _extract_neatlines(layer: Layer) -> Polylines:
    return survey.select_lines(layer, find_neatline_parts(layer))


def _extract_unlabelled(layer: Layer, selected: Mask, file: str) -> Contours:
    """Convert the selected lines of a layer to a map with dummy heights of 0."""
    with prefix_errors(file):
        lines, flags = survey.select_lines(layer, selected), read_line_flags(layer)[selected]
        crs, ground_unit = validate_layer_crs(layer, [lines.vertices])
        return Contours(lines=lines, heights=np.zeros(len(lines)), flags=flags, crs=crs, ground_unit=ground_unit)


def _find_spare_slopes(layer: Layer, classification: Classification) -> Mask:
    """Return a mask of the lines with varying Z that did not become contours, and so may be breaklines."""
    count = len(layer.shapes.kinds)
    if choice := classification.chosen.get(layer):
        is_spare = np.zeros(count, bool) if choice.is_bands else np.isnan(choice.heights)
    else:
        is_spare = np.full(count, classification.rejected[layer].error_type is not NotGround)
    return is_spare & survey.find_sloping_lines(layer) if is_spare.any() else is_spare


def _convert_dominant_breaklines(
    classification: Classification, ground: list[Contours], depths: bool
) -> dict[Layer, Contours]:
    """Convert sloping lines to breaklines with a spot height at each vertex, if they are most of the data.

    In a layer that gave no contours, level lines are breaklines too.
    """
    masks = {layer: _find_spare_slopes(layer, classification) for layer in classification.files}
    masks = {layer: mask for layer, mask in masks.items() if mask.any() and not water.guess_kind(layer)}
    lines = sum(int(mask.sum()) for mask in masks.values())
    if lines <= sum(len(part.lines) + len(part.spots) for part in ground):
        return {}
    maps = {}
    for layer, mask in masks.items():
        if layer in classification.rejected:
            mask = mask | ((layer.shapes.kinds == Kind.LINE) & (np.abs(Z.read(layer).values) > 0))
        with prefix_errors(classification.files[layer]):
            part = survey.extract_breaklines(layer, mask)
        part = survey.negate_depths(part) if depths else part
        spots = np.column_stack([part.breaklines.vertices, part.breakline_heights])
        maps[layer] = replace(part, spots=spots[~np.isnan(part.breakline_heights)])
    return maps


def _extract_water_or_breaklines(layer: Layer, classification: Classification) -> Contours | None:
    """Return a rejected layer as water if it is named so, or else any sloping lines in a layer as breaklines."""
    with prefix_errors(classification.files[layer]):
        if layer in classification.rejected and (kind := water.guess_kind(layer)):
            return water.extract_water(layer, kind, polygons_only=True)
        sloping = _find_spare_slopes(layer, classification)
        return survey.extract_breaklines(layer, sloping) if sloping.any() else None


def _drop_conflicting_breaklines(part: Contours, main: Contours, name: str) -> Contours:
    """Remove, with a warning, the breaklines of the layer `name` if they contradict the `main` contours."""
    if not part.breaklines or not survey.breaklines_contradict(part, main):
        return part
    count = len(part.breaklines)
    subject = f"the heights of {count} streams" if part.water else f"{count} sloping lines"
    warn(
        f"left out {subject} of the layer {name}, whose Z contradicts the contours; "
        "to keep them, give them with `read_contours.breaklines`"
    )
    return replace(part, breaklines=Polylines(), breakline_heights=np.empty(0))


def _report_skipped(skipped: list[Skipped], *, is_input_used: bool, has_lines: bool) -> None:
    """Log the unused layers of one input. Warn once if it is wholly unused, and of each if the map has no lines."""
    for index, (file, reason, _) in enumerate(skipped):
        report = log.info if has_lines and (is_input_used or index) else warn
        report(f"skipped {file}: {reason}")


def _explain_failure(datasets: list[Dataset], classification: Classification) -> NoContours:
    """Build the error for inputs with no heights at all. A reason that `field` could resolve is preferred."""
    skipped: list[Skipped] = []
    for dataset in datasets:
        skipped += [Skipped(dataset.name, hydrography.NO_CONTOURS) for _ in dataset.maps]
        skipped += [*dataset.skipped, *(classification.rejected[layer] for layer in dataset.layers)]
    if not skipped:
        return NotAMap("there is no contour map among the files")
    best = min(skipped, key=lambda item: item.error_type is not UnknownHeights)
    types = {item.error_type for item in skipped}
    error_type = best.error_type if best.error_type is UnknownHeights or types == {NotAMap} else NoContours
    likely = _find_unlabelled_layers(datasets, classification, ReadOptions())
    if not likely:
        return error_type(f"{best.file}: {best.reason}")
    likely.sort(key=lambda layer: -len(layer.shapes.vertices))
    best = classification.rejected[likely[0]] if classification.rejected[likely[0]].error_type is error_type else best
    names = [f"{layer.name} ({np.count_nonzero(layer.shapes.kinds == Kind.LINE):,} lines)" for layer in likely]
    listed = f"; the contours may be in {', '.join(names[:_MAX_LISTED_LAYERS])}" * (len(classification.files) > 1)
    return error_type(f"{best.file}: {best.reason}{listed}; if the lines have no heights, label a few and run repair")
