"""Find the Python that holds geokrig, in the version that this plugin was built for."""

from __future__ import annotations

import configparser
import os
import shutil
import sys
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingException, QgsSettings

from .child import run_python

PLUGIN_FOLDER = Path(__file__).parent
PYTHON_SETTING = "GEOKRIG_PYTHON"
SET_UP = 'Run "Set up geokrig", under geokrig in the Processing Toolbox.'
_WINDOWS = os.name == "nt"
_PYTHON_NAMES = ("python3", "python", "python3.14", "python3.13", "python3.12", "python3.11")


def plugin_version() -> str:
    metadata = configparser.ConfigParser()
    metadata.read(PLUGIN_FOLDER / "metadata.txt", encoding="utf-8")
    return metadata["general"]["version"]


def configured_python() -> str:
    return str(QgsSettings().value(f"Processing/Configuration/{PYTHON_SETTING}") or "").strip()


def private_folder() -> Path:
    """Outside the plugin's own folder, which an upgrade replaces."""
    return Path(QgsApplication.qgisSettingsDirPath()).absolute() / "geokrig-environment"


def private_python() -> Path:
    return private_folder() / ("Scripts/python.exe" if _WINDOWS else "bin/python")


def system_pythons() -> list[Path]:
    """QGIS's own, then those on the PATH. `sys.executable` is often QGIS itself."""
    own = Path(sys.prefix) / ("python.exe" if _WINDOWS else "bin/python3")
    found = [own, *map(Path, filter(None, map(shutil.which, _PYTHON_NAMES)))]
    return [path for path in dict.fromkeys(found) if path.exists()]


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
