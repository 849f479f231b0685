"""Contour lines to elevation models, and their analysis.

The names in ``__all__`` are the public API; the modules behind them are private and may move. Each is imported
on first use, so that a filter pays only for what it runs.
"""

from importlib import import_module
from typing import Any

__version__ = "0.4.0"

_HOMES = {
    "ContourtoolsError": "core.errors",
    "DataError": "core.errors",
    "DataWarning": "core.errors",
    "UsageError": "core.errors",
    "Contours": "core.contours",
    "Water": "core.contours",
    "Georeference": "core.georeference",
    "Grid": "core.grid",
    "Polylines": "core.contours",
    "Role": "core.grid",
    "drainage": "hydrology.drainage",
    "terrain_attribute": "terrain.derivatives",
    "Mesh": "core.mesh",
    "tin": "mesh.tin",
    "mesh_to_grid": "mesh.to_grid",
    "write_mesh": "formats.meshes",
    "compare": "quality.comparison",
    "metrics": "quality.surface_metrics",
    "difference": "change.difference",
    "profile": "change.profile",
    "volume": "change.volume",
    "render": "images.render",
    "dem": "surface.learned.pipeline",
    "Diagnostic": "surface.diagnostics",
    "dem_with_diagnostics": "surface.learned.pipeline",
    "dem_with_error": "surface.learned.pipeline",
    "elastic": "surface.methods.elastic",
    "fastspline": "surface.methods.fastspline",
    "gradlines": "surface.methods.gradlines",
    "ic": "surface.methods.intermediate",
    "mic": "surface.methods.intermediate",
    "odetlap": "surface.methods.odetlap",
    "ridges": "surface.methods.ridges",
    "smooth": "surface.methods.smooth",
    "thinplate": "surface.methods.thinplate",
    "read": "formats.raster.grids",
    "write": "formats.raster.grids",
    "regrid": "crs.regrid",
    "convert_heights": "crs.vertical",
    "compress": "compression.grid_codec",
    "decompress": "compression.grid_codec",
    "read_contours": "maps.read",
    "write_contours": "maps.write",
    "rasterise": "lines.rasterise",
    "trace_contours": "lines.trace",
    "contours_of": "lines.vectorise",
    "check_contours": "maps.check.checker",
    "Fault": "maps.check.fault",
    "repair": "maps.repair.driver",
    "scan": "scans.driver",
    "Repaired": "maps.repair.driver",
    "viewshed": "visibility.viewsheds",
    "vix": "visibility.index",
    "vix_difference": "visibility.index",
    "Siting": "visibility.site_selection",
    "site": "visibility.site_selection",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    found = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    if not isinstance(found, type):
        found = import_module(f"{__name__}.runtime.arguments").check_arguments(found)
    return globals().setdefault(name, found)


def __dir__() -> list[str]:
    return __all__
