"""`geokrig compare`"""

from typing import Any

import click

from geokrig.cli import flags
from geokrig.cli.result import Result
from geokrig.options import RunOptions


@flags.command("compare", RunOptions)
@click.argument("models", nargs=-1, required=True)
def command(models: tuple[str, ...], **keywords: Any) -> Result:
    """Compare saved models of the same data: held-out scores, and their parameters.

    \b
    Example:
      geokrig compare iid.gkm gmrf.gkm
    """
    options = RunOptions.among(keywords)

    from geokrig.api.comparison import compare_fits
    from geokrig.api.ledger import Remarks
    from geokrig.api.storage import load_fit
    from geokrig.executor import running

    with running(options):
        found = compare_fits({path: load_fit(path) for path in models}, options.seed)
    tables = {
        "Held-out scores: lower is better, and coverage should be near 0.95": found.scores,
        "First minus second": found.differences,
        "Probability that the row has smaller residuals than the column": found.smaller_residuals,
    }
    document = {
        "method": found.method,
        "rows_scored": found.rows_scored,
        "scores": found.scores.to_dict("index"),
        "differences": found.differences.reset_index().to_dict("records"),
        "smaller_residuals": found.smaller_residuals.to_dict("index"),
    }
    lines = {
        "Method": f"{found.method}, on {found.rows_scored:,} rows",
        "Best": f"{found.scores['crps'].idxmin()}, by CRPS",
    }
    return Result(Remarks(), lines=lines, tables=tables, document=document)
