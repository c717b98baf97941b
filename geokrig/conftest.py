"""The docstrings' examples run in an empty folder that holds the sample data."""

import shutil
from pathlib import Path
from typing import Any

import pytest

import geokrig


@pytest.fixture(autouse=True)
def _as_a_user(
    doctest_namespace: dict[str, Any], tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    doctest_namespace["geokrig"] = geokrig
    shutil.copytree(Path(__file__).parent.parent / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
