"""The command that says where to sample next."""

from typing import TYPE_CHECKING, Any

import click

import geokrig
from geokrig import options
from geokrig.cli import flags
from geokrig.errors import InputError

if TYPE_CHECKING:
    from geokrig.api.transcript import Transcript


@flags.command("suggest", options.DesignOptions)
@click.argument("model")
@click.option("--add", type=int, metavar="N", help="Choose this many new sites.")
@click.option("--drop", type=int, metavar="N", help="Or rank this many existing sites to spare.")
@click.option("--out", metavar="FILE", required=True, help="The sites: .gpkg, .csv, .shp or .gpx.")
@click.option("--plot", metavar="FILE", help="Their map, beside the SD after each.")
def suggest_command(
    transcript: "Transcript",
    model: str,
    add: int | None,
    drop: int | None,
    out: str,
    plot: str | None,
    overwrite: bool,
    **keywords: Any,
) -> None:
    """Say where to sample next, or which sites a network could spare.

    \b
    Examples:
      geokrig suggest zinc.gkm --add 20 --out next.gpx --plot next.png
      geokrig suggest zinc.gkm --drop 10 --out spare.csv
    """
    from geokrig.api.run import check_outputs
    from geokrig.api.transcript import recording
    from geokrig.io.output.points import check_point_output, write_points
    from geokrig.io.output.staging import together

    if (add is None) == (drop is None):
        raise InputError("Give either `--add N` or `--drop N`.", code="missing-option")
    check_point_output(out)
    with recording():  # The model's own summary is not part of this command's output.
        fitted = geokrig.load(model)
    check_outputs([out], overwrite, options.DesignOptions.among(keywords), fitted._fit)
    choose, count = (fitted.redundant, drop) if add is None else (fitted.suggest, add)
    with together():
        sites = choose(
            count or 0, plot=plot, overwrite=overwrite, **options.DesignOptions.pick(keywords)
        )
        transcript.hear(write_points(sites, out, overwrite))
    transcript.document |= {
        "sd_before": sites.attrs["sd_before"],
        "sd_after": list(sites["sd_after"]),
    }
    transcript.wrote(out)
