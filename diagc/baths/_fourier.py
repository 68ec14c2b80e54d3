"""The integral from J to C, with an error that does not grow with t.

The weights of cos(wt) and sin(wt) are fitted by Legendre series on panels, and each term is
transformed exactly: the integral of P_k(x) exp(-iax) over [-1, 1] is 2 (-i)^k j_k(a). So the
error of C is at most the L1 error of the fit, however fast the integrand oscillates.

Neighbouring panels are also merged, in a binary tree, by projecting onto one series. Where
exp(-iwt) is itself a polynomial across a merged panel the projection has the same transform,
so a table of many rows costs no more per time than a smooth function does.
"""

import copy
import math
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from diagc._numerics.coarsening import coarsened
from diagc._numerics.piecewise import NODES, TERMS, WEIGHTS, Function, fit, probe, values_at_nodes
from diagc._support.accuracy import warn_of_accuracy
from diagc._support.deadline import check_deadline
from diagc.errors import InputError

_PANEL_TOLERANCE = 1e-13
_WARNING_LEVEL = 1e-7
_REFUSAL_LEVEL = 1e-2
NEGLIGIBLE = 1e-13
_MERGED_PHASE = 2.0  # half-width times t up to which TERMS terms give exp(-iwt) to 3e-13
_PAIRS_PER_BLOCK = 4096  # of a panel and a time; keeps the Bessel recurrences in cache
_TIMES_PER_BLOCK = 256


def octaves_between(low: float, high: float) -> np.ndarray:
    """Return edges from low to high that are at most a factor of two apart."""
    return np.geomspace(low, high, max(math.ceil(math.log2(high / low)), 1) + 1)


class FourierIntegral:
    """C(t) = int [a(w) cos(wt) - i b(w) sin(wt)] dw, where ``weights(w)`` returns (a, b).

    The integral runs across ``edges``. With ``from_zero`` it includes the power law that
    continues below them, and with ``to_infinity`` the one above, which matters only at t = 0.
    """

    def __init__(
        self,
        weights: Function,
        edges: np.ndarray,
        *,
        probes: np.ndarray | None = None,
        from_zero: bool = True,
        to_infinity: bool = False,
    ) -> None:
        series = fit(weights, edges, _PANEL_TOLERANCE)
        if probes is not None:
            series = probe(weights, series, _PANEL_TOLERANCE, probes)
        if not math.isfinite(series.norm):
            raise InputError("the integral of J overflows; choose another unit of energy")
        self._static = self._tail = 0.0
        error = series.error
        if from_zero:
            self._static, doubt = _power_law_beyond(weights, edges[0], 4.0, series.norm)
            if math.isinf(self._static):
                raise InputError(
                    "C(t) is infinite: J(omega) coth(beta omega/2) cannot be integrated at "
                    "omega = 0; above zero temperature J must vanish there"
                )
            error += doubt
        if to_infinity:
            self._tail, _ = _power_law_beyond(weights, edges[-1], 0.25, series.norm)
        if error > _REFUSAL_LEVEL:
            raise InputError(
                "J(omega) cannot be integrated: it is noisy, singular, or oscillates far into "
                "its tail; smooth it, add a cutoff or give it as a table"
            )
        if error > _WARNING_LEVEL:
            warn_of_accuracy(
                f"J(omega) could not be resolved; C(t) may be off by {error:.0e} of its size",
                stacklevel=3,
            )
        self.series = series
        self._build_tree(series.edges, series.coefficients)

    @cached_property
    def absorption(self) -> "FourierIntegral":
        """The integral of (a - b)/2 exp(-iwt), which is the part of C* that vanishes at T = 0."""
        part = copy.copy(self)
        part._series = np.repeat(self._series[:, :1] - self._series[:, 1:], 2, axis=1) / 2
        part._static, part._tail = self._static / 2, 0.0
        return part

    def coarsened(self, error: float) -> "FourierIntegral":
        """Return the integral on fewer panels, which changes it by about `error` at any time."""
        quicker, series = copy.copy(self), coarsened(self.series, error)
        vars(quicker).pop("absorption", None)
        quicker._build_tree(series.edges, series.coefficients)
        return quicker

    def _build_tree(self, edges: np.ndarray, coefficients: np.ndarray) -> None:
        levels = [(edges, coefficients)]
        while len(levels[0][0]) > 2:
            levels.insert(0, _merge_pairs(*levels[0]))
        self._level_sizes = [len(edges) - 1 for edges, _ in levels]
        self._half_width = np.concatenate([np.diff(edges) / 2 for edges, _ in levels])
        self._centre = np.concatenate([edges[:-1] for edges, _ in levels]) + self._half_width
        series = np.concatenate([coefficients for _, coefficients in levels], axis=1)
        # Fold in the width and the sign of (-i)^k, and put the order first.
        signs = (-1.0) ** (np.arange(TERMS) // 2)
        self._series = (series * signs * 2 * self._half_width[:, None]).transpose(2, 0, 1).copy()

    def __call__(self, t: np.ndarray) -> np.ndarray:
        result = np.empty(len(t), complex)
        for start in range(0, len(t), _TIMES_PER_BLOCK):
            times = t[start : start + _TIMES_PER_BLOCK]
            panel, which = self._panels_for(times)
            terms = np.empty((2, len(panel)))
            for first in range(0, len(panel), _PAIRS_PER_BLOCK):
                check_deadline()
                block = slice(first, first + _PAIRS_PER_BLOCK)
                terms[:, block] = self._transform(panel[block], times[which[block]])
            result.real[start : start + len(times)] = np.bincount(which, terms[0]) + self._static
            result.imag[start : start + len(times)] = np.bincount(which, terms[1])
        result.real[t == 0] += self._tail
        return result

    def _panels_for(self, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Pair each time with the coarsest panels that are accurate for it."""
        panel, which = np.zeros(len(t), np.intp), np.arange(len(t))
        panels, times = [], []
        offset = 0
        for size, next_size in zip(self._level_sizes, self._level_sizes[1:], strict=False):
            done = self._half_width[offset + panel] * t[which] <= _MERGED_PHASE
            panels.append(offset + panel[done])
            times.append(which[done])
            panel = np.append(2 * panel[~done], 2 * panel[~done] + 1)
            which = np.tile(which[~done], 2)[panel < next_size]
            panel = panel[panel < next_size]
            offset += size
        return np.concatenate([*panels, offset + panel]), np.concatenate([*times, which])

    def _transform(self, panel: np.ndarray, t: np.ndarray) -> np.ndarray:
        terms = self._series.take(panel, axis=2)
        terms *= _spherical_bessel(self._half_width[panel] * t)[:, None, :]
        even, odd = terms[0::2].sum(axis=0), terms[1::2].sum(axis=0)
        phase = self._centre[panel] * t
        cos, sin = np.cos(phase), np.sin(phase)
        return np.stack([even[0] * cos - odd[0] * sin, -even[1] * sin - odd[1] * cos])


def _power_law_beyond(
    weights: Function, edge: float, inwards: float, norm: float
) -> tuple[float, float]:
    """Integrate the cosine weight outwards from an edge; return that and its relative doubt."""
    omega = edge * inwards ** np.arange(3)
    per_e_fold = omega * weights(omega)[0]
    if per_e_fold[0] <= NEGLIGIBLE * norm and not 0 < per_e_fold[0] < 0.99 * per_e_fold[1]:
        return 0.0, 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        powers = np.diff(np.log(per_e_fold)) / abs(math.log(inwards))
    if not powers[0] > 1e-6:
        return math.inf, 0.0
    integral = float(per_e_fold[0] / powers[0])
    drift = float(np.fmin(abs(powers[1] - powers[0]) / powers[0] ** 2, 1))
    return integral, drift * integral / (norm + integral)


def _merge_pairs(edges: np.ndarray, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Project each two neighbouring panels onto one Legendre series."""
    merged = np.append(edges[:-1:2], edges[-1])
    parent = np.arange(len(edges) - 1) // 2
    parent_width = np.diff(merged)[parent, None]
    share = np.diff(edges)[:, None] / parent_width
    nodes = 2 * (edges[:-1] - merged[parent])[:, None] / parent_width - 1 + share * (1 + NODES)
    masses = values_at_nodes(coefficients) * WEIGHTS * share
    moments = np.empty_like(coefficients)
    for start in range(0, len(nodes), _PAIRS_PER_BLOCK):
        check_deadline()
        block = slice(start, start + _PAIRS_PER_BLOCK)
        basis = legendre.legvander(nodes[block], TERMS - 1)
        moments[:, block] = np.einsum("cpn,pnk->cpk", masses[:, block], basis)
    summed = np.add.reduceat(moments, np.arange(0, len(nodes), 2), axis=1)
    return merged, summed * (np.arange(TERMS) + 0.5)


def _spherical_bessel(x: np.ndarray) -> np.ndarray:
    """Return j_k(x) for all k < TERMS, by whichever recurrence is stable.

    Not SciPy's spherical_jn, which takes 12 times as long for these, and 0.4 s to import.
    """
    result = np.empty((TERMS, len(x)))
    large = x > TERMS - 4
    result[:, large] = _bessel_upwards(x[large])
    result[:, ~large] = _bessel_downwards(x[~large])
    return result


def _bessel_upwards(x: np.ndarray) -> np.ndarray:
    inverse = 1 / x
    j = np.empty((TERMS, len(x)))
    j[0] = np.sin(x) * inverse
    j[1] = (j[0] - np.cos(x)) * inverse
    for k in range(1, TERMS - 1):
        j[k + 1] = (2 * k + 1) * inverse * j[k] - j[k - 1]
    return j


def _bessel_downwards(x: np.ndarray) -> np.ndarray:
    """Miller's recurrence, for j_k(x) (2k+1)!! / x^k so that x = 0 is no special case."""
    square = x * x
    j = np.empty((TERMS, len(x)))
    above = current = np.ones_like(x)
    for k in range(2 * TERMS, 0, -1):
        above, current = current, current - square * above / ((2 * k + 1) * (2 * k + 3))
        if k <= TERMS:
            j[k - 1] = current
    # Normalise with both j_0 = sin(x)/x and j_0 - x j_1 = cos(x): they never vanish together.
    sinc, cos = np.sinc(x / np.pi), np.cos(x)
    factor = (sinc**2 + cos**2) / (j[0] * sinc + (j[0] - square * j[1] / 3) * cos)
    for k in range(TERMS):
        j[k] *= factor
        factor = factor * x / (2 * k + 3)
    return j
