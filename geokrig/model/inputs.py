"""The files that a call reads, which none of its outputs may replace."""

from typing import Any

from geokrig.io.rasters.sources import parse_covariate, split_source
from geokrig.io.rasters.stacks import stack_files
from geokrig.option_sets import OptionSet


def named_files(options: OptionSet) -> list[Any]:
    files = [getattr(options, name, None) for name in ("like", "mask", "join", "knots", "test")]
    rasters = map(parse_covariate, getattr(options, "covariates", ()))
    files += stack_files(getattr(options, "covariates_from", ()))
    return files + [split_source(source)[0] for _, source in rasters]
