"""Posterior draws, as a table and in the form that ArviZ reads."""

from typing import Any

import pandas as pd

from geokrig.errors import InputError
from geokrig.model.result import Fit
from geokrig.model.summary import named_draws


def draw_table(fit: Fit, with_shrunk: bool = True) -> pd.DataFrame:
    chains = fit.posterior.chains
    numbers = range(chains), range(len(fit.posterior.coefficients) // chains)
    index = pd.MultiIndex.from_product(numbers, names=["chain", "draw"])
    return pd.DataFrame(named_draws(fit, with_shrunk), index)


def draws_for_arviz(fit: Fit) -> Any:
    """Without the held parameters, whose diagnostics would divide by zero."""
    try:
        import xarray
    except ImportError as error:
        raise InputError(
            "to_arviz needs xarray. Install geokrig with its [xarray] extra.",
            code="missing-library",
        ) from error
    return xarray.Dataset.from_dataframe(varying(draw_table(fit)))


def varying(draws: pd.DataFrame) -> pd.DataFrame:
    return draws.loc[:, draws.max() > draws.min()]
