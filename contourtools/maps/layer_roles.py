"""Gives each layer of the inputs its part: ground, water or breaklines, or none."""

from itertools import groupby

import numpy as np

from contourtools.core.arrays import Mask
from contourtools.core.contours import Contours
from contourtools.core.errors import prefix_errors, warn
from contourtools.core.feedback import log
from contourtools.formats.vector.input_files import NoContours, NotAMap
from contourtools.formats.vector.layers import Kind, Layer
from contourtools.formats.vector.usgs import hydrography
from contourtools.maps import ground_layers, outliers, survey_layers, water_layers
from contourtools.maps.choosing import UnknownHeights
from contourtools.maps.contents import Found
from contourtools.maps.ground_layers import Choice, NotGround, Request, Verdicts
from contourtools.maps.heights import contours_in, unlabelled_lines


def verdicts_on(found: list[Found], request: Request) -> Verdicts:
    """Where each layer has its heights, or why it has none."""
    inputs = [{one.content: one.name for one in own if isinstance(one.content, Layer)} for own in _by_input(found)]
    return ground_layers.judge(inputs, request, has_lines=_has_lines(found))


def found_maps(
    found: list[Found], verdicts: Verdicts, *, whole: bool = True, unlabelled: list[Contours] | None = None
) -> list[Found]:
    """Each layer that is ground, water or breaklines as a map. Only a file that is `whole` can show its strays.

    Given a list of `unlabelled` maps, the lines of the ground's layers that have no height go there.
    """
    results = [one for own in _by_input(found) for one in _with_heights(own, verdicts, whole, unlabelled)]
    results = _with_breaklines(found, _with_water(found, results), verdicts)
    _report_unused(results)
    return [one for one in results if isinstance(one.content, Contours)]


def _by_input(found: list[Found]) -> list[list[Found]]:
    return [list(own) for _, own in groupby(found, lambda one: one.given)]


def _with_heights(own: list[Found], verdicts: Verdicts, whole: bool, unlabelled: list[Contours] | None) -> list[Found]:
    """The contents of one input, with each layer as a map, or as the reason why it is none."""
    results, maps = list(own), {}
    for index, (_, name, layer, _) in enumerate(own):
        if not isinstance(layer, Layer):
            continue
        if isinstance(verdict := verdicts[layer], NoContours):
            results[index] = own[index]._replace(content=verdict)
            continue
        elsewhere = _spare_slopes(layer, verdict)
        if unlabelled is not None and verdict.heights.ndim == 1:
            lacking = np.isnan(verdict.heights) & (layer.shapes.kinds == Kind.LINE) & ~elsewhere
            unlabelled.append(unlabelled_lines(layer, lacking))
            elsewhere |= lacking
        with prefix_errors(name):
            maps[index] = contours_in(layer, verdict, elsewhere)
        results[index] = own[index]._replace(is_deep=verdict.downward)
    drawing = any(isinstance(one.content, Layer) and one.content.drawing for one in own)
    kept = outliers.without_markers([*maps.values()], drawing=drawing, unlabelled=unlabelled)
    for index, contours in zip(maps, kept, strict=True):
        results[index] = results[index]._replace(content=outliers.without_strays(contours) if whole else contours)
    return results


def _spare_slopes(layer: Layer, verdict: Choice | NoContours) -> Mask:
    """The sloping lines of a layer that are not contours."""
    if isinstance(verdict, NoContours):
        is_spare = np.full(len(layer.shapes.kinds), not isinstance(verdict, NotGround))
    else:
        is_spare = np.isnan(verdict.heights) if verdict.heights.ndim == 1 else np.zeros(len(verdict.heights), bool)
    return is_spare & survey_layers.sloping_parts(layer) if is_spare.any() else is_spare


def _with_breaklines(found: list[Found], results: list[Found], verdicts: Verdicts) -> list[Found]:
    """The results, with a map of breaklines for each layer's sloping lines. Breaklines alone are no map."""
    maps = [one.content for one in results if isinstance(one.content, Contours) and not one.content.water]
    if not maps:
        return results
    ground = max(maps, key=lambda one: len(one.lines.vertices))
    extended = []
    for (_, _, layer, _), result in zip(found, results, strict=True):
        is_water = isinstance(result.content, Contours) and result.content.water
        breaklines = None
        if isinstance(layer, Layer) and not is_water and (sloping := _spare_slopes(layer, verdicts[layer])).any():
            with prefix_errors(result.name):
                breaklines = survey_layers.sloping_breaklines(layer, sloping, ground)
        if breaklines is None or isinstance(result.content, Contours):
            extended.append(result)
        if breaklines is not None:
            extended.append(Found(result.given, result.name, breaklines))
    return extended


def _has_lines(results: list[Found]) -> bool:
    return any(isinstance(one.content, Contours) and len(one.content.lines) for one in results)


def _with_water(found: list[Found], results: list[Found]) -> list[Found]:
    """The results, with the layers that gave no contours as water if they are named so. Water alone is no map."""
    if all(one.content.water for one in results if isinstance(one.content, Contours)):
        refusal = NoContours(hydrography.NO_CONTOURS)
        return [one._replace(content=refusal) if isinstance(one.content, Contours) else one for one in results]

    def converted(layer: object, result: Found) -> Found:
        if (
            isinstance(layer, Layer)
            and isinstance(result.content, NoContours)
            and (kind := water_layers.kind_named(layer))
        ):
            with prefix_errors(result.name):
                return result._replace(content=water_layers.water_in(layer, kind, by_name=True))
        return result

    return [converted(one.content, result) for one, result in zip(found, results, strict=True)]


def _report_unused(results: list[Found]) -> None:
    """Warn of each input that gives nothing, and refuse if all do.

    The unused parts of an input are told under -v, unless no lines were found at all, when they may be the contours.
    """
    used = {one.given for one in results if isinstance(one.content, Contours)}
    unused = [one for one in results if isinstance(one.content, NoContours)]
    if not results:
        raise NotAMap("there is no contour map among the files")
    if not used:
        telling = min(unused, key=lambda one: not isinstance(one.content, UnknownHeights))
        kinds = {type(one.content) for one in unused}
        refusal = UnknownHeights if UnknownHeights in kinds else NotAMap if kinds == {NotAMap} else NoContours
        raise refusal(f"{telling.name}: {telling.content}")
    for given, name, reason, _ in unused:
        (log.info if given in used and _has_lines(results) else warn)(f"skipped {name}: {reason}")
        used.add(given)
