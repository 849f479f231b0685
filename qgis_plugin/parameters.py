"""Creates the QGIS definition of each parameter, from which QGIS builds the dialog."""

from __future__ import annotations

from typing import Any

from qgis import core

from .catalogue import Kind, Parameter

_GEOMETRIES = {
    None: core.QgsProcessing.TypeVectorAnyGeometry,
    "point": core.QgsProcessing.TypeVectorPoint,
    "line": core.QgsProcessing.TypeVectorLine,
    "polygon": core.QgsProcessing.TypeVectorPolygon,
}
_CLASSES = {
    Kind.FEATURES: core.QgsProcessingParameterFeatureSource,
    Kind.LAYERS: core.QgsProcessingParameterMultipleLayers,
    Kind.RASTER: core.QgsProcessingParameterRasterLayer,
    Kind.FILE: core.QgsProcessingParameterFile,
    Kind.FIELD: core.QgsProcessingParameterField,
    Kind.EXTENT: core.QgsProcessingParameterExtent,
    Kind.POINT: core.QgsProcessingParameterPoint,
    Kind.CRS: core.QgsProcessingParameterCrs,
    Kind.SWITCH: core.QgsProcessingParameterBoolean,
    Kind.CHOICE: core.QgsProcessingParameterEnum,
    Kind.INTEGER: core.QgsProcessingParameterNumber,
    Kind.NUMBER: core.QgsProcessingParameterNumber,
    Kind.TEXT: core.QgsProcessingParameterString,
    Kind.NUMBERS: core.QgsProcessingParameterString,
    Kind.RASTER_OUTPUT: core.QgsProcessingParameterRasterDestination,
    Kind.VECTOR_OUTPUT: core.QgsProcessingParameterVectorDestination,
    Kind.TABLE_OUTPUT: core.QgsProcessingParameterFileDestination,
    Kind.IMAGE_OUTPUT: core.QgsProcessingParameterFileDestination,
}


def define_parameter(parameter: Parameter, help_text: str) -> Any:
    """Return the QgsProcessingParameterDefinition of a parameter, with `help_text` as its tooltip."""
    definition = _CLASSES[parameter.kind](
        parameter.name,
        parameter.label,
        defaultValue=parameter.default,
        optional=not parameter.required and parameter.default is None,
        **_choose_settings(parameter),
    )
    definition.setHelp(help_text)
    if parameter.kind.is_output:
        definition.setCreateByDefault(parameter.required)
    if parameter.advanced:
        definition.setFlags(definition.flags() | core.QgsProcessingParameterDefinition.FlagAdvanced)
    return definition


def _choose_settings(parameter: Parameter) -> dict[str, Any]:
    """Return the constructor's arguments that are particular to the parameter's kind."""
    geometry = _GEOMETRIES[parameter.geometry]
    settings: dict[Kind, dict[str, Any]] = {
        Kind.FEATURES: {"types": [geometry]},
        Kind.LAYERS: {"layerType": geometry},
        Kind.FIELD: {"parentLayerParameterName": parameter.parent},
        Kind.CHOICE: {"options": parameter.choices, "usesStaticStrings": True},
        Kind.NUMBER: {"type": core.QgsProcessingParameterNumber.Double},
        Kind.VECTOR_OUTPUT: {"type": geometry},
        Kind.TABLE_OUTPUT: {"fileFilter": "CSV files (*.csv)"},
        Kind.IMAGE_OUTPUT: {"fileFilter": "PNG files (*.png)"},
    }
    return settings.get(parameter.kind, {})
