"""The choice of one layer, sheet or packed file among several."""

from collections.abc import Sequence

from geokrig.errors import InputError
from geokrig.io.cells.columns import list_names, match_name


def choose_layer(
    file: str, wanted: str | None, names: Sequence[str], likely: Sequence[str], *, kind: str
) -> str:
    """The layer that the user named, or else the only one that is `likely` to hold the points."""
    if not names:
        raise InputError(
            f"{file} holds no {kind} that can be read. Name a file of points.",
            code="unreadable-file",
        )
    if wanted is not None:
        if (name := match_name(names, wanted)) is not None:
            return name
        raise InputError(
            f"{file} has no {kind} {wanted!r}. Give `--layer` one of {list_names(names)}.",
            code="unknown-layer",
        )
    candidates = likely or names
    if len(candidates) > 1:
        raise InputError(
            f"{file} has several {kind}s: {list_names(candidates)}. Choose one with `--layer`.",
            code="ambiguous-input",
        )
    return candidates[0]
