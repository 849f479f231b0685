"""Build the QGIS plugin's zip, with parameters and help that are derived from the commands.

A new option of an offered command appears in its dialog with no change here. The tables hold only what click does not
know: which commands to offer, and which options are layers, fields or places on the map.
"""

import inspect
import re
import sys
import zipfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import click

from contourtools import __version__
from contourtools.cli.command import load_command
from contourtools.formats.raster import grids
from contourtools.formats.vector import feature_writer
from qgis_plugin.catalogue import AUTOMATIC, Algorithm, Catalogue, Kind, Parameter

SOURCE = Path(__file__).parent.parent / "qgis_plugin"
PACKAGE = "contourtools_qgis"  # not contourtools, which would hide the library from QGIS's Python console


@dataclass(frozen=True)
class Offer:
    """How a command appears in the toolbox."""

    command: str
    title: str
    inputs: tuple[str, ...]  # the labels of the positional arguments
    output: str  # its label
    output_kind: Kind
    style: str | None
    basic: str  # the options that are not folded away under "Advanced"
    omitted: str = ""
    choices: dict[str, list[str]] = field(default_factory=dict)  # where only some suit this kind of output


_RASTER, _VECTOR = Kind.RASTER_OUTPUT, Kind.VECTOR_OUTPUT
# fmt: off
OFFERS = {
    "dem": Offer("dem", "Contours to DEM", ("Contours",), "DEM", _RASTER, "elevation",
                 "field cell bounds streams lakes boundary drain", omitted="nodata keep-void-areas"),
    "scan": Offer("scan", "Contours from a scanned map", ("Scanned map",), "Traced contours", _VECTOR, "contours",
                  "interval unit reference heights read-labels boundary"),
    "repair": Offer("repair", "Repair contours", ("Contours",), "Repaired contours", _VECTOR, "contours",
                    "field interval"),
    "check": Offer("check", "Check contours", ("Contours",), "Faults", _VECTOR, "faults",
                   "field errors-only", omitted="nodata"),
    "contour": Offer("contour", "Contours from a DEM", ("DEM",), "Contours", _VECTOR, "contours",
                     "interval smooth min-length index-every"),
    "difference": Offer("difference", "Difference of two DEMs", ("New DEM", "Old DEM"), "Difference", _RASTER, "change",
                        "align stable"),
    "volume": Offer("volume", "Cut and fill volumes", ("Difference, or DEM",), "Volumes", Kind.TABLE_OUTPUT, None,
                    "level zones field threshold stable unit difference"),
    "viewshed": Offer("viewshed", "Viewshed", ("DEM",), "Viewshed", _RASTER, "viewshed",
                      "at observers observer-height target-height radius result", omitted="at-lonlat at-cell"),
    "drainage": Offer("drainage", "Drainage grids", ("DEM",), "Drainage", _RASTER, "drainage",
                      "result threshold pour-point pour-points snap"),
    "streams": Offer("drainage", "Streams and catchments", ("DEM",), "Streams or catchments", _VECTOR, "streams",
                     "result threshold pour-point pour-points snap", choices={"result": ["streams", "basins"]}),
    "terrain": Offer("terrain", "Slope, aspect, curvature or hillshade", ("DEM",), "Terrain", _RASTER, "terrain",
                     "result"),
}
# fmt: on

# QGIS itself chooses the layers, decodes the files and names the format of an output.
OMITTED = {"verbose", "layer", "encoding", "columns", "geojson", "json", "bare", "scale"}
_KINDS = {
    "field": Kind.FIELD,
    "bounds": Kind.EXTENT,
    "crs": Kind.CRS,
    "points": Kind.FILE,
    "likely-error": Kind.RASTER_OUTPUT,
    "preview": Kind.IMAGE_OUTPUT,
}
_LABELS = {
    "cell": "Cell size",
    "bounds": "Extent",
    "like": "Match the cells of",
    "crs": "CRS",
    "cog": "Cloud optimised GeoTIFF",
    "gcp": "Control points",
    "points": "Georeferencer's points file",
    "at": "Observer",
    "reference": "Reference DEM",
    "stable": "Stable ground",
    "difference": "Input is a difference",
}
_GEOMETRIES = {
    "point": ("heights", "observers", "pour-points", "diagnostics"),
    "line": ("streams", "breaklines", "cliffs"),
    "polygon": ("lakes", "sea", "boundary", "stable", "zones"),
}
_OTHER_RASTER_INPUTS = (".hgt", ".dem", ".jpg", ".jpeg", ".png")


def describe_commands() -> Catalogue:
    """Describe every algorithm of the plugin."""
    algorithms = [describe_command(name, offer, load_command(offer.command)) for name, offer in OFFERS.items()]
    vector_outputs = sorted(feature_writer.SUFFIXES, key=lambda suffix: suffix != ".gpkg")  # the first is the default
    return Catalogue(__version__, [*grids.SUFFIXES, *_OTHER_RASTER_INPUTS], vector_outputs, algorithms)


def describe_command(name: str, offer: Offer, command: click.Command) -> Algorithm:
    """Derive an algorithm from a command. The inputs come first, and the outputs last."""
    options = {
        option.opts[-1].removeprefix("--"): option for option in command.params if isinstance(option, click.Option)
    }
    omitted = OMITTED | {"output", *offer.omitted.split()} | (set() if offer.output_kind is _RASTER else {"cog"})
    basic = [key for key in offer.basic.split() if key in options]
    keys = [*basic, *(key for key in options if key not in omitted and key not in basic)]
    parameters = [
        *_describe_arguments(offer, command),
        Parameter("OUTPUT", offer.output, offer.output_kind, flag="--output", required=True, style=offer.style),
        *(_describe_option(key, options[key], offer) for key in keys),
    ]
    parameters.sort(key=lambda parameter: (parameter.kind.is_output, parameter.advanced))
    text = inspect.cleandoc(command.help or "").partition("\b")[0]  # examples and pipes are for the shell
    paragraphs = [" ".join(paragraph.split()) for paragraph in text.strip().split("\n\n") if " | " not in paragraph]
    return Algorithm(name, offer.command, offer.title, command.job.value, paragraphs, parameters)  # type: ignore[attr-defined]


def _describe_arguments(offer: Offer, command: click.Command) -> list[Parameter]:
    """Describe the positional arguments: the files of one contour map, or else a raster each."""
    arguments = [argument for argument in command.params if isinstance(argument, click.Argument)]
    if arguments[0].nargs < 0:
        more = "Other layers of the same map, such as spot heights or the next sheet."
        return [
            Parameter("INPUT", offer.inputs[0], Kind.FEATURES, required=True),
            Parameter("MORE_INPUTS", "More contours or spot heights", Kind.LAYERS, more, advanced=True),
        ]
    names = [str(argument.name).upper() for argument in arguments] if len(arguments) > 1 else ["INPUT"]
    return [Parameter(name, label, Kind.RASTER, required=True) for name, label in zip(names, offer.inputs, strict=True)]


def _describe_option(key: str, option: click.Option, offer: Offer) -> Parameter:
    """Describe an option, whose long flag without its dashes is `key`."""
    kind = _KINDS.get(key) or _infer_kind(option)
    default = option.to_info_dict()["default"]
    text = option.help or ""
    if isinstance(option.show_default, str):
        text += f" The default is {option.show_default}."
    parameter = Parameter(
        name=key.upper().replace("-", "_"),
        label=_LABELS.get(key, key.replace("-", " ").capitalize()),
        kind=kind,
        help=text,
        flag=option.opts[-1],
        negated_flag=next(iter(option.secondary_opts), None),
        default=default if isinstance(default, int | float | str) else None,
        count=option.nargs,
        advanced=key not in offer.basic.split() and not kind.is_output,
        geometry=next((geometry for geometry, keys in _GEOMETRIES.items() if key in keys), None),
        style="amount" if kind is Kind.RASTER_OUTPUT else None,
    )
    match kind:
        case Kind.SWITCH:
            return replace(parameter, default=default is True)
        case Kind.CHOICE if isinstance(option.type, click.Choice):
            choices = offer.choices.get(key, list(option.type.choices))
            return replace(
                parameter,
                choices=choices if parameter.default else [AUTOMATIC, *choices],
                default=parameter.default or AUTOMATIC,
            )
        case Kind.NUMBERS:
            usage = f" Type {option.metavar}" + (", with a semicolon before each repeat." if option.multiple else ".")
            numbers = " ".join(f"{value:g}" for value in default) if isinstance(default, tuple) else None
            return replace(parameter, help=text + usage, default=numbers or None)
        case Kind.FIELD if offer.command == "volume":
            return replace(parameter, label="Field of zone names", parent="ZONES")
        case Kind.FIELD:
            return replace(parameter, label="Height field", parent="INPUT")
    return parameter


def _infer_kind(option: click.Option) -> Kind:
    """Choose the type of parameter from an option's type, metavar and help."""
    metavar = option.metavar or ""
    if option.is_flag:
        return Kind.SWITCH
    if isinstance(option.type, click.Choice):
        return Kind.CHOICE
    if isinstance(option.type, click.Path) or metavar.startswith("FILE"):
        is_raster = metavar in ("GRID", "DEM")
        if re.match(r"(Also w|W)rite\b", option.help or ""):
            return Kind.RASTER_OUTPUT if is_raster or "grid" in str(option.help) else Kind.VECTOR_OUTPUT
        return Kind.RASTER if is_raster else Kind.FEATURES
    if option.nargs > 1:
        return Kind.POINT if metavar == "X Y" else Kind.NUMBERS
    return {"Int": Kind.INTEGER, "Float": Kind.NUMBER}.get(option.type.to_info_dict()["param_type"], Kind.TEXT)


def format_metadata() -> str:
    """Return the metadata.txt that QGIS's plugin manager reads."""
    fields = {
        "name": "contourtools",
        "version": __version__,
        "qgisMinimumVersion": "3.22",
        "description": "Make DEMs from contours and scanned maps, and measure change, visibility and drainage",
        "about": "Adds algorithms to the Processing toolbox. They run the contourtools program, installed separately.",
        "author": "The contourtools project",
        "category": "Analysis",
        "tags": "contours,dem,interpolation,scanned map,volume,viewshed,drainage",
        "icon": "icon.svg",
        "hasProcessingProvider": "yes",
    }
    return "[general]\n" + "".join(f"{key}={value}\n" for key, value in fields.items())


def build_plugin(folder: Path) -> Path:
    """Write the plugin's zip in a folder, and return its path."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{PACKAGE}-{__version__}.zip"
    generated = {"commands.json": describe_commands().to_json(), "metadata.txt": format_metadata()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted([*SOURCE.glob("*.py"), SOURCE / "icon.svg", SOURCE.parent / "LICENSE"]):
            archive.write(file, f"{PACKAGE}/{file.name}")
        for name, text in generated.items():
            archive.writestr(f"{PACKAGE}/{name}", text)
    return path


if __name__ == "__main__":
    print(build_plugin(Path(sys.argv[1] if len(sys.argv) > 1 else "dist")))
