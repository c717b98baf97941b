"""The steps of `validate` and `variogram`, which serve a table and a fitted model alike."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from geokrig.api.run import report_and_record
from geokrig.api.transcript import audience
from geokrig.api.types import FilePath
from geokrig.data.dataset import Dataset
from geokrig.evaluation.validation import Validation, validate_dataset
from geokrig.evaluation.variogram import compute_variogram
from geokrig.io.output.staging import check_output, staged, together
from geokrig.messages import Messages
from geokrig.model.result import Fit
from geokrig.options import FitOptions, ValidationOptions, VariogramOptions
from geokrig.plots.charts import draw_validation
from geokrig.plots.style import check_figure_output, save_figure
from geokrig.report.page import check_report
from geokrig.running.executor import running

Plots = FilePath | Sequence[FilePath] | None


def run_variogram(
    read: Callable[[], Dataset],
    settings: VariogramOptions,
    fit: Fit | None,
    plot: Plots,
    overwrite: bool,
    inputs: list[Any],
) -> pd.DataFrame:
    plots = checked_plots(plot, overwrite, inputs)
    with running(settings):
        found = compute_variogram(read(), settings, fit)
    save_plots(found.figure, plots, overwrite)
    audience().hear(found.messages)
    if found.shape:
        audience().hear(Messages([f"{found.shape}: the model's medians."]))
    return found.table


def run_validation(
    read: Callable[[], Dataset],
    fitting: FitOptions,
    settings: ValidationOptions,
    fit: Fit | None,
    plot: Plots,
    report: FilePath | None,
    overwrite: bool,
    inputs: list[Any],
) -> Validation:
    plots = checked_plots(plot, overwrite, inputs)
    if report:
        check_report(report, overwrite, inputs)
    with running(settings), together():
        whole, found, messages = validate_dataset(read(), fitting, settings, fit)
        if fit is None:
            audience().fitted(whole)
        audience().hear(messages)
        title = f"{whole.dataset.label}, {found.method}"
        save_plots(lambda: draw_validation(found.residuals, title), plots, overwrite)
        report_and_record(whole, report, overwrite, found)
    return found


def checked_plots(plot: Plots, overwrite: bool, inputs: list[Any]) -> list[FilePath]:
    if not plot:
        return []
    paths = [plot] if isinstance(plot, str | os.PathLike) else list(plot)
    for path in paths:
        check_figure_output(Path(path))
        check_output(path, overwrite, inputs)
    return paths


def save_plots(draw: Callable[[], Any], paths: list[FilePath], overwrite: bool) -> None:
    with together():
        for path in paths:
            with staged(path, overwrite) as draft:
                save_figure(draw(), draft)
    audience().wrote(*paths)
