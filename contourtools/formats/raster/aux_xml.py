"""GDAL's .aux.xml sidecar, which holds metadata that a grid's own format cannot."""

from pathlib import Path
from typing import NamedTuple

from contourtools.core.errors import DataError
from contourtools.formats.files import InputFile, read_header, write_output


class BandMetadata(NamedTuple):
    """The metadata of the first raster band. A value is offset + scale x cell."""

    scale: float = 1.0
    offset: float = 0.0
    nodata: float | None = None
    unit: str | None = None


def read_band_metadata(source: InputFile) -> BandMetadata:
    """Read the .aux.xml beside an input. If there is none, return the defaults."""
    path = source.companion(".aux.xml")
    if not path or not (text := read_header(path).strip()):
        return BandMetadata()
    from xml.etree import ElementTree

    try:
        band = ElementTree.fromstring(text).find("PAMRasterBand[@band='1']")
        stated = {} if band is None else {item.tag: (item.text or "").strip() for item in band}
        nodata = float(stated["NoDataValue"]) if "NoDataValue" in stated else None
        scale, offset = float(stated.get("Scale", 1)), float(stated.get("Offset", 0))
        return BandMetadata(scale, offset, nodata, stated.get("UnitType"))
    except (ElementTree.ParseError, ValueError) as error:
        raise DataError(f"{path.name} is damaged ({error}), and may hold the scale; fix or remove it") from error


def write_crs(path: Path, wkt: str) -> None:
    """Write an .aux.xml file that states the CRS of the grid at `path`."""
    from html import escape

    _write(path, f"<SRS>{escape(wkt, quote=False)}</SRS>")


def write_unit(path: Path, unit: str) -> None:
    """Write an .aux.xml file that states the unit of the grid at `path`."""
    _write(path, f'<PAMRasterBand band="1"><UnitType>{unit}</UnitType></PAMRasterBand>')


def _write(path: Path, element: str) -> None:
    text = f"<PAMDataset>\n  {element}\n</PAMDataset>\n"
    write_output(path.with_name(f"{path.name}.aux.xml"), [text.encode(errors="replace")])
