"""Decides which layers of an input are the ground, and where each has its heights."""

import re
from itertools import groupby
from typing import NamedTuple

import numpy as np

from contourtools.core.arrays import Doubles, Mask
from contourtools.core.errors import DataError, prefix_errors, warn
from contourtools.core.units import METRES_PER_UNIT
from contourtools.crs.systems import describe_crs
from contourtools.formats.vector.field_names import normalise_name
from contourtools.formats.vector.input_files import NoContours
from contourtools.formats.vector.layers import Kind, Layer
from contourtools.maps import candidates, evidence, filled_bands, water_layers
from contourtools.maps.candidates import Hint
from contourtools.maps.choosing import Candidate, choose
from contourtools.maps.sampling import joined_shapes


class NotGround(NoContours):
    """A layer has heights, but they are not those of the ground."""


class Request(NamedTuple):
    """What the user has said of the heights: their field, that they are depths, and whether the layers were named."""

    field: str | None = None
    depths: bool = False
    layers_named: bool = False


class Choice(NamedTuple):
    """The heights of a layer, and why. They are `downward` if the numbers are depths, which must change their sign."""

    candidate: Candidate
    reason: str
    downward: bool
    with_polygons: bool

    @property
    def heights(self) -> Doubles:
        """One for each part, or for filled bands a row of two in rising order."""
        values = self.candidate.values
        return values if not self.downward else 0 - (values if values.ndim == 1 else values[:, ::-1])

    def has_lines(self, layer: Layer) -> bool:
        return not np.isnan(self.candidate.values[layer.shapes.kinds != Kind.POINT]).all()

    def applied_to(self, layer: Layer) -> "Choice":
        """The same choice for another piece of the same layer."""
        wanted = wanted_parts(layer, with_polygons=self.with_polygons)
        return self._replace(candidate=Candidate.of(self.candidate.source, layer, wanted))


Verdicts = dict[Layer, Choice | NoContours]


def wanted_parts(layer: Layer, *, with_polygons: bool) -> Mask:
    vertices, starts, _, kinds = layer.shapes
    is_empty = (kinds == Kind.POINT) & np.isnan(vertices[starts[:-1], 0])
    return ((kinds != Kind.RING) | with_polygons) & ~is_empty


def judge(inputs: list[dict[Layer, str]], request: Request, *, has_lines: bool) -> Verdicts:
    """The heights of each layer, or why it has none. Each input gives the name of the file that each layer is in.

    Polygons are more often buildings than contours, so they count only if their layers were named, or if neither
    these inputs nor any other `has_lines`.
    """
    verdicts: Verdicts = {}
    for files in inputs:
        verdicts |= _judged(files, request, with_polygons=request.layers_named)
    if not (has_lines or request.layers_named or any(one.has_lines(layer) for layer, one in _chosen(verdicts).items())):
        for files in (files for files in inputs if any(Kind.RING in layer.shapes.kinds for layer in files)):
            verdicts |= _judged(files, request, with_polygons=True)
    if request.depths:
        verdicts |= _land_beside_depths(verdicts)
    for layer, choice in _chosen(verdicts).items():
        if choice.candidate.source.hint == Hint.DEPTH and not request.depths and _points_down(choice.candidate):
            _note_depths(layer, choice)
    return verdicts


def _land_beside_depths(verdicts: Verdicts) -> Verdicts:
    """Where some layers have fields named as depths, those with fields named as heights keep their sign."""
    hints = {layer: choice.candidate.source.hint for layer, choice in _chosen(verdicts).items()}
    if Hint.DEPTH not in hints.values():
        return {}
    chosen = _chosen(verdicts).items()
    return {layer: choice._replace(downward=False) for layer, choice in chosen if hints[layer] == Hint.HEIGHT}


def _note_depths(layer: Layer, choice: Choice) -> None:
    subject = f"in the layer {layer.name}, {choice.candidate.source.origin}"
    if choice.downward:
        warn(f"{subject} is taken for depths, so the heights are negative; --depths says so without this note")
    else:
        warn(f"{subject} seems to hold depths, which make a hill of a basin; --depths gives negative heights")


def _judged(files: dict[Layer, str], request: Request, *, with_polygons: bool) -> Verdicts:
    """The verdicts on one input. Depths, unknown names and layers' names are tried only if it has no other contours."""

    def verdict(layer: Layer, *, guess: bool) -> Choice | NoContours:
        with prefix_errors(files[layer]):
            try:
                return _choice(layer, request, guess=guess, with_polygons=with_polygons)
            except NoContours as reason:
                return reason

    asked = request.depths or request.layers_named
    verdicts = {layer: verdict(layer, guess=asked) for layer in files}
    if not _contour_layers(verdicts):
        for layer in _lacking(verdicts):
            if not asked and water_layers.kind_named(layer) != water_layers.STREAMS:
                verdicts[layer] = verdict(layer, guess=True)
    if not _contour_layers(verdicts):
        verdicts |= _from_layer_names(verdicts, request)
    verdicts |= _like_the_contours(verdicts)
    if not request.layers_named:
        verdicts |= _out_of_step(verdicts, files)
    return verdicts


def _choice(layer: Layer, request: Request, *, guess: bool, with_polygons: bool) -> Choice:
    """A layer without the field that was asked for is searched like any other."""
    wanted = wanted_parts(layer, with_polygons=with_polygons)
    if not wanted.any():
        raise NoContours(f"the layer {layer.name} has no lines or points")
    field = request.field and candidates.field_named(layer, request.field)
    if with_polygons and (bands := filled_bands.band_limits(layer, field, depths=request.depths)):
        candidate, reason = bands, "the polygons are filled bands, whose limits meet at their shared edges"
    elif field:
        source = candidates.field_source(field) if field in layer.fields else candidates.Z
        candidate, reason = Candidate.of(source, layer, wanted), "as asked"
        if candidate.is_empty:
            raise DataError(f"the layer {layer.name} has no heights in {source.origin}")
    else:
        candidate, reason = choose(layer, wanted, guess=guess, depths=request.depths)
    if describe_crs(layer.crs).depths:
        candidate = candidate._replace(source=candidate.source._replace(hint=Hint.DEPTH))
    is_depth = request.depths or (candidate.source.hint == Hint.DEPTH and not field)
    return Choice(candidate, reason, is_depth and _points_down(candidate), with_polygons)


def _points_down(depths: Candidate) -> bool:
    """Whether depths are positive, and not stored as negative heights already."""
    return bool(np.count_nonzero(depths.values > 0) > np.count_nonzero(depths.values < 0))


def _lacking(verdicts: Verdicts) -> list[Layer]:
    return [layer for layer, verdict in verdicts.items() if isinstance(verdict, NoContours)]


def _chosen(verdicts: Verdicts) -> dict[Layer, Choice]:
    return {layer: verdict for layer, verdict in verdicts.items() if isinstance(verdict, Choice)}


def _contour_layers(verdicts: Verdicts) -> dict[Layer, Choice]:
    """The layers that have lines at several levels, the largest first."""
    found = [(layer, one) for layer, one in _chosen(verdicts).items() if one.candidate.varies and one.has_lines(layer)]
    return dict(sorted(found, key=lambda item: -len(item[0].shapes.vertices)))


def _from_layer_names(verdicts: Verdicts, request: Request) -> Verdicts:
    """The layers whose names differ only in a number, as CONTOUR_110 does, if those numbers make a terrain."""

    def pattern(layer: Layer) -> str:
        return normalise_name(re.sub(r"\d", "", layer.name))

    found: Verdicts = {}
    for _, group in groupby(sorted(_lacking(verdicts), key=pattern), pattern):
        layers = [layer for layer in group if len(layer.shapes.kinds)]
        named = [Candidate.of(candidates.LAYER_NAME, one, one.shapes.kinds != Kind.POINT) for one in layers]
        values = np.concatenate([[], *(one.values for one in named)])
        if not evidence.is_on_interval(values):
            continue
        shapes = joined_shapes([layer.shapes for layer in layers], [0] * len(layers))
        if evidence.is_terrain(shapes, values):
            reason = "those of the layers like it are in step with their neighbours"
            choices = (Choice(one, reason, request.depths and _points_down(one), True) for one in named)
            found |= {layer: one for layer, one in zip(layers, choices, strict=True) if not one.candidate.is_empty}
    return found


def _like_the_contours(verdicts: Verdicts) -> Verdicts:
    """Points with a field that the contours' heights came from, and a drawing's layer for its contour at 0."""
    found: Verdicts = {}
    for contours, choice in list(_contour_layers(verdicts).items())[:1]:
        source, values = choice.candidate.source, choice.candidate.values
        for layer in _lacking(verdicts):
            is_point = layer.shapes.kinds == Kind.POINT
            if is_point.any() and any(candidates.field_source(name).origin == source.origin for name in layer.fields):
                found[layer] = choice._replace(reason=f"as in the layer {contours.name}").applied_to(layer)
            elif layer.drawing and re.search(
                "(majo?r|index|contours?|(coast|shore)(line)?)$", normalise_name(layer.name)
            ):
                flat = Candidate.of(candidates.Z, layer, ~is_point)
                is_next = np.fmin.reduce(np.abs(values), axis=None) <= (evidence.interval_of(values) or 0)
                is_zero = is_next and not flat.values.any()
                if is_zero and not evidence.contradict(contours.shapes, values, layer.shapes, flat.values):
                    found[layer] = Choice(flat, "it lies at 0, the level next to the others", False, False)
    return {layer: one for layer, one in _chosen(found).items() if not one.candidate.is_empty}


def _out_of_step(verdicts: Verdicts, files: dict[Layer, str]) -> Verdicts:
    """The layers, such as roads at 0 or roofs, that the main contours contradict and that make no terrain alone."""
    chosen = {layer: one for layer, one in _chosen(verdicts).items() if one.heights.ndim == 1}
    for main in _contour_layers(dict(chosen)):
        at_odds = [one for one in chosen if one is not main and _contradicts(main, chosen[main], one, chosen[one])]
        if at_odds and not _is_terrain(main, chosen[main]):
            continue
        intruders = [layer for layer in at_odds if not _is_terrain(layer, chosen[layer])]
        for layer in intruders:
            origin = chosen[layer].candidate.source.origin
            warn(
                f"{files[layer]}: left out the layer {layer.name}, whose heights in {origin} contradict those of the "
                f"layer {main.name}; to keep it, name the layers with --layer"
            )
        return {layer: NotGround(f"the layer {layer.name} is not the ground") for layer in intruders}
    return {}


def _contradicts(main: Layer, ground: Choice, layer: Layer, choice: Choice) -> bool:
    units = choice.candidate.unit, ground.candidate.unit
    heights = choice.heights * (METRES_PER_UNIT[units[0]] / METRES_PER_UNIT[units[1]] if units[0] and units[1] else 1)
    return layer.crs == main.crs and evidence.contradict(main.shapes, ground.heights, layer.shapes, heights)


def _is_terrain(layer: Layer, choice: Choice) -> bool:
    return choice.candidate.fit.is_terrain or evidence.is_terrain(layer.shapes, choice.candidate.values)
