"""The container of a `.gkm` file: a zip of one JSON document and plain arrays."""

import json
import math
import os
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from geokrig.errors import InputError
from geokrig.io.staging import staged
from geokrig.version import __version__

FORMAT = "geokrig model"
FORMAT_VERSION = 1
MOST_UNPACKED_BYTES = 16 * 2**30
_MOST_DOCUMENT_BYTES = 2**27
_MOST_EXPANSION = 200  # Measured values do not compress anywhere near this well.
_DOCUMENT = "model.json"

Arrays = Mapping[str, NDArray[Any]]


def write_model_file(
    path: str | os.PathLike[str], document: Mapping[str, Any], arrays: Arrays, overwrite: bool
) -> None:
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "written_by": __version__}
    with staged(path, overwrite) as draft, zipfile.ZipFile(draft, "w") as archive:
        # A bare ZipInfo has a fixed date, so the same model is the same bytes.
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), json.dumps(header | dict(document), indent=1))
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as stream:
                np.lib.format.write_array(stream, np.ascontiguousarray(array), (1, 0), False)


@contextmanager
def read_model_file(path: str | os.PathLike[str]) -> Iterator[tuple[dict[str, Any], Arrays]]:
    """Yield the contents. Whatever the caller then finds missing is reported as damage."""
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises for overlong names)
        raise InputError(f"The model file {path} does not exist. Make one with geokrig fit.")
    with _reporting_damage(path):
        archive = zipfile.ZipFile(path)
    with archive:
        _check_size(archive, path)
        with _reporting_damage(path):
            document = json.loads(archive.read(_DOCUMENT))
            version = _version(document)
        if version > FORMAT_VERSION:
            raise InputError(
                f"{path} has format version {version}, and geokrig {__version__} reads up to "
                f"version {FORMAT_VERSION}. Upgrade geokrig to open it."
            )
        with _reporting_damage(path):
            members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
            arrays = {m.filename[:-4]: _read_array(archive.open(m), m.file_size) for m in members}
    with _reporting_damage(path):
        yield document, arrays


@contextmanager
def _reporting_damage(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check who owns it.") from error
    except MemoryError:
        raise
    except Exception as error:  # Zip, JSON, NumPy and PROJ each have errors of their own.
        raise InputError(
            f"{path} is not a whole geokrig model file: it is truncated, damaged or of another "
            "kind. Copy it again, or make it again with geokrig fit."
        ) from error


def _check_size(archive: zipfile.ZipFile, path: str | os.PathLike[str]) -> None:
    unpacked = sum(member.file_size for member in archive.infolist())
    document = sum(each.file_size for each in archive.infolist() if each.filename == _DOCUMENT)
    limit = min(MOST_UNPACKED_BYTES, max(_MOST_EXPANSION * Path(path).stat().st_size, 2**26))
    if unpacked > limit or document > _MOST_DOCUMENT_BYTES:
        raise InputError(
            f"{path} would unpack to {unpacked / 1e6:,.0f} MB, more than a model file of its size "
            "can hold. Make it again with geokrig fit."
        )


def _version(document: Mapping[str, Any]) -> int:
    version = document["format_version"]
    if document["format"] != FORMAT or type(version) is not int or version < 1:
        raise ValueError("another format")
    return version


def _read_array(stream: IO[bytes], size: int) -> NDArray[Any]:
    """The header is checked first, since numpy allocates whatever a header claims."""
    with stream:
        np.lib.format.read_magic(stream)
        shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        if dtype.str[1:] not in ("f8", "i4", "i8") or math.prod(shape) * dtype.itemsize > size:
            raise ValueError("not a plain array of the size stored")
        stream.seek(0)
        array = np.lib.format.read_array(stream, allow_pickle=False)
        if stream.read(1):  # Reading to the end is also what checks the CRC.
            raise ValueError("more data than the header describes")
    # The compiled core takes only this machine's byte order, and rows that are contiguous.
    return np.asarray(array, np.float64 if dtype.kind == "f" else np.int64, order="C")
