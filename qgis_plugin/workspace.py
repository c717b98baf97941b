"""Scratch folders for one run, so that a killed process leaves nothing behind."""

from __future__ import annotations

import shutil
import tempfile
from pathlib import Path

from qgis.core import QgsProcessingException

# Statistics, overviews, journals and indexes of a replaced file would misdescribe the new one.
_DERIVED_ENDINGS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")
_SHAPEFILE_EXTRAS = (".prj", ".qpj", ".qix", ".sbn", ".sbx")


class Workspace:
    """Outputs are drafted in a hidden folder beside their destination, and moved together."""

    def __init__(self) -> None:
        self.scratch = Path(tempfile.mkdtemp(prefix="geokrig-"))
        self._inputs: list[Path] = []
        self._outputs: list[Path] = []
        self._draft_folders: dict[Path, Path] = {}

    @property
    def working_folder(self) -> Path:
        return next(iter(self._draft_folders.values()), self.scratch)

    def protect(self, source: str) -> str:
        """Note an input, which no output may replace, and give its whole path."""
        path = Path(source)
        if not path.exists():
            return source
        self._inputs.append(path)
        return str(path.absolute())

    def draft(self, output: Path) -> str:
        """Where geokrig should write. Relative where possible, as maps record their command."""
        if output in self._outputs:
            raise QgsProcessingException(f"Two outputs are both {output}. Give each its own file.")
        self._outputs.append(output)
        if output.parent not in self._draft_folders:
            try:
                output.parent.mkdir(parents=True, exist_ok=True)
                made = tempfile.mkdtemp(prefix=".geokrig-", dir=output.parent)
            except OSError as error:
                raise _unwritable(output, error) from error
            self._draft_folders[output.parent] = Path(made)
        folder = self._draft_folders[output.parent]
        return f"./{output.name}" if folder == self.working_folder else str(folder / output.name)

    def check(self) -> None:
        for output in filter(Path.exists, self._outputs):
            if output.is_dir() or any(map(output.samefile, self._inputs)):
                fault = "is a folder" if output.is_dir() else "would replace an input"
                raise QgsProcessingException(f"The output {output} {fault}. Choose another name.")

    def publish(self) -> None:
        try:
            for output in self._outputs:
                for stale in _derived_files(output):
                    stale.unlink(missing_ok=True)
            for destination, folder in self._draft_folders.items():
                for draft in list(folder.iterdir()):
                    output = destination / draft.name
                    draft.replace(output)
        except OSError as error:
            raise _unwritable(output, error) from error

    def close(self) -> None:
        for folder in [self.scratch, *self._draft_folders.values()]:
            shutil.rmtree(folder, ignore_errors=True)


def _derived_files(output: Path) -> list[Path]:
    extras = _SHAPEFILE_EXTRAS if output.suffix.lower() == ".shp" else ()
    derived = [output.with_name(output.name + ending) for ending in _DERIVED_ENDINGS]
    return [*derived, *map(output.with_suffix, extras)]


def _unwritable(output: Path, error: OSError) -> Exception:
    return QgsProcessingException(
        f"Cannot write {output}: {error.strerror}. Remove it from the project, or choose another."
    )
