"""Runs in QGIS's own Python: reads a request from each line of standard input, and answers with a line of JSON."""

import json
import os
import sys
from pathlib import Path

from qgis import core

application = core.QgsApplication([], False)
application.initQgis()
sys.path += [str(Path(application.pkgDataPath(), "python", "plugins")), sys.argv[1]]

import contourtools_qgis  # noqa: E402
from processing.core.ProcessingConfig import ProcessingConfig  # noqa: E402


class Feedback(core.QgsProcessingFeedback):
    def __init__(self, cancel):
        super().__init__()
        self.log = {"info": [], "warnings": [], "errors": [], "progress": [], "commands": []}
        self.progressChanged.connect(self.log["progress"].append)
        if cancel:
            self.progressChanged.connect(self.cancel)

    def pushInfo(self, text):
        self.log["info"].append(text)

    def pushWarning(self, text):
        self.log["warnings"].append(text)

    def pushCommandInfo(self, text):
        self.log["commands"].append(text)

    def reportError(self, text, fatalError=False):
        self.log["errors"].append(text)


def add_layer(project, path, raster=False, crs=None, subset=None, select=None, delete=None, memory=False):
    """Add a layer to the project, change it as a user might, and return it as a parameter's value."""
    layer = (core.QgsRasterLayer if raster else core.QgsVectorLayer)(path, Path(path).stem)
    if memory:
        layer = layer.materialize(core.QgsFeatureRequest())
    project.addMapLayer(layer)
    if crs:
        layer.setCrs(core.QgsCoordinateReferenceSystem(crs))
    if subset:
        layer.setSubsetString(subset)
    if select or delete:
        layer.selectByExpression(select or delete)
    if delete:
        layer.startEditing()
        layer.deleteSelectedFeatures()
    return core.QgsProcessingFeatureSourceDefinition(layer.id(), True) if select else layer.id()


def describe_style(layer):
    renderer = layer.renderer()
    if renderer.type() == "singlebandpseudocolor":
        return [renderer.type(), renderer.classificationMin(), renderer.classificationMax()]
    if renderer.type() == "RuleRenderer":
        return [rule.label() for rule in renderer.rootRule().children()]
    return [renderer.type()]


def run(name, parameters, program, cancel=False):
    ProcessingConfig.settings["CONTOURTOOLS_PROGRAM"].value = program  # as when it is read, with no check
    project, context, feedback = core.QgsProject(), core.QgsProcessingContext(), Feedback(cancel)
    context.setProject(project)
    algorithm = application.processingRegistry().createAlgorithmById(f"contourtools:{name}")
    values = {
        key: add_layer(project, **value) if isinstance(value, dict) else value for key, value in parameters.items()
    }
    for definition in algorithm.destinationParameterDefinitions():
        if definition.name() in values and definition.type() != "fileDestination":
            values[definition.name()] = core.QgsProcessingOutputLayerDefinition(values[definition.name()], project)
    is_valid, reason = algorithm.checkParameterValues(values, context)
    results, ok = algorithm.run(values, context, feedback) if is_valid else (feedback.reportError(reason), False)
    styles = {}
    for path, details in context.layersToLoadOnCompletion().items() if ok else []:
        layer = core.QgsProcessingUtils.mapLayerFromString(path, context)
        if details.postProcessor():
            details.postProcessor().postProcessLayer(layer, context, feedback)
        styles[details.outputName] = describe_style(layer) if layer.isSpatial() else ["table"]
    return {"ok": ok, "results": results, "styles": styles, **feedback.log}


plugin = contourtools_qgis.classFactory(None)
plugin.initProcessing()
for line in sys.stdin:
    print(json.dumps(run(**json.loads(line))), flush=True)
os._exit(0)  # PyQGIS may crash while Python destroys its objects
