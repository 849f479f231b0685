"""Contour lines to elevation models, and their analysis.

The names in ``__all__`` are the public API; the modules behind them are private and may move. Each is imported
on first use, so that a filter pays only for what it runs.
"""

from importlib import import_module
from typing import Any

__version__ = "0.2.0"

_HOMES = {
    "ContourtoolsError": "errors",
    "DataError": "errors",
    "DataWarning": "errors",
    "UsageError": "errors",
    "Contours": "contours",
    "Water": "contours",
    "Georeference": "georeference",
    "Grid": "grid",
    "Polylines": "contours",
    "Role": "grid",
    "drainage": "hydrology.drainage",
    "Mesh": "triangles",
    "tin": "mesh.tin",
    "mesh_to_grid": "mesh.raster",
    "write_mesh": "formats.meshes",
    "compare": "quality.preservation",
    "metrics": "quality.report",
    "render": "pictures.maps",
    "dem": "surface.learned.method",
    "dem_with_error": "surface.learned.method",
    "elastic": "surface.elastic",
    "fastspline": "surface.fastspline",
    "gradlines": "surface.gradlines",
    "ic": "surface.intermediate",
    "mic": "surface.intermediate",
    "odetlap": "surface.odetlap",
    "ridges": "surface.ridges",
    "smooth": "surface.smooth",
    "thinplate": "surface.thinplate",
    "read": "formats.grids",
    "write": "formats.grids",
    "compress": "compression.codec",
    "decompress": "compression.codec",
    "read_contours": "formats.maps.reading",
    "write_contours": "formats.maps.writing",
    "rasterise": "lines.rasterising",
    "trace_contours": "lines.tracing",
    "contours_of": "lines.vectorising",
    "check_contours": "quality.checks.checking",
    "Fault": "quality.checks.fault",
    "viewshed": "visibility.viewsheds",
    "vix": "visibility.index",
    "Siting": "visibility.siting",
    "site": "visibility.siting",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if not isinstance(found, type):
        found = import_module(f"{__name__}.signatures").checked(found)
    return globals().setdefault(name, found)


def __dir__() -> list[str]:
    return __all__
