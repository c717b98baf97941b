"""The files of a map or a series, between planning them and writing them."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from geokrig.geo.lattice import Grid
from geokrig.messages import Messages
from geokrig.model.result import Fit


class PlannedOutput(NamedTuple):
    """Whatever can be refused has been, so the fit need not exist yet."""

    paths: list[str]
    write: Callable[[Fit], Messages]
    grid: Grid | None = None  # A series has none.
    bands: Sequence[str] = ()
