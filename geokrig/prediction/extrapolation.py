"""Targets whose covariates lie far outside the data's, where the trend is only a guess."""

import numpy as np

from geokrig.arrays import Floats
from geokrig.messages import Message, counted, figure
from geokrig.model.result import Fit

_FAR = 0.5  # Beyond the data's range, in widths of it.
# Most terrain has a few peaks above every station. They pass, unless the mean moves by many SDs.
_FEW, _GROSS = 0.01, 5
_MOST_WARNINGS = 5


class Extrapolation:
    """Counts, batch by batch, where a term is far outside and moves the mean by over an SD."""

    def __init__(self, fit: Fit) -> None:
        data, schema = fit.dataset.observations, fit.dataset.schema
        self._terms, self._columns = [], []
        for term, start in zip(schema.terms, schema.starts, strict=True):
            if not term.categorical:
                self._terms.append(term)
                self._columns.append(start)
        known = data.design[:, self._columns]
        self._known = np.array([known.min(axis=0), known.max(axis=0)])
        slopes = np.sqrt(np.mean(fit.posterior.coefficients[:, self._columns] ** 2, axis=0))
        self._an_sd = data.values.std() / (slopes + 1e-300)  # What moves the mean by one.
        self._slack = np.maximum(_FAR * np.ptp(known, axis=0), self._an_sd)
        self._met = self._known.copy()
        self._outside = np.zeros(len(self._terms), int)
        self._total = 0

    def add(self, design: Floats) -> None:
        """`design` is (places, layers, coefficients)."""
        if not len(design):
            return
        values, (low, high) = design[:, 0, self._columns], self._known
        self._total += len(values)
        self._outside += ((values < low - self._slack) | (values > high + self._slack)).sum(axis=0)
        self._met[0] = np.minimum(self._met[0], values.min(axis=0))
        self._met[1] = np.maximum(self._met[1], values.max(axis=0))

    def warnings(self, noun: str) -> list[Message]:
        """One for each variable, by its worst term."""
        found: dict[str, Message] = {}
        for index in np.argsort(-self._outside, kind="stable")[: np.count_nonzero(self._outside)]:
            term, count = self._terms[index], int(self._outside[index])
            known, met = self._known[:, index], self._met[:, index]
            gross = np.abs(met - known).max() > _GROSS * self._an_sd[index]
            if count < _FEW * self._total and not gross:
                continue
            name, (low, high) = term.readable(known)
            beyond = map(figure, term.readable(met[np.abs(met - known) > self._slack[index]])[1])
            share = float(f"{100 * count / self._total:.2g}")
            remedy = "leave them out with `--mask`" if noun == "cell" else "set them aside"
            text = (
                f"In {counted(count, noun)} ({share:g}%), {name} is far "
                f"outside its range in the data, {figure(low)} to {figure(high)}: it reaches "
                f"{' and '.join(beyond)}. There the trend is extrapolated, and may be far off. "
                f"Add data from such places, drop the term, or {remedy}."
            )
            found.setdefault(term.variable, Message("extrapolation", text))
        return list(found.values())[:_MOST_WARNINGS]
