"""Scratch folders for one run, so that a killed process leaves nothing behind."""

from __future__ import annotations

import os
import secrets
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

from qgis.core import QgsProcessingException

# Statistics, overviews, journals and indexes of a replaced file would misdescribe the new one.
_DERIVED_ENDINGS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")
_SHAPEFILE_EXTRAS = (".prj", ".qpj", ".qix", ".sbn", ".sbx")


class Workspace:
    """Outputs are drafted in a hidden folder beside their destination, and moved together."""

    def __init__(self) -> None:
        self.scratch = Path(tempfile.mkdtemp(prefix="geokrig-"))
        self.layer_names: dict[str, str] = {}  # By the path of each layer's copy.
        self.labels: dict[str, str] = {}  # What outputs should record for each scratch file.
        self._inputs: list[Path] = []
        self._outputs: list[Path] = []
        self._draft_folders: dict[Path, Path] = {}

    @property
    def working_folder(self) -> Path:
        return next(iter(self._draft_folders.values()), self.scratch)

    def copy_of(self, parameter: str) -> Path:
        """Where its layer is copied to."""
        return self.scratch / f"{parameter.lower()}.gpkg"

    def protect(self, source: str) -> str:
        """Note an input, which no output may replace, and give its whole path."""
        path = Path(source)
        if not os.path.exists(source):  # noqa: PTH110 (a layer's address may be too long for Path)
            return source
        self._inputs.append(path)
        return str(path.absolute())

    def draft(self, output: Path) -> str:
        """Where geokrig should write."""
        if output in self._outputs:
            raise QgsProcessingException(f"Two outputs are both {output}. Give each its own file.")
        self._outputs.append(output)
        if output.parent not in self._draft_folders:
            try:
                output.parent.mkdir(parents=True, exist_ok=True)
                made = _new_folder(output.parent)
            except OSError as error:
                raise _unwritable(output, error) from error
            self._draft_folders[output.parent] = made
        draft = str(self._draft_folders[output.parent] / output.name)
        self.labels[draft] = str(output)
        return draft

    @property
    def replaced(self) -> list[Path]:
        return [output for output in self._outputs if output.exists()]

    def check(self) -> None:
        for output in self.replaced:
            if output.is_dir() or any(map(output.samefile, self._inputs)):
                fault = "is a folder" if output.is_dir() else "would replace an input"
                raise QgsProcessingException(f"The output {output} {fault}. Choose another name.")

    def check_unlocked(self) -> None:
        """Before the work, and not after it. Windows will not move a file that is open."""
        with ExitStack() as undo:
            for output in self.replaced:
                self._set_aside(output, undo)

    def publish(self) -> None:
        """All of the outputs, or none."""
        drafts = {
            destination / draft.name: draft
            for destination, folder in self._draft_folders.items()
            for draft in folder.iterdir()
            if draft.is_file()
        }
        stale = [each for output in self._outputs for each in _derived_files(output)]
        with ExitStack() as undo:
            for earlier in filter(Path.exists, dict.fromkeys([*drafts, *stale])):
                self._set_aside(earlier, undo)
            for output, draft in drafts.items():
                _move(draft, output, output, undo)
            undo.pop_all()

    def _set_aside(self, path: Path, undo: ExitStack) -> None:
        _move(path, _new_folder(self._draft_folders[path.parent]) / path.name, path, undo)

    def close(self) -> None:
        for folder in [self.scratch, *self._draft_folders.values()]:
            shutil.rmtree(folder, ignore_errors=True)


def _new_folder(parent: Path) -> Path:
    """Not by mkdtemp: on Windows a file made in one stays its owner's alone, even when moved."""
    folder = parent / f".geokrig-{secrets.token_hex(6)}"
    folder.mkdir()
    return folder


def _move(source: Path, target: Path, output: Path, undo: ExitStack) -> None:
    try:
        source.replace(target)
    except OSError as error:
        raise _unwritable(output, error) from error
    undo.callback(target.replace, source)


def _derived_files(output: Path) -> list[Path]:
    extras = _SHAPEFILE_EXTRAS if output.suffix.lower() == ".shp" else ()
    derived = [output.with_name(output.name + ending) for ending in _DERIVED_ENDINGS]
    return [*derived, *map(output.with_suffix, extras)]


def _unwritable(output: Path, error: OSError) -> Exception:
    return QgsProcessingException(
        f"Cannot write {output}: {error.strerror}. Close it in other programs, or choose another."
    )
