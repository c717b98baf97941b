"""Build the plugin's zip, with the wheel inside: python -m qgis_plugin.make_zip [FOLDER]"""

import argparse
import re
import tempfile
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

from hatchling.builders.wheel import WheelBuilder
from markdown_it import MarkdownIt
from mdit_py_plugins.anchors import anchors_plugin

SOURCE = Path(__file__).resolve().parent
ROOT = SOURCE.parent
# QGIS imports the folder under this name, so it must not be the library's.
PACKAGE = "geokrig_qgis"
_STYLE = """<style>body { font: 16px/1.5 sans-serif; max-width: 52em; margin: 2em auto }
img { max-width: 100% } td, th { border-bottom: 1px solid #ddd; padding: .3em; text-align: left }
pre { background: #f5f5f5; padding: .7em; overflow-x: auto }</style>"""


def make_zip(folder: Path, **publisher: str | None) -> Path:
    """`publisher` has the fields that QGIS's plugin repository asks of whoever uploads it."""
    builder = WheelBuilder(str(ROOT))
    version = builder.metadata.version
    target = folder / f"{PACKAGE}-{version}.zip"
    folder.mkdir(parents=True, exist_ok=True)
    modules = [path for path in sorted(SOURCE.glob("*.py")) if path.name != "make_zip.py"]
    metadata = (SOURCE / "metadata.txt").read_text(encoding="utf-8") + f"version={version}\n"
    metadata += "".join(f"{key}={value}\n" for key, value in publisher.items() if value)
    with tempfile.TemporaryDirectory() as scratch, ZipFile(target, "w", ZIP_DEFLATED) as archive:
        wheel = Path(next(iter(builder.build(directory=scratch, versions=["standard"]))))
        for path in [*modules, SOURCE / "icon.svg", ROOT / "LICENSE", wheel]:
            archive.write(path, f"{PACKAGE}/{path.name}")
        archive.writestr(f"{PACKAGE}/metadata.txt", metadata)
        for page in sorted((ROOT / "docs").glob("*.md")):
            archive.writestr(f"{PACKAGE}/manual/{page.stem}.html", _as_html(page))
        for picture in sorted((ROOT / "docs/images").iterdir()):
            archive.write(picture, f"{PACKAGE}/manual/images/{picture.name}")
    return target


def _as_html(page: Path) -> str:
    markdown = MarkdownIt("commonmark").enable("table").use(anchors_plugin, max_level=4)
    body = markdown.render(page.read_text(encoding="utf-8"))
    body = re.sub(r'href="([\w-]+)\.md', r'href="\1.html', body)
    return f'<!DOCTYPE html><meta charset="utf-8"><title>geokrig</title>{_STYLE}{body}'


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "dist")
    for field in ("email", "tracker", "repository", "homepage"):
        parser.add_argument(f"--{field}", help="for the plugin repository")
    print(make_zip(**vars(parser.parse_args())))
