"""Run the code blocks of a page. `python -m tests.docs.examples` draws their pictures again."""

import contextlib
import re
import shlex
import shutil
import tempfile
from pathlib import Path

from geokrig.cli.main import main

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
_NEED_OTHER_FILES = ("guides/ozone-study",)


def guides():
    """The README, and each page of the manual up to the methods, that has code."""
    index = (DOCS / "index.md").read_text(encoding="utf-8")
    contents = index.partition("\nmethods/equations\n")[0]
    names = re.findall(r"^[a-z]+/[a-z-]+$", contents, re.MULTILINE)
    pages = [DOCS / f"{name}.md" for name in names if name not in _NEED_OTHER_FILES]
    return [page for page in [ROOT / "README.md", *pages] if blocks(page)]


def blocks(page):
    return re.findall(r"```(sh|python)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


def pictures(page):
    """Those that the page shows, and that its code draws."""
    shown = re.findall(r"images/([\w-]+\.png)", page.read_text(encoding="utf-8"))
    return [name for name in shown if any(name in code for _, code in blocks(page))]


def run(page):
    """In the current folder. Returns the variables that its Python leaves."""
    variables = {}
    for language, code in blocks(page):
        if language == "python":
            exec(code, variables)
            continue
        for command in re.split(r"\n| && ", code.replace("\\\n", " ").strip()):
            program, *words = shlex.split(command)
            if Path(program).name == "geokrig":
                assert main(words) == 0, command
            else:  # Whatever runs this has been installed already.
                assert ".venv" in command or "pip install" in command, command
    return variables


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "sample_data", "sample_data")
        for guide in guides():
            run(guide)
            for picture in pictures(guide):
                shutil.copy(picture, DOCS / "images")
