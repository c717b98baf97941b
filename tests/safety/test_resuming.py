import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import geokrig
from tests.pitfalls.support import UTM, field, flags, held, write_raster

MAP = "map", "../a.csv", "--value", "value", "--by", "day", "--crs", UTM, "--out", "m_{}.tif"
QUICK = *MAP, *flags("exact"), "--resolution", 2000, "--sd-out", "sd_{}.tif"


def days(count):
    return pd.concat([field(25, day).assign(day=day) for day in range(count)], ignore_index=True)


def contents(folder="."):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


@pytest.fixture
def folder(cli, tmp_path, monkeypatch):
    (tmp_path / "maps").mkdir()
    days(3).to_csv("a.csv", index=False)
    monkeypatch.chdir("maps")


@pytest.mark.slow
def test_a_killed_batch_ends_its_workers_and_resumes_to_the_files_of_an_unbroken_run(tmp_path):
    days(40).to_csv(tmp_path / "a.csv")
    command = [
        sys.executable,
        "-m",
        "geokrig",
        *MAP,
        "--inference=plugin",
        "--resolution=100",
        "--jobs=2",
    ]
    quiet = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.PIPE}
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    for each in (whole, broken):
        each.mkdir()
    unbroken = subprocess.run(command, cwd=whole, check=True, **quiet)
    with subprocess.Popen(command, cwd=broken, **quiet) as process:
        while len(list(broken.glob("*.tif"))) < 15 and process.poll() is None:
            time.sleep(0.01)
        workers = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    alive = psutil.wait_procs(workers, 60)[1]
    assert len(workers) >= 2
    assert [each for each in alive if each.status() != psutil.STATUS_ZOMBIE] == []
    kept = {path: path.stat().st_mtime_ns for path in broken.glob("*.tif")}
    assert 15 <= len(kept) < 40
    resumed = subprocess.run([*command, "--resume"], cwd=broken, check=True, **quiet)
    assert contents(broken) == contents(whole)
    assert resumed.stderr == unbroken.stderr
    assert kept == {path: path.stat().st_mtime_ns for path in kept}


def test_only_what_is_missing_or_new_is_made(folder, cli):
    cli(*QUICK)
    before = contents()
    for name in ("m_1.tif", "sd_1.tif"):
        Path(name).unlink()
    assert "Kept 2 groups" in cli(*QUICK, "--resume").out
    assert contents() == before
    days(4).to_csv("../a.csv", index=False)
    assert "Kept 3 groups" in cli(*QUICK, "--resume", "--overwrite").out
    assert len(pd.read_csv("m_groups.csv")) == 4


def test_changed_data_options_or_rasters_are_noticed(folder, cli, refused):
    def heights(seed):
        cells = np.random.default_rng(seed).random((5, 5))
        write_raster("../h.tif", cells, (49e4, 399e4, 51e4, 402e4), UTM)

    heights(0)
    words = *QUICK, "--covariate", "h=../h.tif", "--resume"
    cli(*words)
    assert "m_0.tif was made from other data or options" in refused(*words, "--target", "surface")
    table = days(3)
    table.loc[30, "value"] += 0.5
    table.to_csv("../a.csv", index=False)
    assert "m_1.tif was made from other" in refused(*words)
    assert "Kept 2 groups" in cli(*words, "--overwrite").out
    heights(1)
    assert "m_0.tif was made from other" in refused(*words)
    assert "Put {} in --out" in refused(*MAP[:-1], "m.tif", "--resume")


def test_python_resumes_too(folder):
    fits = geokrig.fit_each("../a.csv", "value", by="day", crs=UTM, **held("exact"))
    first, second, _ = fits.to_geotiff("m_{}.tif", resolution=2000)
    before = contents()
    second.unlink()
    os.utime(first, (0, 0))
    fits.to_geotiff("m_{}.tif", resolution=2000, resume=True)
    assert (contents(), first.stat().st_mtime) == (before, 0)
