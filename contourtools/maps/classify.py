"""Deciding which layers describe the ground, and where each stores its heights."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles, Mask
from contourtools.core.errors import DataError, prefix_errors, warn
from contourtools.core.heights import are_positive_depths, get_unit_factor
from contourtools.crs.systems import describe_crs
from contourtools.formats.vector.field_names import normalise_name
from contourtools.formats.vector.input_files import NoContours
from contourtools.formats.vector.layers import Kind, Layer
from contourtools.maps import filled_bands, height_field, height_score, water
from contourtools.maps.datasets import Dataset, Skipped, group_by_input, list_layers, list_maps
from contourtools.maps.field_values import is_numeric, mask_nodata
from contourtools.maps.height_field import Candidate, Hint
from contourtools.maps.height_score import LineSample
from contourtools.maps.read_options import ReadOptions
from contourtools.maps.sampling import Window, concatenate_shapes

_REQUESTED = "as requested"
_ZERO_CONTOUR_LAYER = "(majo?r|index|contours?|(coast|shore)(line)?)$"
# Fractions of a layer's points whose values lie in their band of the contours. Set by judgement, not fitted.
_MIN_FIT = 0.8  # for the values to be used as spot heights
_MIN_DOUBTFUL_FIT = 0.5  # for a warning that they may be
_MAX_CHANCE_FIT = 2 / 3  # as a fraction of the fit: if shuffled values fit nearly as well, the fit proves nothing


class NotGround(NoContours):
    """A layer has heights, but they are not those of the ground."""


class HeightChoice(NamedTuple):
    """The heights chosen for a layer, and why. `is_depth` means that the stored values must be negated."""

    candidate: Candidate
    reason: str
    is_depth: bool
    with_polygons: bool

    @property
    def is_bands(self) -> bool:
        """Whether the layer's polygons are filled bands, each with a lower and an upper height."""
        return self.candidate.values.ndim > 1

    @property
    def heights(self) -> Doubles:
        """The height of each part of the layer, or for filled bands a row of two in ascending order."""
        values = self.candidate.values
        if not self.is_depth:
            return values
        return 0 - (values[:, ::-1] if self.is_bands else values)

    def has_lines(self, layer: Layer) -> bool:
        """Test whether any line or polygon of the layer gets a height."""
        return not np.isnan(self.candidate.values[layer.shapes.kinds != Kind.POINT]).all()

    def apply_to(self, layer: Layer) -> "HeightChoice":
        """Return the choice that reads another layer's heights from the same source."""
        usable = find_usable_parts(layer, with_polygons=self.with_polygons)
        return self._replace(candidate=Candidate.read(self.candidate.source, layer, usable))


@dataclass
class Classification:
    """Every layer in `files`, which gives the name of its file, is either `chosen` or `rejected`."""

    files: dict[Layer, str]
    chosen: dict[Layer, HeightChoice] = field(default_factory=dict)
    rejected: dict[Layer, Skipped] = field(default_factory=dict)

    def accept(self, layer: Layer, choice: HeightChoice) -> None:
        """Record where a layer's heights come from."""
        self.rejected.pop(layer, None)
        self.chosen[layer] = choice

    def reject(self, layer: Layer, reason: str, error_type: type[NoContours] = NoContours) -> None:
        """Record why a layer gives no heights."""
        self.chosen.pop(layer, None)
        self.rejected[layer] = Skipped(self.files[layer], reason, error_type)

    def find_contour_layers(self) -> list[Layer]:
        """Return the chosen layers that have lines at several levels, largest first."""
        layers = [
            layer
            for layer in self.files
            if (choice := self.chosen.get(layer)) and choice.candidate.varies and choice.has_lines(layer)
        ]
        return sorted(layers, key=lambda layer: -len(layer.shapes.vertices))

    def has_lines(self) -> bool:
        """Test whether any chosen layer has lines or polygons with heights."""
        return any(choice.has_lines(layer) for layer, choice in self.chosen.items())

    def apply_by_name(self, files: dict[Layer, str]) -> "Classification":
        """Classify the layers of another part of the same file as their namesakes are classified here."""
        namesakes = {layer.name: layer for layer in self.files}
        result = Classification(files)
        for layer in files:
            namesake = namesakes[layer.name]
            result.reject(layer, f"the layer {layer.name} has no heights")
            if namesake in self.rejected:
                result.rejected[layer] = self.rejected[namesake]
            elif len(layer.shapes.kinds) and not (choice := self.chosen[namesake].apply_to(layer)).candidate.is_empty:
                result.accept(layer, choice)
        return result


def find_usable_parts(layer: Layer, *, with_polygons: bool) -> Mask:
    """Return a mask of the layer's lines and non-empty points, and optionally its polygon rings."""
    vertices, starts, _, kinds = layer.shapes
    is_empty = (kinds == Kind.POINT) & np.isnan(vertices[starts[:-1], 0])
    return ((kinds != Kind.RING) | with_polygons) & ~is_empty


def classify_layers(datasets: Sequence[Dataset], options: ReadOptions) -> Classification:
    """Choose the heights of every layer, or record why it has none.

    Polygons are more often buildings than contours, so they count only if their layers were requested, or if no input
    has contour lines.
    """
    inputs = [list_layers(group) for group in group_by_input(datasets)]
    results = [_classify_input(files, options, with_polygons=bool(options.layer)) for files in inputs]
    has_lines = any(len(part.lines) for part in list_maps(datasets)) or any(map(Classification.has_lines, results))
    whole = Classification(list_layers(datasets))
    for result in results:
        if not (has_lines or options.layer) and any(Kind.RING in layer.shapes.kinds for layer in result.files):
            result = _classify_input(result.files, options, with_polygons=True)
        whole.chosen |= result.chosen
        whole.rejected |= result.rejected
    _reject_id_fields(whole, options)
    _accept_fitting_points(whole, options.depths)
    _warn_of_unused_heights(whole)
    if options.depths:
        _keep_sign_of_land(whole.chosen)
    else:
        _warn_of_depths(whole.chosen)
    return whole


def _reject_id_fields(result: Classification, options: ReadOptions) -> None:
    """Classify again, without `field`, the layers in which it numbers the features, if it has heights in another."""
    named = {layer: choice for layer, choice in result.chosen.items() if choice.reason == _REQUESTED}
    ids = [layer for layer, choice in named.items() if len(named) > 1 and _holds_ids(layer, choice)]
    for layer in ids if len(ids) < len(named) else ():
        warn(f"in the layer {layer.name}, {named[layer].candidate.source.origin} holds ids or codes, and is ignored")
        with prefix_errors(result.files[layer]):
            try:
                unnamed = options._replace(field=None)
                result.accept(layer, _choose_heights(layer, unnamed, guess=False, with_polygons=False))
            except NoContours:
                result.reject(layer, f"the layer {layer.name} has no heights")


def _holds_ids(layer: Layer, choice: HeightChoice) -> bool:
    """Test whether a field that is not named as a height counts the features, or is out of step from line to line."""
    candidate = choice.candidate
    if candidate.source.hint not in (Hint.NONE, Hint.VAGUE):
        return False
    if not choice.has_lines(layer):
        return height_field.is_counter(candidate, layer)
    score = LineSample(layer.shapes, ~np.isnan(candidate.values)).score(candidate.values)
    is_suspect = water.guess_kind(layer) or height_field.is_record_number(candidate, layer)
    return not score.is_terrain and bool(is_suspect or score.net < 0)


def _accept_fitting_points(result: Classification, depths: bool) -> None:
    """Accept rejected layers of points that have a field, of any name, whose values fit the contours around them."""
    layers = [
        layer
        for layer, skipped in result.rejected.items()
        if skipped.error_type is not NotGround and layer.fields and Kind.POINT in layer.shapes.kinds
    ]
    mains = [main for main in result.find_contour_layers() if layers and not result.chosen[main].is_bands]
    boxes = [(np.fmin.reduce(main.shapes.vertices), np.fmax.reduce(main.shapes.vertices)) for main in mains]
    sample = cache(lambda main: LineSample(main.shapes, ~np.isnan(result.chosen[main].heights), Window()))
    for layer in layers if mains else ():
        points = layer.shapes.vertices[:, :2]
        counts = [((low[:2] <= points) & (points <= high[:2])).all(axis=1).sum() for low, high in boxes]
        main = mains[int(np.argmax(np.multiply(counts, [layer.crs == main.crs for main in mains])))]
        if layer.crs != main.crs and layer.crs and main.crs:
            continue
        levels, is_depth = result.chosen[main].heights, depths and result.chosen[main].is_depth
        wanted = find_usable_parts(layer, with_polygons=False) & (layer.shapes.kinds == Kind.POINT)
        fits = []
        for candidate in height_field.read_other_fields(layer, wanted):
            reason = f"its values fit the contours of the layer {main.name}"
            choice = HeightChoice(candidate, reason, is_depth and are_positive_depths(candidate.values), False)
            if (
                candidate.varies
                and _is_in_range(choice.heights, levels)
                and not height_field.is_counter(candidate, layer)
            ):
                fit, chance = height_score.measure_fit(sample(main), levels, layer.shapes, choice.heights)
                fits += [(fit, choice)] if chance <= _MAX_CHANCE_FIT * fit else []
        fit, best = max(fits, key=lambda item: item[0], default=(0, None))
        if best and fit >= _MIN_FIT:
            result.accept(layer, best)
        elif best and fit >= _MIN_DOUBTFUL_FIT:
            _warn_of_skipped(result, layer, best)


def _warn_of_unused_heights(result: Classification) -> None:
    """Warn of each rejected layer with a numeric field of depths, or of a terrain that the contours allow."""
    mains = [main for main in result.find_contour_layers() if not result.chosen[main].is_bands]
    levels = np.concatenate([[], *(height_score.unique_levels(result.chosen[main].heights) for main in mains)])
    for layer, skipped in result.rejected.items() if mains else ():
        if skipped.error_type is not height_field.UnknownHeights or water.guess_kind(layer):
            continue
        with suppress(DataError):
            fields = {
                name: column
                for name, column in layer.fields.items()
                if is_numeric(column)
                and (height_field.get_name_hint(name) == Hint.DEPTH or _is_in_range(mask_nodata(column), levels))
            }
            choice = _choose_heights(
                replace(layer, fields=fields), ReadOptions(), guess=bool(fields), with_polygons=False
            )
            is_plausible = choice.is_depth or not _contradicts(mains[0], result.chosen[mains[0]], layer, choice)
            if choice.candidate.varies and is_plausible:
                _warn_of_skipped(result, layer, choice)


def _is_in_range(values: Doubles, levels: Doubles) -> bool:
    """Test whether most of the values, other than NaN, are within an interval of the range of the levels."""
    step = height_score.estimate_interval(levels) or 0
    is_inside = (np.nanmin(levels) - step <= values) & (values <= np.nanmax(levels) + step)
    return bool(2 * is_inside.sum() > np.count_nonzero(~np.isnan(values)))


def _warn_of_skipped(result: Classification, layer: Layer, choice: HeightChoice) -> None:
    source = choice.candidate.source
    noun, advice = ("depths", "give `depths`") if source.hint == Hint.DEPTH else ("heights", "name it with `field`")
    warn(
        f"{result.files[layer]}: skipped the layer {layer.name}, though {source.origin} may hold {noun}; "
        f"to use them, {advice}"
    )


def _keep_sign_of_land(chosen: dict[Layer, HeightChoice]) -> None:
    """If some layers have fields named as depths, stop those with fields named as heights from being negated."""
    if any(choice.candidate.source.hint == Hint.DEPTH for choice in chosen.values()):
        for layer, choice in chosen.items():
            if choice.candidate.source.hint == Hint.HEIGHT:
                chosen[layer] = choice._replace(is_depth=False)


def _warn_of_depths(chosen: dict[Layer, HeightChoice]) -> None:
    """Warn of each layer that seems to hold depths, though `depths` was not given."""
    for layer, choice in chosen.items():
        if choice.candidate.source.hint != Hint.DEPTH or not are_positive_depths(choice.candidate.values):
            continue
        subject = f"in the layer {layer.name}, {choice.candidate.source.origin}"
        if choice.is_depth:
            warn(f"{subject} is taken for depths, so the heights are negative; give `depths` to confirm this")
        else:
            warn(f"{subject} seems to hold depths, which turn a basin into a hill; `depths` gives negative heights")


def _classify_input(files: dict[Layer, str], options: ReadOptions, *, with_polygons: bool) -> Classification:
    """Classify the layers of one input. Depths, unknown fields and layer names are tried if nothing else works."""
    result = Classification(files)

    def classify(layer: Layer, *, guess: bool) -> None:
        with prefix_errors(files[layer]):
            try:
                result.accept(layer, _choose_heights(layer, options, guess=guess, with_polygons=with_polygons))
            except NoContours as error:
                result.reject(layer, str(error), type(error))

    is_requested = options.depths or bool(options.layer)
    for layer in files:
        classify(layer, guess=is_requested)
    if not is_requested and not result.find_contour_layers():
        for layer in list(result.rejected):
            if water.guess_kind(layer) != water.STREAMS:
                classify(layer, guess=True)
    if not result.find_contour_layers():
        _accept_numbered_layers(result, options.depths)
    _accept_related_layers(result)
    if not options.layer:
        _reject_conflicting_layers(result)
    return result


def _choose_heights(layer: Layer, options: ReadOptions, *, guess: bool, with_polygons: bool) -> HeightChoice:
    """Choose one layer's heights, or raise NoContours. A layer without the requested field is searched as usual."""
    usable = find_usable_parts(layer, with_polygons=with_polygons)
    if not usable.any():
        raise NoContours(f"the layer {layer.name} has no lines or points")
    name = options.field and height_field.find_field(layer, options.field)
    if with_polygons and (bands := filled_bands.find_band_limits(layer, name, depths=options.depths)):
        candidate, reason = bands, "the polygons are filled bands, whose limits meet at their shared edges"
    elif name:
        source = height_field.make_field_source(name) if name in layer.fields else height_field.Z
        candidate, reason = Candidate.read(source, layer, usable), _REQUESTED
        if candidate.is_empty:
            raise DataError(f"the layer {layer.name} has no heights in {source.origin}")
    else:
        candidate, reason = height_field.choose_source(layer, usable, guess=guess, depths=options.depths)
    if describe_crs(layer.crs).depths:
        candidate = candidate._replace(source=candidate.source._replace(hint=Hint.DEPTH))
    is_depth = options.depths or (candidate.source.hint == Hint.DEPTH and not name)
    return HeightChoice(candidate, reason, is_depth and are_positive_depths(candidate.values), with_polygons)


def _accept_numbered_layers(result: Classification, depths: bool) -> None:
    """Accept rejected layers with names such as CONTOUR_110 and CONTOUR_120, if those numbers form a terrain."""

    def strip_digits(layer: Layer) -> str:
        return normalise_name(re.sub(r"\d", "", layer.name))

    for _, group in groupby(sorted(result.rejected, key=strip_digits), strip_digits):
        layers = [layer for layer in group if len(layer.shapes.kinds)]
        named = [Candidate.read(height_field.LAYER_NAME, layer, layer.shapes.kinds != Kind.POINT) for layer in layers]
        values = np.concatenate([[], *(candidate.values for candidate in named)])
        if not height_score.is_on_interval(values):
            continue
        if height_score.is_terrain(concatenate_shapes([layer.shapes for layer in layers], [0] * len(layers)), values):
            reason = "the numbers of similarly named layers are in step with their neighbours"
            for layer, candidate in zip(layers, named, strict=True):
                if not candidate.is_empty:
                    is_depth = depths and are_positive_depths(candidate.values)
                    result.accept(layer, HeightChoice(candidate, reason, is_depth, with_polygons=True))


def _accept_related_layers(result: Classification) -> None:
    """Accept rejected layers of points that have the main contours' height field, and a drawing's contour at 0."""
    contour_layers = result.find_contour_layers()
    if not contour_layers:
        return
    main = contour_layers[0]
    main_choice = result.chosen[main]
    origin, levels = main_choice.candidate.source.origin, main_choice.candidate.values
    for layer in list(result.rejected):
        is_point = layer.shapes.kinds == Kind.POINT
        choice = None
        if is_point.any() and any(height_field.make_field_source(name).origin == origin for name in layer.fields):
            choice = main_choice._replace(reason=f"as in the layer {main.name}").apply_to(layer)
        elif layer.drawing and re.search(_ZERO_CONTOUR_LAYER, normalise_name(layer.name)):
            flat = Candidate.read(height_field.Z, layer, ~is_point)
            is_next_level = np.fmin.reduce(np.abs(levels), axis=None) <= (height_score.estimate_interval(levels) or 0)
            is_zero = is_next_level and not flat.values.any()
            if is_zero and not height_score.contradicts(main.shapes, levels, layer.shapes, flat.values):
                choice = HeightChoice(flat, "it lies at 0, the level next to the others", False, False)
        if choice and not choice.candidate.is_empty:
            result.accept(layer, choice)


def _reject_conflicting_layers(result: Classification) -> None:
    """Reject layers, such as roofs or roads at 0, that contradict the main contours and form no terrain alone."""
    chosen = {layer: choice for layer in result.files if (choice := result.chosen.get(layer)) and not choice.is_bands}
    for main in filter(chosen.__contains__, result.find_contour_layers()):
        conflicts = [
            layer for layer in chosen if layer is not main and _contradicts(main, chosen[main], layer, chosen[layer])
        ]
        if conflicts and not _is_terrain(main, chosen[main]):
            continue
        for layer in conflicts:
            if not _is_terrain(layer, chosen[layer]):
                origin = chosen[layer].candidate.source.origin
                warn(
                    f"{result.files[layer]}: left out the layer {layer.name}, whose heights in {origin} contradict "
                    f"those of the layer {main.name}; to keep it, name the layers with `layer`"
                )
                result.reject(layer, f"the layer {layer.name} is not the ground", NotGround)
        return


def _contradicts(main: Layer, main_choice: HeightChoice, layer: Layer, choice: HeightChoice) -> bool:
    """Test whether a layer's heights, converted to the main layer's unit, contradict the main layer's contours."""
    unit, main_unit = choice.candidate.unit, main_choice.candidate.unit
    heights = choice.heights * get_unit_factor(unit, main_unit)
    return layer.crs == main.crs and height_score.contradicts(main.shapes, main_choice.heights, layer.shapes, heights)


def _is_terrain(layer: Layer, choice: HeightChoice) -> bool:
    """Test whether neighbouring lines of a layer differ by one interval in the chosen heights."""
    return choice.candidate.score.is_terrain or height_score.is_terrain(layer.shapes, choice.candidate.values)
