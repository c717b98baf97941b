"""`geokrig compare`"""

from typing import TYPE_CHECKING, Any

import click

import geokrig
from geokrig.cli import flags
from geokrig.options import RunOptions

if TYPE_CHECKING:
    from geokrig.api.transcript import Transcript


@flags.command("compare", RunOptions)
@click.argument("models", nargs=-1, required=True)
def command(transcript: "Transcript", models: tuple[str, ...], **keywords: Any) -> None:
    """Compare saved models of the same data: held-out scores, and their parameters.

    \b
    Example:
      geokrig compare iid.gkm gmrf.gkm
    """
    found = geokrig.compare({path: path for path in models}, **RunOptions.pick(keywords))
    transcript.lines |= {
        "Method": f"{found.method}, on {found.rows_scored:,} rows",
        "Best": f"{found.scores['crps'].idxmin()}, by CRPS",
    }
    transcript.tables |= {
        "Held-out scores: lower is better, and coverage should be near 0.95": found.scores,
        "First minus second": found.differences,
        "Probability that the row has smaller residuals than the column": found.smaller_residuals,
    }
    transcript.document |= {
        "method": found.method,
        "rows_scored": found.rows_scored,
        "scores": found.scores.to_dict("index"),
        "differences": found.differences.reset_index().to_dict("records"),
        "smaller_residuals": found.smaller_residuals.to_dict("index"),
    }
