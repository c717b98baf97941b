"""A QGIS Processing provider that runs the geokrig command line in a child process.

It imports only QGIS and the standard library, in Python 3.8 syntax, so it loads whatever the
state of geokrig's own environment.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    """QGIS's entry point."""
    from .plugin import Plugin

    return Plugin(iface)
