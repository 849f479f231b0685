"""The descriptions of the algorithms, which the build derives from the commands and stores in commands.json."""

from __future__ import annotations

import json
import re
from dataclasses import asdict, dataclass, field
from enum import Enum
from typing import Any


class Kind(str, Enum):
    """The type of a parameter in QGIS."""

    FEATURES = "features"
    LAYERS = "layers"  # several vector layers
    RASTER = "raster"
    FILE = "file"
    FIELD = "field"
    EXTENT = "extent"
    POINT = "point"
    CRS = "crs"
    SWITCH = "switch"
    CHOICE = "choice"
    INTEGER = "integer"
    NUMBER = "number"
    TEXT = "text"
    NUMBERS = "numbers"  # text with several numbers; a semicolon repeats the option
    RASTER_OUTPUT = "raster output"
    VECTOR_OUTPUT = "vector output"
    TABLE_OUTPUT = "table output"
    IMAGE_OUTPUT = "image output"

    @property
    def is_output(self) -> bool:
        return self.value.endswith("output")


AUTOMATIC = "automatic"  # the choice that leaves an option to the program


@dataclass(frozen=True)
class Parameter:
    """An argument or option of a command."""

    name: str
    label: str
    kind: Kind
    help: str = ""
    flag: str | None = None  # None for a positional argument
    negated_flag: str | None = None
    default: Any = None
    choices: list[str] = field(default_factory=list)
    count: int = 1  # the values that follow the flag
    required: bool = False
    advanced: bool = False
    geometry: str | None = None  # "point", "line" or "polygon", where only one is of use
    parent: str | None = None  # the layer whose fields a FIELD lists
    style: str | None = None  # the key of an output's style in `styles`

    def format_arguments(self, value: Any) -> list[str]:
        """Return the command-line words that give this value, or none if it is unset or the default.

        Raises ValueError for text that has the wrong count of numbers.
        """
        if value is None or value == "" or value == self.default:
            return []
        if self.flag is None:
            return list(value) if isinstance(value, list) else [value]
        if self.kind is Kind.SWITCH:
            return [self.flag if value else str(self.negated_flag)]
        if self.kind is Kind.NUMBERS:
            groups = [group.replace(",", " ").split() for group in value.split(";") if group.strip()]
            if any(len(group) != self.count for group in groups):
                raise ValueError(f"'{self.label}' needs {self.count} numbers, but it is '{value}'")
            return [word for group in groups for word in (self.flag, *group)]
        return [self.flag, *map(str, value if isinstance(value, tuple) else [value])]


@dataclass(frozen=True)
class Algorithm:
    """A command, as the toolbox offers it."""

    name: str
    command: str
    title: str
    group: str
    paragraphs: list[str]  # of the command's help
    parameters: list[Parameter]

    def replace_flags(self, text: str) -> str:
        """Return help or a message with each flag of the command replaced by its label in the dialog."""
        labels = {parameter.flag: f"“{parameter.label}”" for parameter in self.parameters}
        return re.sub(r"(?<![\w-])--[a-z][\w-]*", lambda match: labels.get(match[0], match[0]), text)


@dataclass(frozen=True)
class Catalogue:
    """The algorithms, and what the plugin must know of the program from which they were derived."""

    version: str
    raster_inputs: list[str]  # the suffixes of rasters that the program reads as they are
    vector_outputs: list[str]
    algorithms: list[Algorithm]

    def to_json(self) -> str:
        return json.dumps(asdict(self), indent=1)

    @classmethod
    def from_json(cls, text: str) -> Catalogue:
        data = json.loads(text)
        for algorithm in data["algorithms"]:
            algorithm["parameters"] = [
                Parameter(**{**parameter, "kind": Kind(parameter["kind"])}) for parameter in algorithm["parameters"]
            ]
        return cls(**{**data, "algorithms": [Algorithm(**algorithm) for algorithm in data["algorithms"]]})
