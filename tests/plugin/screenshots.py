"""Do whole jobs in a real QGIS window, from an empty profile, and save pictures to look at.

python -m tests.plugin.screenshots FOLDER [JOB ...] needs xvfb-run. The job "setup" installs the
plugin's own environment first; without it, this Python is used.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from zipfile import ZipFile

from qgis_plugin.make_zip import make_zip
from tests.plugin.conftest import PREFIX, variables_of_qgis

JOBS = ["toolbox", "plume", "daily", "soil", "lake", "zinc"]

if __name__ == "__main__":
    pictures, jobs = Path(sys.argv[1]).absolute(), sys.argv[2:] or JOBS
    pictures.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        ZipFile(make_zip(home)).extractall(home / "profiles/default/python/plugins")
        variables = variables_of_qgis(home) | {"QT_QPA_PLATFORM": "xcb", "PICTURES": str(pictures)}
        variables |= {k: v for k, v in os.environ.items() if k.startswith("PIP_")}
        variables["GEOKRIG_PYTHON"] = "" if "setup" in jobs else sys.executable
        variables["JOBS"] = " ".join(job for job in jobs if job != "setup")
        script = Path(__file__).with_name("in_a_window.py")
        screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1200x24"]
        command = [PREFIX / "bin/qgis", "--nologo", "--noversioncheck", "--code", script]
        subprocess.run([*screen, *command], env=variables, check=True)
    if (pictures / "failure.txt").exists():
        sys.exit((pictures / "failure.txt").read_text())
