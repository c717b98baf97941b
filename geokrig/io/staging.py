"""Outputs appear whole or not at all, and never at the cost of an input."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from geokrig.errors import GeokrigError, InputError

SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj")
# Statistics, overviews, masks and journals that would describe the replaced file, not the new one.
DERIVED_ENDINGS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")


def check_output(
    path: str | os.PathLike[str], overwrite: bool, inputs: Iterable[object] = ()
) -> None:
    """Refuse an output that cannot or must not be written. Inputs other than paths are ignored."""
    target = Path(path)
    try:
        _check_not_an_input(target, inputs)
        _check_free(target, overwrite)
        _make_staging_folder(target).rmdir()
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror}. Choose another.") from error


@contextmanager
def staged(path: str | os.PathLike[str], overwrite: bool) -> Iterator[Path]:
    """Yield a path to write to; what is written there and beside it moves to `path` on success."""
    target = Path(path)
    _check_free(target, overwrite)
    folder = _make_staging_folder(target)
    try:
        yield folder / target.name
        _check_free(target, overwrite)  # Another run may have finished in the meantime.
        _publish(folder, target)
    except OSError as error:
        raise write_failure(target, error.strerror or str(error)) from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def write_failure(target: str | os.PathLike[str], reason: str) -> GeokrigError:
    """The error for an output that could not be completed."""
    return GeokrigError(
        f"Could not write {target}: {reason.rstrip('.')}. Check that the disk has room and that "
        "no other program holds the file open."
    )


def _parts(path: Path) -> list[Path]:
    """The files that make up a dataset, the main one first."""
    if path.suffix.lower() != ".shp":
        return [path]
    endings = [*SHAPEFILE_PARTS, *(ending.upper() for ending in SHAPEFILE_PARTS)]
    return [path, *(path.with_suffix(ending) for ending in endings)]


def _check_not_an_input(target: Path, inputs: Iterable[object]) -> None:
    existing = [part for part in _parts(target) if part.exists()]
    for source in inputs:
        if not isinstance(source, str | os.PathLike):
            continue
        parts = filter(os.path.exists, _parts(Path(source)))
        if any(part.samefile(other) for part in parts for other in existing):
            raise InputError(
                f"The output {target} would replace the input {source}. Choose another name."
            )


def _check_free(target: Path, overwrite: bool) -> None:
    if target.is_dir():
        raise InputError(f"The output {target} is a folder. Give the name of a file in it.")
    if target.exists() and not target.is_file():
        raise InputError(f"The output {target} is not an ordinary file. Choose another name.")
    for part in _parts(target):
        if not overwrite and os.path.lexists(part):
            raise InputError(f"{part} exists. Add --overwrite to replace it, or use another name.")


def _make_staging_folder(target: Path) -> Path:
    """A folder beside the target, since a rename is atomic only within one file system."""
    if not target.parent.is_dir():
        raise InputError(
            f"The folder {target.parent} for the output {target.name} does not exist. "
            "Create it, or choose another."
        )
    try:
        return Path(tempfile.mkdtemp(prefix=".geokrig-", dir=target.parent))
    except OSError as error:
        raise InputError(
            f"Cannot write in the folder {target.parent}: {error.strerror}. Choose another."
        ) from error


def _publish(folder: Path, target: Path) -> None:
    main = folder / target.name
    if not main.is_file():
        raise write_failure(target, "nothing was written")
    written = sorted(folder.iterdir(), key=lambda file: file == main)
    for file in written:
        # Some file systems report a full disk only when the data are flushed.
        with file.open("rb+") as stream:
            os.fsync(stream.fileno())
    derived = [target.with_name(target.name + ending) for ending in DERIVED_ENDINGS]
    for stale in [*_parts(target)[1:], *derived]:
        if not (folder / stale.name).exists():
            stale.unlink(missing_ok=True)
    for file in written:
        file.replace(target.with_name(file.name))
