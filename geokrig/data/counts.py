"""The value's column as counts, with their exposures or trials."""

import numpy as np
import pandas as pd

from geokrig.data.screening import Screening
from geokrig.errors import InputError
from geokrig.io.cells.columns import find_column
from geokrig.likelihoods.counts import COUNTS, Binomial, Counts, Poisson
from geokrig.messages import Messages
from geokrig.option_sets import flag_of
from geokrig.options import DataOptions

_SIZES = {"poisson": "exposure", "binomial": "trials"}
_FOR_MEASUREMENTS = ("error", "censored", "detection_limit", "floor")
_LARGEST = 2.0**53


def kind_of_counts(options: DataOptions) -> type[Counts] | None:
    """`--exposure` or `--trials` alone chooses its likelihood."""
    given, name = options.given(), options.likelihood
    for owner, size in _SIZES.items():
        if size in given and name == "normal" and "likelihood" not in options.typed:
            name = owner
        if size in given and name != owner:
            raise _conflict(size, f"is for `--likelihood {owner}`, not {name}")
    kind = COUNTS.get(name)
    if kind is None:
        return None
    for option in _FOR_MEASUREMENTS:
        if option in given:
            raise _conflict(option, f"is for measurements, not for `--likelihood {name}`")
    if options.transform.strip().lower() not in ("auto", kind.link):
        raise _conflict("transform", f"is always {kind.link} under `--likelihood {name}`")
    if options.scale < 0 or (kind is Binomial and options.scale != 1):
        raise _conflict("scale", f"would leave no counts for `--likelihood {name}`")
    return kind


def _conflict(option: str, fault: str) -> InputError:
    return InputError(f"`{flag_of(option)}` {fault}. Leave it out.", code="conflicting-options")


def read_counts(
    table: pd.DataFrame,
    value: str,
    kind: type[Counts],
    options: DataOptions,
    screening: Screening,
    messages: Messages,
) -> Counts:
    counts, role = screening.read(table, value, "value", messages), _SIZES[kind.name]
    fault = f"`--likelihood {kind.name}` needs counts, but {value!r} is"
    remedy = "Correct those cells, or drop them with `--where`"
    screening.refuse(counts < 0, counts, f"{fault} negative", remedy)
    screening.refuse(
        (counts != counts.round()) | (counts > _LARGEST),
        counts,
        f"{fault} not a whole number",
        f"Give the count itself as `--value`, and what it was divided by as `--{role}`",
    )
    if (name := options.exposure or options.trials) is None:
        if kind is Binomial:
            fault = f"Without `--trials`, {value!r} must be 0 or 1, but it is more"
            screening.refuse(counts > 1, counts, fault, "Give `--trials COLUMN`")
        return kind(counts, np.ones(len(counts)) / options.scale)

    column = find_column(table, name, f"`--{role}`")
    sizes = screening.read(table, column, role, messages)
    screening.drop({f"with no {role}": (sizes == 0) & (counts == 0)})
    if kind is Poisson:
        screening.refuse(sizes <= 0, sizes, f"`--exposure` {column!r} is not above 0", remedy)
        return kind(counts, sizes / options.scale)
    improper = (sizes < 0) | (sizes != sizes.round()) | (sizes > _LARGEST)
    screening.refuse(improper, sizes, f"`--trials` {column!r} is not a count", remedy)
    screening.refuse(
        counts > sizes,
        counts,
        f"{value!r} has more successes than {column!r} has trials",
        "Correct those cells, or check that `--value` and `--trials` are not swapped",
    )
    return kind(counts, sizes)
