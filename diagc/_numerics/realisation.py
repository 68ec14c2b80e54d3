"""Fits a smoothed correlation function by few exponentials, with no nonlinear search.

The Hankel matrix F(t_i + t_j) of a sum of K exponentials has rank K. Its leading singular vectors
give the balanced basis, in which the modes come in order of strength and no large terms cancel.
The same matrix of -F', projected on them, is the matrix of rates.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from diagc._numerics.piecewise import values_at_nodes
from diagc._numerics.smoothing import Smoothed

Pause = Callable[[float], None]

_MOST_NODES = 1200  # the SVD then takes about two seconds
_NOISE = 1e-14  # singular values below this share of the largest give modes that grow
# In e-folds over the span. A faster mode usually only fits the end of the table, and is dropped.
# But a thicket of undamped lines may have no fit without one, and then the second limit holds.
_FASTEST_GROWTH, _FASTEST_IN_NEED = 3.0, 12.0
# Lines that still ring where the matrix ends make modes grow, to fit that edge. A long matrix
# covers this many spans, and its weights fall as fast as a mode may grow, so that it has no edge.
LONG_SPANS = 3.0
_DISTINCT = 1.2  # a pole with a smaller condition number cancels against no other
_LEAST_SHAPE = 1e-5  # a weaker mixture of modes would need large terms that cancel


class Realisation(NamedTuple):
    """F(t) = closing @ expm(-rates t) @ opening, a row with one entry for each component.

    Attributes:
        strengths: the Hankel singular value of each mode.
        poles, vectors: the eigenvalues and eigenvectors of `rates`.
        misfit: the integral of the norm of F minus the fit, over the span.
        start: F(0), without the part that C does not contain.
    """

    rates: np.ndarray
    closing: np.ndarray
    opening: np.ndarray
    strengths: np.ndarray
    poles: np.ndarray
    vectors: np.ndarray
    misfit: float = math.inf
    start: np.ndarray | float = 0.0

    def residues(self) -> np.ndarray:
        """Return the coefficient of exp(-pole t), with the shape (poles, components)."""
        return (self.closing @ self.vectors)[:, None] * np.linalg.solve(self.vectors, self.opening)

    def are_distinct(self) -> np.ndarray:
        """Return for each pole whether its term cancels against no other."""
        return np.asarray(np.linalg.norm(np.linalg.inv(self.vectors), axis=1) < _DISTINCT)

    def __call__(self, t: np.ndarray) -> np.ndarray:
        """Return the fit with the shape (components, times)."""
        return self.residues().T @ np.exp(-self.poles[:, None] * t)

    def without_growth(self) -> "Realisation":
        """Return the fit with any mode that grows made to decay as fast."""
        shifts = -2 * np.minimum(self.poles.real, 0)
        change = (self.vectors * shifts) @ np.linalg.inv(self.vectors)
        rates = self.rates + (change.real if np.isrealobj(self.rates) else change)
        return self._replace(rates=rates, poles=self.poles + shifts)

    def part(self, chosen: np.ndarray) -> "Realisation":
        """Return the terms of the chosen poles alone, in their own balanced basis."""
        if chosen.all():
            return self
        count, root = int(chosen.sum()), np.sqrt(self.strengths)
        projector = self.vectors[:, chosen] @ np.linalg.inv(self.vectors)[chosen]
        projector = projector.real if np.isrealobj(self.rates) else projector
        left, strengths, right = np.linalg.svd(root[:, None] * projector * root)
        scale = np.maximum(strengths[:count], _NOISE * self.strengths[0]) ** -0.5
        into = scale[:, None] * (left[:, :count].conj().T * root) @ projector
        out_of = projector @ (root[:, None] * right[:count].conj().T) * scale
        rates = into @ self.rates @ out_of
        part = _realisation(rates, self.closing @ out_of, into @ self.opening, scale**-2)
        return part._replace(misfit=self.misfit, start=self.start)


def realise(smooth: Smoothed, span: float, misfit: float, pause: Pause) -> Realisation:
    """Return the fewest modes that fit F on [0, span] within `misfit`, or else the best found."""
    return Realiser(smooth, span, misfit).within(misfit, pause)


class Realiser:
    """Fits F on [0, span], within any misfit down to `finest`.

    All its fits share their singular vectors, so a closer one only adds modes to a rougher one.
    """

    def __init__(self, smooth: Smoothed, span: float, finest: float, is_long: bool = False) -> None:
        self.smooth, self.span = smooth, span
        self._fading = _FASTEST_GROWTH if is_long else 1.0
        times, weights = smooth.series.quadrature()
        values = values_at_nodes(smooth.series.coefficients[: len(smooth.series.coefficients) // 2])
        inside = times <= span
        self._times, self._weights = times, weights = times[inside], weights[inside]
        self._values = values = values.reshape(len(values), -1)[:, inside]
        # F is only known up to this solution of F - F'/omega = 0, which C does not contain.
        self._free = np.exp(smooth.omega * (times - times[-1]))
        self._start = smooth.start

        sizes = np.linalg.norm(values, axis=0)
        tails = np.cumsum((weights * sizes)[::-1])[::-1]
        empty = np.zeros((0, 0), values.dtype)
        self._nothing = Realisation(
            empty, np.zeros(0, values.dtype), np.zeros((0, len(values))), np.zeros(0),
            np.zeros(0, complex), empty + 0j, float(tails[0]), self._start,
        )  # fmt: skip
        memory = span if tails[-1] > finest / 10 else times[np.argmax(tails <= finest / 10)]
        self._still_rings = memory == span
        self._reach = min(LONG_SPANS * span if is_long else memory, smooth.end / 2)
        self._first = min(finest / (sizes.max() or 1), 0.01 * min(self._reach, 1 / smooth.omega))
        self._hankels: dict[int, _Hankel] = {}
        self._tried: dict[tuple[_Hankel, int], tuple[Realisation, Realisation]] = {}

    def within(self, misfit: float, pause: Pause, may_grow: bool = True) -> Realisation:
        """Return the fewest modes that fit F within `misfit`, or else the best found.

        `pause` is told about how many multiply-adds each try took, and may raise to end the search.
        Without `may_grow`, the caller will turn growth into decay, so there must be little of it.
        """
        best, trimmed, series = self._nothing, [], self.smooth.series
        if best.misfit <= misfit:
            return best
        for hankel in self._ever_finer(pause):
            for rank in hankel.ranks(misfit):
                if (hankel, rank) not in self._tried:
                    whole = hankel.truncated(rank)
                    self._tried[hankel, rank] = whole, self._judged(whole, _FASTEST_GROWTH)
                whole, fit = self._tried[hankel, rank]
                trimmed += [whole] if len(fit.poles) < rank else []
                pause(500 * rank * (len(self._times) + rank**2))
                best = fit if fit.misfit < best.misfit else best
                if best.misfit <= misfit:
                    return best
                if not fit.misfit < 1000 * hankel.strengths[rank]:
                    break  # the nodes miss something that more modes cannot mend
            if best.misfit < 10 * max(series.error, 1e-13) * series.norm:
                break
        fits = (self._judged(whole, _FASTEST_IN_NEED) for whole in trimmed if may_grow)
        return next((fit for fit in fits if fit.misfit <= misfit), best)

    def needs_longer(self, fit: Realisation, misfit: float) -> bool:
        """Whether a long matrix may mend a fit that has missed the misfit, or that grows fast."""
        is_growing = (fit.poles.real <= -_FASTEST_GROWTH / self.span).any()
        series = self.smooth.series
        has_stalled = fit.misfit > max(misfit, 10 * max(series.error, 1e-13) * series.norm)
        return bool(self._still_rings and (is_growing or has_stalled))

    def _ever_finer(self, pause: Pause) -> Iterator["_Hankel"]:
        growth, widest = 0.55, self._reach / 5
        for number in itertools.count():
            if number not in self._hankels:
                nodes, weights = _nodes(self._first, self._reach, growth, widest)
                if len(nodes) > _MOST_NODES:
                    return
                root_weights = np.sqrt(weights) * np.exp(-self._fading * nodes / self.span)
                self._hankels[number] = _Hankel(self.smooth, nodes, root_weights)
                pause(20 * len(nodes) ** 3)
            yield self._hankels[number]
            growth, widest = max(0.75 * growth, 0.2), widest / 3

    def _mended(self, fit: Realisation) -> Realisation:
        """Let the modes take over what dropped ones did, by a least-squares change of `opening`."""
        roots, scales = np.sqrt(self._weights)[:, None], np.sqrt(fit.strengths)
        terms = np.exp(-np.outer(self._times, fit.poles)) * (fit.closing @ fit.vectors)
        shapes = terms @ np.linalg.inv(fit.vectors)
        residual = (self._values - fit(self._times)).T
        if np.isrealobj(fit.rates):
            shapes, residual = shapes.real, residual.real
        columns = roots * np.column_stack([shapes / scales, self._free * self.smooth.omega**0.5])
        change = np.linalg.lstsq(columns, roots * residual, rcond=_LEAST_SHAPE)[0]
        return fit._replace(opening=fit.opening + change[:-1] / scales[:, None])

    def _judged(self, fit: Realisation, fastest: float) -> Realisation:
        weights, free = self._weights, self._free
        is_tame = fit.poles.real > -fastest / self.span
        fit = fit if is_tame.all() else self._mended(fit.part(is_tame))
        residual = self._values - fit(self._times)
        share = residual @ (weights * free) / (weights @ free**2)
        share = share.real if np.isrealobj(self._values) else share
        sizes = np.linalg.norm(residual - share[:, None] * free, axis=0)
        true_start = self._start - share * np.exp(-self.smooth.omega * self._times[-1])
        return fit._replace(misfit=float(weights @ sizes), start=true_start)


def _nodes(first: float, last: float, growth: float, widest: float) -> tuple[np.ndarray, ...]:
    """Return times and weights. Their distances grow by `growth` e-folds until `widest`."""
    scale = widest / growth
    stop = last / scale + math.log(-math.expm1(-last / scale))
    u = np.arange(stop - growth / 2, math.log(first / scale), -growth)[::-1]
    return scale * np.logaddexp(0, u), widest / (1 + np.exp(-u))


class _Hankel:
    """The Hankel matrices of F and its derivative, in the singular vectors of the first."""

    def __init__(self, smooth: Smoothed, nodes: np.ndarray, root_weights: np.ndarray) -> None:
        count = len(nodes)
        rows, columns = np.nonzero(nodes[:, None] <= nodes)
        values = smooth(np.concatenate([nodes[rows] + nodes[columns], nodes]))
        edge = values[0, :, len(rows) :] * root_weights
        blocks = np.empty((2, count, len(edge), count), values.dtype)
        entries = values[:, :, : len(rows)] * (root_weights[rows] * root_weights[columns])
        blocks[:, rows, :, columns] = blocks[:, columns, :, rows] = entries.transpose(2, 0, 1)
        matrix, slopes = blocks.reshape(2, count, -1)
        left, self.strengths, right = np.linalg.svd(matrix, full_matrices=False)
        usable = (self.strengths > _NOISE * self.strengths[0]).sum()
        self.highest = int(min(usable, 0.8 * count))
        scale = self.strengths[: self.highest] ** -0.5
        left = left[:, : self.highest].conj() * scale
        right = right[: self.highest].conj().T * scale
        self.rates = -left.T @ slopes @ right
        self.closing, self.opening = edge.ravel() @ right, left.T @ edge.T

    def ranks(self, misfit: float) -> range:
        """Return the ranks worth trying. The misfit is a few times the first value left out."""
        lowest = max(int((self.strengths > misfit / 2).sum()), 1)
        return range(min(lowest, self.highest), self.highest + 1, 1 + lowest // 20)

    def truncated(self, rank: int) -> Realisation:
        kept = slice(rank)
        rates = self.rates[kept, kept]
        return _realisation(rates, self.closing[kept], self.opening[kept], self.strengths[kept])


def _realisation(
    rates: np.ndarray, closing: np.ndarray, opening: np.ndarray, strengths: np.ndarray
) -> Realisation:
    poles, vectors = np.linalg.eig(rates)
    return Realisation(rates, closing, opening, strengths, poles + 0j, vectors + 0j)
