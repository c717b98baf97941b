"""Find the Python that holds geokrig, in the version that this plugin was built for."""

from __future__ import annotations

import configparser
import importlib
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingException, QgsSettings

from .child import run_python

PLUGIN_FOLDER = Path(__file__).parent
PYTHON_SETTING = "GEOKRIG_PYTHON"
SET_UP = 'Run "Set up geokrig", under geokrig in the Processing Toolbox.'
_WINDOWS = os.name == "nt"
_PYTHON_NAMES = ("python3", "python", "python3.14", "python3.13", "python3.12", "python3.11")
_ROOT = Path("/")
_MAC_PYTHONS = (
    "opt/homebrew/bin/python3",
    "opt/homebrew/bin/python3.1[1-9]",
    "usr/local/bin/python3",
    "usr/local/bin/python3.1[1-9]",
    "Library/Frameworks/Python.framework/Versions/3.1[1-9]/bin/python3",
)


def plugin_version() -> str:
    metadata = configparser.ConfigParser()
    metadata.read(PLUGIN_FOLDER / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


def manual_url(page: str) -> str:
    return (PLUGIN_FOLDER.absolute() / "manual" / f"{page}.html").as_uri()


def configured_python() -> str:
    return str(QgsSettings().value(f"Processing/Configuration/{PYTHON_SETTING}") or "").strip()


def private_folder() -> Path:
    """Outside the plugin's own folder, which an upgrade replaces."""
    return Path(QgsApplication.qgisSettingsDirPath()).absolute() / "geokrig-environment"


def private_python() -> Path:
    return private_folder() / ("Scripts/python.exe" if _WINDOWS else "bin/python")


def system_pythons() -> list[Path]:
    """QGIS's own, those on the PATH, and then those that installers put elsewhere.

    `sys.executable` is often QGIS itself. Finder and OSGeo4W both hide the user's own PATH.
    """
    own = Path(sys.prefix) / ("python.exe" if _WINDOWS else "bin/python3")
    found = [own, *map(Path, filter(None, map(shutil.which, _PYTHON_NAMES)))]
    for pattern in _MAC_PYTHONS if sys.platform == "darwin" else ():
        found += sorted(_ROOT.glob(pattern), reverse=True)
    found += _registered_pythons()
    return [path for path in dict.fromkeys(found) if path.exists()]


def _registered_pythons() -> list[Path]:
    """In the Windows registry, as PEP 514 lays it out."""
    try:
        registry: Any = importlib.import_module("winreg")
    except ImportError:
        return []

    def children(hive: Any, path: str) -> list[str]:
        try:
            with registry.OpenKey(hive, path) as key:
                count = registry.QueryInfoKey(key)[0]
                return [f"{path}\\{registry.EnumKey(key, number)}" for number in range(count)]
        except OSError:
            return []

    found = []
    for hive in (registry.HKEY_CURRENT_USER, registry.HKEY_LOCAL_MACHINE):
        for company in children(hive, "Software\\Python"):
            for tag in children(hive, company):
                with suppress(OSError), registry.OpenKey(hive, f"{tag}\\InstallPath") as key:
                    found.append(Path(registry.QueryValueEx(key, "ExecutablePath")[0]))
    return found


def find_python(feedback: Any) -> Path:
    """The configured Python if there is one; otherwise the first that has the right geokrig."""
    configured = configured_python()
    candidates = [Path(configured)] if configured else _candidates()
    versions = {}
    for python in candidates:
        versions[python] = _installed_version(python, feedback)
        if versions[python] == plugin_version():
            return python
    for python, version in versions.items():
        if version and python == private_python():
            raise QgsProcessingException(
                f"The plugin is now version {plugin_version()}, but was set up as {version}, so "
                f"the set-up must run again. {SET_UP}"
            )
        if version:
            raise QgsProcessingException(
                f"{python} has geokrig {version}; this plugin needs {plugin_version()}. {SET_UP}"
            )
    if configured or private_folder().exists():
        raise broken(Path(configured or private_python()))
    raise QgsProcessingException(f"geokrig is not set up yet. {SET_UP}")


def broken(python: Path) -> Exception:
    return QgsProcessingException(f"geokrig does not start with {python}. {SET_UP}")


def _candidates() -> list[Path]:
    found = [private_python()]
    if script := shutil.which("geokrig"):  # As installed by pipx, uv or conda.
        found.append(Path(script).resolve().with_name(private_python().name))
    return [path for path in found if path.exists()] + system_pythons()


def _installed_version(python: Path, feedback: Any) -> str | None:
    try:
        finished = run_python(python, ["-m", "geokrig", "--version"], feedback)
    except OSError:
        return None
    name, _, version = finished.out.strip().partition(" ")
    return version if finished.status == 0 and name == "geokrig" else None
