import json
from pathlib import Path
from typing import NamedTuple

import pytest

from geokrig.cli.main import main

ROOT = Path(__file__).parent.parent


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture(scope="session")
def samples():
    return ROOT / "sample_data"


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([str(word) for word in words])
        return Run(status, *capsys.readouterr())

    return run


@pytest.fixture
def refused(cli):
    """The message of a command that must exit with status 2 and write nothing."""

    def run(*words):
        before = set(Path().iterdir())
        status, out, err = cli(*words)
        assert (status, out) == (2, ""), err
        assert err.startswith("Error: ")
        assert err.count("\n") == 1
        assert set(Path().iterdir()) == before
        return err

    return run
