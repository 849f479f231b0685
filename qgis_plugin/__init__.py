"""A QGIS Processing provider that runs the installed contourtools program.

It runs in QGIS's own Python, which may be as old as 3.9, and never imports contourtools. `make qgis` builds the zip,
and adds metadata.txt and commands.json, which describes the commands.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    """Create the plugin. QGIS calls this when it loads it."""
    from .provider import Plugin

    return Plugin()
