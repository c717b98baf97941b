"""Build the plugin's zip, with the wheel inside: python -m qgis_plugin.make_zip [FOLDER]"""

import argparse
import tempfile
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from hatchling.builders.wheel import WheelBuilder

SOURCE = Path(__file__).resolve().parent
ROOT = SOURCE.parent
# QGIS imports the folder under this name, so it must not be the library's.
PACKAGE = "geokrig_qgis"


def make_zip(folder: Path) -> Path:
    builder = WheelBuilder(str(ROOT))
    version = builder.metadata.version
    target = folder / f"{PACKAGE}-{version}.zip"
    folder.mkdir(parents=True, exist_ok=True)
    modules = [path for path in sorted(SOURCE.glob("*.py")) if path.name != "make_zip.py"]
    metadata = (SOURCE / "metadata.txt").read_text(encoding="utf-8") + f"version={version}\n"
    with tempfile.TemporaryDirectory() as scratch, ZipFile(target, "w", ZIP_DEFLATED) as archive:
        wheel = Path(next(iter(builder.build(directory=scratch, versions=["standard"]))))
        for path in [*modules, SOURCE / "icon.svg", ROOT / "LICENSE", wheel]:
            archive.write(path, f"{PACKAGE}/{path.name}")
        archive.writestr(f"{PACKAGE}/metadata.txt", metadata)
    return target


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "dist")
    print(make_zip(parser.parse_args().folder))
