"""The posterior density at a thousand points from a few dozen evaluations, by kriging it.

A factorisation is costly, and all that comes of it is smooth in the parameters. Wherever the
kriging SD of the log density is too large, the density is evaluated, and kriged again.
"""

import numpy as np

from geokrig.arrays import Floats
from geokrig.inference.linear import GlsResult
from geokrig.inference.posterior.density import Density, Evaluation, VarianceScale
from geokrig.inference.posterior.proposal import Proposal

_TOLERANCE = 0.25  # The largest kriging SD at any draw that matters. Most are far smaller.
_FIRST_A_PARAMETER = 8  # Evaluations, before the kriging SD is believed.
_MOST_KRIGED = 300  # A density that needs more is not smooth, and every point is evaluated.
_RANGES = (3.0, 6.0, 12.0, 24.0)  # In posterior SDs. The likeliest is used.
_CARED_FOR = 8.0  # A fall in log density beyond which no draw lands, so that a loose fit will do.
_DEEPEST = 30.0


class Emulator:
    def __init__(self, density: Density, best: Evaluation) -> None:
        self._density, self._known = density, [best]

    def at(self, points: Floats, proposal: Proposal) -> list[Evaluation]:
        """`points` are draws from the proposal."""
        first, proposed = _FIRST_A_PARAMETER * points.shape[1], proposal.log_density(points)
        doubts: Floats = np.ones(len(points))
        while len(self._known) < _MOST_KRIGED and all(each.gls for each in self._known):
            count = first
            if len(self._known) > first:
                surface = _Surface(self._known, proposal)
                logs, sds = surface.log_densities(points)
                # A draw matters less if, at best, the chains would seldom accept it.
                weights = logs - proposed - np.median(logs - proposed)
                doubts = sds * np.exp(np.minimum(weights + 2 * sds, 0) / 2)
                if doubts.max() < _TOLERANCE:
                    return surface.evaluations(points, logs)
                count = min(2 + len(self._known) // 8 * 2, int((doubts >= _TOLERANCE).sum()))
            self._known += self._density.at(
                points[self._far_apart(points, doubts, count, proposal)]
            )
        return self._density.at(points)

    def _far_apart(
        self, points: Floats, doubts: Floats, count: int, proposal: Proposal
    ) -> list[int]:
        """The most doubtful points, but not all from one spot."""
        places, chosen = proposal.standardised(points)[0], []
        if len(self._known) == 1:
            doubts = 1 - np.exp(-np.vecdot(places, places))
        for _ in range(count):
            chosen.append(int(doubts.argmax()))
            doubts = doubts * (1 - np.exp(-np.sum((places - places[chosen[-1]]) ** 2, axis=1)))
        return chosen


class _Surface:
    """Simple kriging of the log density's departure from a normal in the proposal's coordinates."""

    def __init__(self, known: list[Evaluation], frame: Proposal) -> None:
        self._frame, self._best = frame, max(known, key=lambda each: each.log_density)
        self._places, normal = self._standardised(np.array([each.point for each in known]))
        falls = np.minimum([self._best.log_density - each.log_density for each in known], _DEEPEST)
        level = np.median(-falls - normal)
        departures, self._level = -falls - normal - level, self._best.log_density + level
        noise = 1e-9 + 1e-6 * np.maximum(falls - _CARED_FOR, 0) ** 2

        fits = []
        for reach in _RANGES:
            factor = np.linalg.cholesky(
                _matern52(self._places, self._places, reach) + np.diag(noise)
            )
            root = np.linalg.inv(factor)
            sill = np.mean((root @ departures) ** 2) + 1e-300
            deviance = len(known) * np.log(sill) + 2 * np.log(factor.diagonal()).sum()
            fits.append((deviance, reach, sill, root))
        _, self._range, self._sill, self._root = min(fits, key=lambda fit: fit[0])
        figures = np.array([_figures(each) for each in known]) - _figures(self._best)
        self._solved = self._root.T @ (self._root @ np.column_stack([departures, figures]))

    def log_densities(self, points: Floats) -> tuple[Floats, Floats]:
        """And their SDs."""
        places, normal = self._standardised(points)
        across = _matern52(places, self._places, self._range)
        whitened = across @ self._root.T
        sds = np.sqrt(self._sill * np.maximum(1 - np.vecdot(whitened, whitened), 0))
        return self._level + normal + across @ self._solved[:, 0], sds

    def evaluations(self, points: Floats, logs: Floats) -> list[Evaluation]:
        assert self._best.gls
        across = _matern52(self._standardised(points)[0], self._places, self._range)
        figures, terms = (
            across @ self._solved[:, 1:] + _figures(self._best),
            len(self._best.gls.root),
        )
        shifts, offsets, sizes, shapes = np.split(figures, np.cumsum([1, terms, terms]), axis=1)
        roots = shapes.reshape(-1, terms, terms) * np.exp(sizes)[:, :, None]
        scale = self._best.scale
        nodes = scale.nodes - scale.mean + shifts
        return [
            Evaluation(
                point,
                log,
                VarianceScale(own, scale.weights),
                GlsResult(offset, root, np.nan, np.nan),
            )
            for point, log, own, offset, root in zip(
                points, logs, nodes, offsets, roots, strict=True
            )
        ]

    def _standardised(self, points: Floats) -> tuple[Floats, Floats]:
        """With the log of the normal density there."""
        places, log_slopes = self._frame.standardised(points)
        return places, log_slopes - np.vecdot(places, places) / 2


def _figures(evaluation: Evaluation) -> Floats:
    """The variances' scale and the trend's posterior, in forms that change slowly."""
    assert evaluation.gls
    offsets, root = evaluation.gls.offsets, evaluation.gls.root
    sizes = np.linalg.norm(root, axis=1)
    return np.concatenate(
        [[evaluation.scale.mean], offsets, np.log(sizes), (root / sizes[:, None]).ravel()]
    )


def _matern52(a: Floats, b: Floats, reach: float) -> Floats:
    squares = np.vecdot(a, a)[:, None] + np.vecdot(b, b) - 2 * a @ b.T
    h = np.sqrt(5 * np.maximum(squares, 0)) / reach
    return (1 + h + h * h / 3) * np.exp(-h)
