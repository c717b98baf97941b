"""From a raster, a folder or a pattern to the name and the source of each band in it."""

import glob
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from geokrig.errors import InputError
from geokrig.io.rasters.sources import alpha_band, inner_names, open_raster

_SUFFIXES = {
    ".tif",
    ".tiff",
    ".img",
    ".sdat",
    ".asc",
    ".bil",
    ".rst",
    ".jp2",
    ".vrt",
    ".nc",
    ".grd",
}


def stack_files(texts: Iterable[str]) -> list[str]:
    files: list[str] = []
    for text in texts:
        found = [text]
        if os.path.isdir(text):  # noqa: PTH112 (Path.is_dir raises for overlong names)
            found = _rasters_among(Path(text).iterdir())
        elif not os.path.exists(text) and "://" not in text:  # noqa: PTH110
            found = _rasters_among(map(Path, glob.glob(text, recursive=True)))  # noqa: PTH207
        files += found
    return list(dict.fromkeys(files))


def _rasters_among(paths: Iterable[Path]) -> list[str]:
    """Without the side files that GIS programs leave, or macOS's hidden twins."""
    return sorted(
        str(path) for path in paths if path.suffix.lower() in _SUFFIXES and path.name[0] != "."
    )


def stack_bands(texts: Iterable[str]) -> dict[str, str]:
    """A lone band takes its file's name, and others their own."""
    texts = list(texts)
    if empty := [text for text in texts if not stack_files([text])]:
        raise InputError(
            f"`--covariates-from` {empty[0]!r} finds no raster. Give a raster, a folder of files "
            'such as .tif, or a pattern in quotes, such as "terrain/*.tif".',
            code="missing-file",
        )
    sources: dict[str, str] = {}
    taken: set[str] = set()
    for path in stack_files(texts):
        for wanted, source in _bands(path):
            name, number = wanted, 1
            while name.casefold() in taken:
                number += 1
                name = f"{wanted}_{number}"
            sources[name] = source
            taken.add(name.casefold())
    return sources


def _bands(path: str) -> Iterator[tuple[str, str]]:
    inner = {name: f"{path}:{name}" for name in inner_names(path)}
    for stem, source in (inner or {Path(path).stem: path}).items():
        with open_raster(source, stem)[0] as dataset:
            numbers = [number for number in dataset.indexes if number != alpha_band(dataset)]
            names = [dataset.descriptions[number - 1] or f"{stem}_{number}" for number in numbers]
        for number, name in zip(numbers, [stem] if len(names) == 1 else names, strict=True):
            yield name.strip(), f"{source}:{number}"
