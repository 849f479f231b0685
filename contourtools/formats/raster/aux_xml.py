"""The .aux.xml file in which GDAL keeps what a grid's own format cannot hold."""

from pathlib import Path
from typing import NamedTuple

from contourtools.core.errors import DataError
from contourtools.formats.files import InputFile, read_header, write_output


class BandMetadata(NamedTuple):
    """What is said of the first raster band: value = offset + scale x cell."""

    scale: float = 1.0
    offset: float = 0.0
    nodata: float | None = None
    unit: str | None = None


def read_band_metadata(source: InputFile) -> BandMetadata:
    """Read the .aux.xml of an input, if it has one."""
    path = source.companion(".aux.xml")
    if not path or not (text := read_header(path).strip()):
        return BandMetadata()
    from xml.etree import ElementTree

    try:
        band = ElementTree.fromstring(text).find("PAMRasterBand[@band='1']")
        stated = {} if band is None else {item.tag: (item.text or "").strip() for item in band}
        nodata = float(stated["NoDataValue"]) if "NoDataValue" in stated else None
        return BandMetadata(
            float(stated.get("Scale", 1)), float(stated.get("Offset", 0)), nodata, stated.get("UnitType")
        )
    except (ElementTree.ParseError, ValueError) as error:
        raise DataError(f"{path.name} is damaged ({error}), and may hold the scale; mend or remove it") from error


def write_crs(path: Path, wkt: str) -> None:
    """State the CRS of the grid at `path` beside it."""
    from html import escape

    text = f"<PAMDataset>\n  <SRS>{escape(wkt, quote=False)}</SRS>\n</PAMDataset>\n"
    write_output(path.with_name(f"{path.name}.aux.xml"), [text.encode(errors="replace")])
