"""Registers the algorithms, and the setting for the program's path, with QGIS."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig, Setting
from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithm import PROGRAM_SETTING, CommandAlgorithm
from .catalogue import Catalogue
from .program import NAME

_FOLDER = Path(__file__).parent


class Provider(QgsProcessingProvider):
    """The contourtools group of the Processing toolbox."""

    def __init__(self) -> None:
        super().__init__()
        self._catalogue = Catalogue.from_json((_FOLDER / "commands.json").read_text(encoding="utf-8"))

    def id(self) -> str:
        return NAME

    def name(self) -> str:
        return NAME

    def versionInfo(self) -> str:
        return self._catalogue.version

    def svgIconPath(self) -> str:
        return str(_FOLDER / "icon.svg")

    def icon(self) -> Any:
        return QIcon(self.svgIconPath())

    def load(self) -> bool:
        ProcessingConfig.settingIcons[NAME] = self.icon()
        label = "Path of the contourtools program (if it is not on the PATH)"
        ProcessingConfig.addSetting(Setting(NAME, PROGRAM_SETTING, label, "", valuetype=Setting.FILE))
        ProcessingConfig.readSettings()
        self.refreshAlgorithms()
        return True

    def unload(self) -> None:
        ProcessingConfig.removeSetting(PROGRAM_SETTING)

    def loadAlgorithms(self) -> None:
        for description in self._catalogue.algorithms:
            self.addAlgorithm(CommandAlgorithm(description, self._catalogue))

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff", "asc", "bil", "flt"]

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return [suffix.lstrip(".") for suffix in self._catalogue.vector_outputs]

    def supportsNonFileBasedOutput(self) -> bool:
        return False


class Plugin:
    """Adds the provider in QGIS Desktop and in qgis_process."""

    def __init__(self) -> None:
        self._provider: Provider | None = None

    def initProcessing(self) -> None:
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        QgsApplication.processingRegistry().removeProvider(NAME)
        self._provider = None
