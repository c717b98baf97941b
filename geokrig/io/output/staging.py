"""Outputs appear whole or not at all, and never at the cost of an input."""

import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from geokrig.errors import GeokrigError, InputError

SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj")
# Statistics, overviews, masks and journals that would describe the replaced file, not the new one.
DERIVED_ENDINGS = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")
_open_folders: set[Path] = set()
_LONGEST = 80  # Bytes.
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # On Windows.


class _Draft(NamedTuple):
    folder: Path
    target: Path
    overwrite: bool


class _Group(NamedTuple):
    finished: list[_Draft]
    cleanup: ExitStack


_group: ContextVar[_Group | None] = ContextVar("group", default=None)


def check_output(
    path: str | os.PathLike[str], overwrite: bool, inputs: Iterable[object] = ()
) -> None:
    """Refuse an output that cannot or must not be written. Inputs other than paths are ignored."""
    target = Path(path)
    try:
        if os.name == "nt":
            _check_on_windows(target)
        _check_not_an_input(target, inputs)
        _check_free(target, overwrite)
        folder = _make_staging_folder(target)
        try:
            (folder / target.name).touch()  # The file system may not take this name.
        finally:
            _discard(folder)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror}. Choose another.", code="bad-output"
        ) from error


def _check_on_windows(target: Path) -> None:
    if (sign := re.search(r'[<>:"|?*\x00-\x1f]', target.name)) or _DEVICES.fullmatch(target.name):
        fault = f"holds {sign[0]!r}" if sign else "is that of a device"
        raise InputError(
            f"The name {target.name!r} {fault}, which Windows does not allow. Choose another.",
            code="bad-output",
        )
    for part in filter(Path.is_file, _parts(target)):
        try:
            part.rename(part)  # This needs the same right as replacing it.
        except PermissionError as error:
            raise InputError(
                f"{part} is open in another program. Close it there, or use another name.",
                code="bad-output",
            ) from error


def check_suffix(option: str, path: str | os.PathLike[str], kind: str, *suffixes: str) -> None:
    if Path(path).suffix.lower() not in suffixes:
        raise InputError(
            f"{option} {str(path)!r} will be {kind}, so end its name with {suffixes[0]}.",
            code="bad-output",
        )


@contextmanager
def together() -> Iterator[_Group]:
    """The outputs staged within this appear at its end: all of them, or none."""
    if enclosing := _group.get():
        yield enclosing
        return
    with ExitStack() as cleanup:
        group = _Group([], cleanup)
        cleanup.callback(_group.reset, _group.set(group))
        yield group
        _publish(group.finished)


@contextmanager
def staged(path: str | os.PathLike[str], overwrite: bool) -> Iterator[Path]:
    """Yield a path to write to; what is written there and beside it moves to `path` on success."""
    target = Path(path)
    _check_free(target, overwrite)
    with together() as group:
        folder = _make_staging_folder(target)
        group.cleanup.callback(_discard, folder)
        _open_folders.add(folder)
        with _writing(target):
            yield folder / target.name
            _flush(folder, target)
        group.finished.append(_Draft(folder, target, overwrite))


def discard_abandoned(paths: Iterable[str]) -> None:
    """The drafts of these outputs that a killed run left behind."""
    targets = [Path(path) for path in paths]
    names = {target.name for target in targets}
    for parent in {target.parent for target in targets}:
        for folder in set(parent.glob(".geokrig-*")) - _open_folders:
            drafts = {each.name for each in folder.glob("[!.]*")}
            if not drafts or drafts & names:
                _discard(folder)


def discard_drafts() -> None:
    """For a process that is about to end without unwinding."""
    for folder in list(_open_folders):
        _discard(folder)


def write_failure(target: str | os.PathLike[str], reason: str) -> GeokrigError:
    """The error for an output that could not be completed."""
    return GeokrigError(
        f"Could not write {target}: {reason.rstrip('.')}. Check that the disk has room and that "
        "no other program holds the file open.",
        code="write-failed",
    )


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise write_failure(target, error.strerror or str(error)) from error


def _parts(path: Path) -> list[Path]:
    """The files that make up a dataset, the main one first."""
    if path.suffix.lower() != ".shp":
        return [path]
    endings = [*SHAPEFILE_PARTS, *(ending.upper() for ending in SHAPEFILE_PARTS)]
    return [path, *(path.with_suffix(ending) for ending in endings)]


def _footprint(target: Path) -> list[Path]:
    """Every file that writing the target replaces or removes, the main one first."""
    return [*_parts(target), *(target.with_name(target.name + end) for end in DERIVED_ENDINGS)]


def _check_not_an_input(target: Path, inputs: Iterable[object]) -> None:
    existing = [part for part in _footprint(target) if os.path.exists(part)]  # noqa: PTH110
    for source in inputs:
        if not isinstance(source, str | os.PathLike):
            continue
        parts = filter(os.path.exists, _parts(Path(source)))
        if any(part.samefile(other) for part in parts for other in existing):
            raise InputError(
                f"The output {target} would replace the input {source}. Choose another name.",
                code="bad-output",
            )


def _check_free(target: Path, overwrite: bool) -> None:
    if target.is_dir():
        raise InputError(
            f"The output {target} is a folder. Give the name of a file in it.", code="bad-output"
        )
    if target.exists() and not target.is_file():
        raise InputError(
            f"The output {target} is not an ordinary file. Choose another name.", code="bad-output"
        )
    for part in _parts(target):
        if not overwrite and os.path.lexists(part):
            raise InputError(
                f"{part} exists. Add `--overwrite` to replace it, or use another name.",
                code="output-exists",
            )


def _make_staging_folder(target: Path) -> Path:
    """A folder beside the target, since a rename is atomic only within one file system."""
    if not target.parent.is_dir():
        raise InputError(
            f"The folder {target.parent} for the output {target.name} does not exist. "
            "Create it, or choose another.",
            code="bad-output",
        )
    try:
        return _new_folder(target.parent)
    except OSError as error:
        raise InputError(
            f"Cannot write in the folder {target.parent}: {error.strerror}. Choose another.",
            code="bad-output",
        ) from error


def _new_folder(parent: Path) -> Path:
    """Not by mkdtemp: on Windows a file made in one stays its owner's alone, even when moved."""
    folder = parent / f".geokrig-{secrets.token_hex(6)}"
    folder.mkdir()
    return folder


def _discard(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    _open_folders.discard(folder)


def _flush(folder: Path, target: Path) -> None:
    """Some file systems report a full disk only when the data are flushed."""
    if not (folder / target.name).is_file():
        raise write_failure(target, "nothing was written")
    for file in folder.iterdir():
        with file.open("rb+") as stream:
            os.fsync(stream.fileno())


def _publish(drafts: list[_Draft]) -> None:
    """The last rename commits. If anything fails before it, the earlier files are put back."""
    moves: list[tuple[Path | None, Path, Path]] = []  # Without a draft, the target is removed.
    for folder, target, overwrite in drafts:
        _check_free(target, overwrite)  # Another run may have finished in the meantime.
        names = [*sorted({file.name for file in folder.iterdir()} - {target.name}), target.name]
        moves += [(None, part, folder) for part in _stale(target, names)]
        moves += [(folder / name, target.with_name(name), folder) for name in names]
    last = moves[-1][0] if moves else None
    with ExitStack() as undo:
        try:
            for draft, target, folder in moves:
                with _writing(target):
                    if draft != last:
                        undo.callback(_restore, _keep(target, folder), target)
                    if draft:
                        draft.replace(target)
                    else:
                        target.unlink(missing_ok=True)
        finally:
            if last and not last.exists():
                undo.pop_all()


def _stale(target: Path, written: list[str]) -> list[Path]:
    """The earlier output's files that no new one replaces.

    Where letter case is ignored, as on Windows and macOS, a.DBF is only another name for a.dbf.
    """
    replaced = {name.casefold(): target.with_name(name) for name in written}

    def is_replaced(part: Path) -> bool:
        twin = replaced.get(part.name.casefold())
        return twin is not None and twin.exists() and part.exists() and twin.samefile(part)

    return [part for part in _footprint(target) if os.path.lexists(part) and not is_replaced(part)]


def _keep(target: Path, folder: Path) -> Path | None:
    """A second name for the earlier file, if there is one."""
    if not os.path.lexists(target):
        return None
    kept = _new_folder(folder) / target.name
    try:
        kept.hardlink_to(target)
    except OSError:  # FAT and some shared drives have no links.
        shutil.copy2(target, kept)
    return kept


def _restore(kept: Path | None, target: Path) -> None:
    with suppress(OSError):
        if kept:
            kept.replace(target)
        else:
            target.unlink()


def safe_names(texts: Iterable[str]) -> list[str]:
    """Distinct in any letter case, valid on any system, and never a path.

    >>> safe_names(["../a b", "NO2/NOx", "no2:nox", "aux", "-5"])
    ['_a_b', 'NO2_NOx', 'no2_nox_2', 'aux_', '_-5']
    """
    names, taken = [], set()
    for text in texts:
        stem = re.sub(r"[^\w.-]+", "_", text).encode()[:_LONGEST].decode(errors="ignore").strip(".")
        if not stem or stem.startswith("-"):
            stem = f"_{stem}"
        if _DEVICES.fullmatch(stem):
            stem = stem.replace(".", "_") + "_"
        name, number = stem, 1
        while name.casefold() in taken:
            number += 1
            name = f"{stem}_{number}"
        names.append(name)
        taken.add(name.casefold())
    return names
