"""File names from a user's text."""

import re
from collections.abc import Iterable

_LONGEST = 80  # Bytes.
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # On Windows.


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
