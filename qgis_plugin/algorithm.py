"""A Processing algorithm that turns its parameters into a command line, runs it, and loads the results."""

from __future__ import annotations

import csv
import html
import shlex
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
)

from .catalogue import Algorithm, Catalogue, Kind, Parameter
from .layers import export_features, export_raster, find_source_file, format_crs
from .parameters import define_parameter
from .program import Event, ProgramError, find_program, read_version, run_program
from .styles import style_when_loaded

PROGRAM_SETTING = "CONTOURTOOLS_PROGRAM"


class CommandAlgorithm(QgsProcessingAlgorithm):
    """Runs one contourtools command."""

    def __init__(self, description: Algorithm, catalogue: Catalogue) -> None:
        super().__init__()
        self._description = description
        self._catalogue = catalogue

    def createInstance(self) -> CommandAlgorithm:
        return CommandAlgorithm(self._description, self._catalogue)

    def name(self) -> str:
        return self._description.name

    def displayName(self) -> str:
        return self._description.title

    def group(self) -> str:
        return self._description.group

    def groupId(self) -> str:
        return self._description.group.lower().replace(" ", "_")

    def tags(self) -> list[str]:
        return [self._description.command]

    def icon(self) -> Any:
        return self.provider().icon()

    def shortDescription(self) -> str:
        return self._description.paragraphs[0]

    def shortHelpString(self) -> str:
        paragraphs = [self._format_help(text) for text in self._description.paragraphs]
        paragraphs += [
            f"<b>{parameter.label}</b>: {self._format_help(parameter.help)}"
            for parameter in self._description.parameters
            if parameter.help
        ]
        return "\n".join(paragraphs)

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in self._description.parameters:
            self.addParameter(define_parameter(parameter, self._description.replace_flags(parameter.help)))

    def processAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        try:
            program = find_program(ProcessingConfig.getSetting(PROGRAM_SETTING) or "")
            if (version := read_version(program)) != self._catalogue.version:
                feedback.pushWarning(
                    f"The plugin was built for contourtools {self._catalogue.version}, but {program} is {version}. "
                    "If an option is rejected, install the same version of both."
                )
            with tempfile.TemporaryDirectory(dir=QgsProcessingUtils.tempFolder()) as folder:
                reader = _ValueReader(self, parameters, context, feedback, Path(folder), self._catalogue)
                values = {parameter.name: reader.read(parameter) for parameter in self._description.parameters}
                words = [program, self._description.command, "--verbose"]
                for parameter in self._description.parameters:
                    words += parameter.format_arguments(values[parameter.name])
                self._run(words, feedback)
        except (ProgramError, ValueError) as error:
            raise QgsProcessingException(str(error)) from None
        if feedback.isCanceled():
            context.setLayersToLoadOnCompletion({})
            return {}
        return self._collect_results(values, context, feedback)

    def _format_help(self, text: str) -> str:
        return html.escape(self._description.replace_flags(text), quote=False)

    def _run(self, words: list[str], feedback: Any) -> None:
        """Run a command line, pass its messages to the log, and raise QgsProcessingException if it fails."""
        errors: list[str] = []
        show = {"info": feedback.pushInfo, "warning": feedback.pushWarning, "error": errors.append}

        def on_event(event: Event) -> None:
            if event.kind == "progress":
                feedback.setProgress(event.percent)
            else:
                show.get(event.kind, feedback.pushConsoleInfo)(self._description.replace_flags(event.text))

        feedback.pushCommandInfo(shlex.join(words))
        status = run_program(words, on_event, feedback.isCanceled)
        found_faults = status == 1 and self._description.command == "check"
        if feedback.isCanceled():
            return
        if errors:
            raise QgsProcessingException("\n".join(errors))
        if status and not found_faults:
            raise QgsProcessingException(f"contourtools stopped with status {status}; it may have run out of memory")
        feedback.setProgress(100)

    def _collect_results(self, values: dict[str, Any], context: Any, feedback: Any) -> dict[str, Any]:
        """Return the paths of the outputs, and arrange for them to be styled if they are loaded."""
        results = {}
        for parameter in self._description.parameters:
            if parameter.kind.is_output and (path := values[parameter.name]):
                results[parameter.name] = path
                if parameter.kind is Kind.TABLE_OUTPUT:
                    _show_table(path, parameter, context, feedback)
                elif parameter.style and context.willLoadLayerOnCompletion(path):
                    style_when_loaded(
                        context.layerToLoadOnCompletionDetails(path), parameter.style, values.get("RESULT")
                    )
        return results


def _show_table(path: str, parameter: Parameter, context: Any, feedback: Any) -> None:
    """Print the rows of a CSV output in the log, and add it to the project."""
    with Path(path).open(newline="", encoding="utf-8-sig") as file:
        for row in csv.DictReader(file):
            feedback.pushInfo(", ".join(f"{name}: {value}" for name, value in row.items()))
    if context.project():
        details = QgsProcessingContext.LayerDetails(parameter.label, context.project(), parameter.name)
        context.addLayerToLoadOnCompletion(path, details)


class _ValueReader:
    """Evaluates the parameters of one run. Layers become files, which are in `folder` if they must be written."""

    def __init__(
        self, algorithm: Any, values: dict[str, Any], context: Any, feedback: Any, folder: Path, catalogue: Catalogue
    ) -> None:
        self._algorithm = algorithm
        self._values = values
        self._context = context
        self._feedback = feedback
        self._folder = folder
        self._catalogue = catalogue

    def read(self, parameter: Parameter) -> Any:
        """Return the value of a parameter as `Parameter.format_arguments` takes it, or None if it is not set."""
        value = self._values.get(parameter.name)
        if value is None or (isinstance(value, (str, list)) and not value) or _is_null(value):
            return None
        readers: dict[Kind, Callable[[str], Any]] = {
            Kind.FEATURES: self._read_features,
            Kind.LAYERS: self._read_layers,
            Kind.RASTER: self._read_raster,
            Kind.EXTENT: self._read_extent,
            Kind.POINT: self._read_point,
            Kind.CRS: lambda name: format_crs(self._evaluate("Crs", name)),
            Kind.SWITCH: lambda name: self._evaluate("Boolean", name),
            Kind.CHOICE: lambda name: self._evaluate("EnumString", name),
            Kind.INTEGER: lambda name: self._evaluate("Int", name),
            Kind.NUMBER: lambda name: self._evaluate("Double", name),
            Kind.RASTER_OUTPUT: lambda name: self._evaluate("OutputLayer", name),
            Kind.VECTOR_OUTPUT: lambda name: self._evaluate("OutputLayer", name),
            Kind.TABLE_OUTPUT: self._read_table_path,
            Kind.IMAGE_OUTPUT: lambda name: self._evaluate("FileOutput", name),
        }
        reader = readers.get(parameter.kind)
        return reader(parameter.name) if reader else self._evaluate("String", parameter.name)

    def _evaluate(self, type_name: str, name: str, *arguments: Any) -> Any:
        """Call the algorithm's parameterAs... method for a type."""
        return getattr(self._algorithm, f"parameterAs{type_name}")(self._values, name, self._context, *arguments)

    def _read_features(self, name: str) -> str:
        if (source := self._evaluate("Source", name)) is None:
            raise QgsProcessingException(self._algorithm.invalidSourceError(self._values, name))
        is_subset = isinstance(self._values[name], QgsProcessingFeatureSourceDefinition)  # such as a selection
        return self._save_features(source, None if is_subset else self._evaluate("VectorLayer", name))

    def _read_layers(self, name: str) -> list[str]:
        layers = self._evaluate("LayerList", name)
        return [self._save_features(QgsProcessingFeatureSource(layer, self._context), layer) for layer in layers]

    def _save_features(self, source: Any, layer: Any) -> str:
        return find_source_file(layer) or export_features(source, self._folder, self._context, self._feedback)

    def _read_raster(self, name: str) -> str:
        if (layer := self._evaluate("RasterLayer", name)) is None:
            raise QgsProcessingException(self._algorithm.invalidRasterError(self._values, name))
        return export_raster(layer, self._folder, self._catalogue.raster_inputs, self._feedback)

    def _read_extent(self, name: str) -> tuple[float, ...]:
        extent = self._evaluate("Extent", name, self._find_working_crs())
        return extent.xMinimum(), extent.yMinimum(), extent.xMaximum(), extent.yMaximum()

    def _read_point(self, name: str) -> tuple[float, ...]:
        point = self._evaluate("Point", name, self._find_working_crs())
        return point.x(), point.y()

    def _read_table_path(self, name: str) -> str:
        path = self._evaluate("FileOutput", name)
        if Path(path).suffix.lower() != ".csv":
            raise QgsProcessingException(f"The table is a CSV file; end the name {path} with .csv")
        return path

    def _find_working_crs(self) -> Any:
        """Return the CRS in which the program takes coordinates: the chosen one, or else that of the main input."""
        if self._values.get("CRS") and (crs := self._evaluate("Crs", "CRS")).isValid():
            return crs
        if self._algorithm.parameterDefinition("INPUT").type() == "source":
            source = self._evaluate("Source", "INPUT")
            return QgsCoordinateReferenceSystem() if source is None else source.sourceCrs()
        return self._evaluate("RasterLayer", "INPUT").crs()


def _is_null(value: Any) -> bool:
    """Return whether a value is Qt's NULL, or an empty extent, as a dialog gives for a blank field."""
    return hasattr(value, "isNull") and value.isNull()
