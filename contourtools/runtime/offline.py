"""Keeps GDAL and PROJ off the network, whatever a file or the environment asks for.

Neither rasterio nor pyogrio has an option for this, so we call the copy of GDAL that each is linked to.
"""

import ctypes
import os
import threading
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from ctypes import c_char_p, c_int, c_void_p
from functools import cache
from importlib import import_module
from pathlib import Path

_OPTIONS = {
    b"CPL_VSIL_CURL_ALLOWED_FILENAME": b"none",  # for /vsicurl and similar file systems
    b"GDAL_HTTP_PROXY": b"offline://",  # which curl refuses before it opens a socket
    b"GDAL_HTTPS_PROXY": b"offline://",
    b"GML_DOWNLOAD_SCHEMA": b"NO",
    b"GML_DOWNLOAD_WFS_SCHEMA": b"NO",
    b"GML_SKIP_RESOLVE_ELEMS": b"ALL",
    b"LIBKML_EXTERNAL_STYLE": b"NO",
}
_SIGNATURES: dict[str, tuple[type | None, list[type]]] = {
    "CPLGetConfigOption": (c_char_p, [c_char_p, c_char_p]),
    "CPLSetConfigOption": (None, [c_char_p, c_char_p]),
    "GDALGetDriver": (c_void_p, [c_int]),
    "GDALGetDriverShortName": (c_char_p, [c_void_p]),
    "GDALGetMetadataItem": (c_char_p, [c_void_p, c_char_p, c_char_p]),
    "GDALSetMetadataItem": (c_int, [c_void_p, c_char_p, c_char_p, c_char_p]),
}
_lock = threading.RLock()  # the settings apply to the whole process


@contextmanager
def gdal_offline(package: str, drivers: Collection[str] | None = None) -> Iterator[None]:
    """Keep the GDAL of "rasterio" or "pyogrio" offline in a block. If `drivers` is given, disable all others."""
    gdal = load_gdal(package)
    with _lock, ExitStack() as undo:
        for name, value in _OPTIONS.items():
            undo.callback(gdal.CPLSetConfigOption, name, gdal.CPLGetConfigOption(name, None))
            gdal.CPLSetConfigOption(name, value)
        for variable in os.environ.keys() & {"no_proxy", "NO_PROXY"}:  # hosts for which curl would bypass the proxy
            undo.callback(os.environ.__setitem__, variable, os.environ.pop(variable))
        if gdal.OSRGetPROJEnableNetwork():
            undo.callback(gdal.OSRSetPROJEnableNetwork, 1)
            gdal.OSRSetPROJEnableNetwork(0)
        if drivers is not None:
            _hide_drivers(gdal, drivers, undo)
        yield


@contextmanager
def proj_offline() -> Iterator[None]:
    """Keep pyproj offline in a block. Otherwise PROJ would fetch any datum grid that a CRS names by URL."""
    network = import_module("pyproj.network")
    with _lock, ExitStack() as undo:
        if network.is_network_enabled():
            undo.callback(network.set_network_enabled, True)
            network.set_network_enabled(False)
        yield


@cache
def load_gdal(package: str) -> ctypes.CDLL:
    """Return the GDAL library that "rasterio" or "pyogrio" is linked to, through one of its extension modules."""
    extension = str(import_module(f"{package}._err").__file__)
    gdal = ctypes.CDLL(extension)
    if not hasattr(gdal, "GDALGetDriver"):
        # Windows does not search a library's dependencies for symbols. A wheel's GDAL is in a folder beside the
        # package, and conda's is found by name because it is already loaded.
        bundled = Path(extension).parent.with_suffix(".libs").glob("*gdal*")
        gdal = ctypes.CDLL(str(next(bundled, "gdal")))
    for name, (result, arguments) in _SIGNATURES.items():
        function = getattr(gdal, name)
        function.restype, function.argtypes = result, arguments
    return gdal


def _hide_drivers(gdal: ctypes.CDLL, allowed: Collection[str], undo: ExitStack) -> None:
    """Stop GDAL from opening files with any driver but the allowed ones, until `undo` is closed."""
    for driver in map(gdal.GDALGetDriver, range(gdal.GDALGetDriverCount())):
        if gdal.GDALGetDriverShortName(driver).decode() not in allowed:
            for capability in (b"DCAP_RASTER", b"DCAP_VECTOR"):
                if stated := gdal.GDALGetMetadataItem(driver, capability, None):
                    undo.callback(gdal.GDALSetMetadataItem, driver, capability, stated, None)
                    gdal.GDALSetMetadataItem(driver, capability, None, None)
