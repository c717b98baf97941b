"""Run work in a fresh process, and print figures beside a peer's."""

import multiprocessing
import subprocess
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

LEVELS = (np.arange(40) + 0.5) / 40
WANTED = [*LEVELS, 0.025, 0.975]


class Measured(NamedTuple):
    result: Any
    seconds: float
    megabytes: float


def isolated(function, *arguments, **keywords):
    """The result, wall time and peak resident memory of a call in a process of its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_measure, function, arguments, keywords).result()


def _measure(function, arguments, keywords):
    result, seconds = timed(lambda: function(*arguments, **keywords))
    status = Path("/proc/self/status").read_text()
    return Measured(result, seconds, int(status.split("VmHWM:")[1].split()[0]) / 1024)


def timed(function, repeats=1):
    """The result and the shortest time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return result, min(times)


def typical(function, repeats=5):
    """The median time, after a first call that loads the compiled code."""
    function()
    return float(np.median([timed(function)[1] for _ in range(repeats)]))


def rscript(name, *arguments):
    """The numbers on the last line that a script in this folder prints."""
    command = ["Rscript", Path(__file__).parent / "r" / name, *map(str, arguments)]
    return [float(word) for word in subprocess.check_output(command).splitlines()[-1].split()]


def normal(mean, sd):
    return mean, mean[:, None] + sd[:, None] * stats.norm.ppf(WANTED)


def quantile_scores(truth, mean, quantiles):
    """Computed apart from geokrig, so that all tools are scored alike."""
    misses = truth[:, None] - quantiles[:, :-2]
    return {
        "rmse": np.sqrt(np.mean((truth - mean) ** 2)),
        "crps": 2 * np.mean(misses * (LEVELS - (misses < 0))),
        "coverage": np.mean((quantiles[:, -2] <= truth) & (truth <= quantiles[:, -1])),
    }


def mean_and_quantiles(fitted, test):
    found = fitted.predict(test, quantiles=WANTED)
    return found["mean"].to_numpy(), found.iloc[:, -len(WANTED) :].to_numpy()


def fitted_scores(fitted, test, value="value"):
    return quantile_scores(test[value].to_numpy(), *mean_and_quantiles(fitted, test))


def show(label, **figures):
    cells = (f"{k}={v:.4g}" if isinstance(v, float) else f"{k}={v}" for k, v in figures.items())
    print(f"  {label:<44} {'  '.join(cells)}", flush=True)
