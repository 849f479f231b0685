"""Styles the results when QGIS adds them to the project."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from qgis import core
from qgis.PyQt.QtGui import QColor

_TERRAIN = ("#4f8f5b", "#a9c27f", "#f0e2a0", "#c9975b", "#8f6248", "#f5f2ee")
_CHANGE = ("#b2182b", "#ef8a62", "#f7f7f7", "#67a9cf", "#2166ac")  # red for cut, and blue for fill
_AMOUNT = ("#ffffcc", "#fed976", "#fd8d3c", "#e31a1c", "#800026")
_WATER = ("#f7fbff", "#c6dbef", "#6baed6", "#2171b5", "#08306b")
_BROWN, _BLUE, _RED, _ORANGE, _PURPLE = "#9c5a24", "#2171b5", "#e31a1c", "#ff9500", "#b000d0"
_SAMPLE_CELLS = 1_000_000  # for a raster's range; enough for a colour ramp, and quick on any grid

_post_processors: list[Any] = []  # QGIS does not keep their Python halves alive


class _PostProcessor(core.QgsProcessingLayerPostProcessorInterface):
    """Applies a style to a layer that has been loaded."""

    def __init__(self, apply_style: Callable[[Any], None]) -> None:
        super().__init__()
        self._apply_style = apply_style

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        self._apply_style(layer)
        layer.triggerRepaint()


def style_when_loaded(details: Any, style: str, result: str | None) -> None:
    """Attach a style to an output's LayerDetails. `result` is the command's choice of what to write, if any."""
    if apply_style := _STYLES.get(f"{style} {result}", _STYLES.get(style)):
        details.setPostProcessor(processor := _PostProcessor(apply_style))
        _post_processors.append(processor)


def _measure_range(layer: Any) -> tuple[float, float]:
    wanted = core.QgsRasterBandStats.Min | core.QgsRasterBandStats.Max
    statistics = layer.dataProvider().bandStatistics(1, wanted, layer.extent(), _SAMPLE_CELLS)
    low, high = statistics.minimumValue, statistics.maximumValue
    return (low, high) if low <= high else (0, 1)  # a grid may be all nodata


def _set_ramp(layer: Any, values: Sequence[float], colours: Sequence[str]) -> None:
    """Colour a raster by interpolating between colours at increasing values."""
    low, high = values[0], values[-1]
    stops = [
        core.QgsGradientStop((value - low) / (high - low or 1), QColor(colour))
        for value, colour in zip(values, colours)
    ]
    gradient = core.QgsGradientColorRamp(QColor(colours[0]), QColor(colours[-1]), False, stops[1:-1])
    ramp = core.QgsColorRampShader(low, high, gradient)
    ramp.setColorRampItemList(
        [ramp.ColorRampItem(value, QColor(colour), f"{value:.6g}") for value, colour in zip(values, colours)]
    )
    shader = core.QgsRasterShader(low, high)
    shader.setRasterShaderFunction(ramp)
    renderer = core.QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def _spread(low: float, high: float, count: int) -> list[float]:
    return [low + (high - low) * index / (count - 1) for index in range(count)]


def _style_range(colours: Sequence[str], layer: Any) -> None:
    _set_ramp(layer, _spread(*_measure_range(layer), len(colours)), colours)


def _style_signed(layer: Any) -> None:
    """Colour a raster with white at zero."""
    limit = max(map(abs, _measure_range(layer))) or 1
    _set_ramp(layer, _spread(-limit, limit, len(_CHANGE)), _CHANGE)


def _style_accumulation(layer: Any) -> None:
    """Colour a raster on a logarithmic scale, so that small streams show."""
    low, high = (math.log(value) if value > 0 else 0 for value in _measure_range(layer))
    _set_ramp(layer, [math.exp(value) for value in _spread(low, high, len(_WATER))], _WATER)


def _style_classes(layer: Any) -> None:
    classes = core.QgsPalettedRasterRenderer.classDataFromRaster(layer.dataProvider(), 1, core.QgsRandomColorRamp())
    layer.setRenderer(core.QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))


def _style_overlay(first: str, last: str, layer: Any) -> None:
    """Colour the counts of a raster from 1 upwards, and leave 0 transparent."""
    high = max(round(_measure_range(layer)[1]), 1)
    ramp = core.QgsGradientColorRamp(QColor(first), QColor(last))
    classes = [
        core.QgsPalettedRasterRenderer.Class(value, ramp.color(value / high), str(value))
        for value in range(1, high + 1)
    ]
    layer.setRenderer(core.QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))
    layer.renderer().setOpacity(0.7)


def _set_rules(layer: Any, rules: Sequence[tuple[str, str, str]], width: str | None = None) -> None:
    """Draw a vector layer by rules of a label, a filter and a colour. `width` is an expression in millimetres."""
    root = core.QgsRuleBasedRenderer.Rule(None)
    for label, condition, colour in rules:
        symbol = core.QgsSymbol.defaultSymbol(layer.geometryType())
        if symbol is None:  # an empty GeoJSON file has no type of geometry
            return
        symbol.setColor(QColor(colour))
        if width:
            symbol.setDataDefinedWidth(core.QgsProperty.fromExpression(width))
        root.appendChild(core.QgsRuleBasedRenderer.Rule(symbol, 0, 0, condition, label))
    layer.setRenderer(core.QgsRuleBasedRenderer(root))


def _style_contours(layer: Any) -> None:
    """Draw contours in brown with their heights, and mark those that need a look."""
    fields = layer.fields().names()
    if "elevation" not in fields or layer.geometryType() != core.QgsWkbTypes.LineGeometry:
        return
    rules = [("Contour", "", _BROWN)]
    if "certain" in fields:
        guessed = "lower(to_string(certain)) IN ('0', 'false', 'f')"  # formats differ in how they store a boolean
        rules = [
            ("Contour", "ELSE", _BROWN),
            ("Uncertain height", f"elevation IS NOT NULL AND {guessed}", _RED),
            ("No height", "elevation IS NULL", _PURPLE),
        ]
    _set_rules(layer, rules, 'if("index", 0.5, 0.2)' if "index" in fields else None)
    text = core.QgsTextFormat()
    text.setSize(8)
    text.setColor(QColor(_BROWN))
    text.buffer().setEnabled(True)
    text.buffer().setSize(0.6)
    labels = core.QgsPalLayerSettings()
    labels.fieldName = 'if("index", elevation, NULL)' if "index" in fields else "elevation"
    labels.isExpression = True
    labels.placement = core.QgsPalLayerSettings.Line
    labels.lineSettings().setPlacementFlags(core.QgsLabeling.OnLine)
    labels.setFormat(text)
    layer.setLabeling(core.QgsVectorLayerSimpleLabeling(labels))
    layer.setLabelsEnabled(True)


def _style_drainage(layer: Any) -> None:
    """Draw streams wider with their order, or basins as translucent polygons."""
    if layer.geometryType() == core.QgsWkbTypes.LineGeometry:
        _set_rules(
            layer, [("Stream", "", _BLUE)], '0.25 * "strahler"' if "strahler" in layer.fields().names() else None
        )
    else:
        _set_rules(layer, [("Basin", "", _WATER[2])])
        layer.setOpacity(0.5)


def _style_faults(layer: Any) -> None:
    _set_rules(layer, [("Error", "severity = 'error'", _RED), ("Warning", "ELSE", _ORANGE)])


# By an output's style, or by its style and the chosen result. None keeps QGIS's grey.
_STYLES: dict[str, Callable[[Any], None] | None] = {
    "elevation": partial(_style_range, _TERRAIN),
    "amount": partial(_style_range, _AMOUNT),
    "change": _style_signed,
    "contours": _style_contours,
    "faults": _style_faults,
    "streams": _style_drainage,
    "viewshed": partial(_style_overlay, "#ffe14d", "#1a9850"),
    "viewshed height": partial(_style_range, _AMOUNT),
    "drainage": _style_accumulation,
    "drainage filled": partial(_style_range, _TERRAIN),
    "drainage depth": partial(_style_range, _WATER),
    "drainage directions": _style_classes,
    "drainage basins": _style_classes,
    "drainage streams": partial(_style_overlay, _WATER[2], _WATER[4]),
    "terrain": _style_signed,
    "terrain slope": partial(_style_range, _AMOUNT),
    "terrain slope-percent": partial(_style_range, _AMOUNT),
    "terrain aspect": None,
    "terrain hillshade": None,
}
