"""Adaptive piecewise polynomial fits, with errors measured in the L1 norm."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from diagc._support.deadline import check_deadline

TERMS = 16
NODES, WEIGHTS = legendre.leggauss(TERMS)
_BASIS = legendre.legvander(NODES, TERMS - 1)
_PROJECTION = _BASIS * WEIGHTS[:, None] * (np.arange(TERMS) + 0.5)
_AT_ENDS = legendre.legvander(np.array([-1.0, 1.0]), TERMS - 1)
_END_GAP = (1 + NODES[0]) / 2  # the share of a panel that lies outside its first node
_EPSILON = np.finfo(float).eps
_MAX_SPLITS = 30_000
_MAX_PROBE_ROUNDS = 64
_POINTS_AT_ONCE = 2048

# Maps a vector of n points to an array of shape (components, n).
Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Piecewise:
    """Legendre series on adjacent panels.

    ``coefficients`` has shape (components, panels, TERMS). ``error`` estimates the L1 error
    of the fit relative to ``norm``, the L1 norm of the function.
    """

    edges: np.ndarray
    coefficients: np.ndarray
    norm: float
    error: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        panel = self.panel_of(x)
        left, right = self.edges[panel], self.edges[panel + 1]
        u = 2 * (x - left) / (right - left) - 1
        total = np.empty((len(self.coefficients), len(x)), self.coefficients.dtype)
        for start in range(0, len(x), _POINTS_AT_ONCE):
            some = slice(start, start + _POINTS_AT_ONCE)
            basis = _legendre_values(u[some], self.coefficients.shape[2])
            own = self.coefficients.take(panel[some], axis=1)
            np.einsum("cnk,nk->cn", own, basis, out=total[:, some])
        return total

    def panel_of(self, x: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges[1:-1], x, side="right")

    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the Gauss nodes and weights of all panels, in ascending order."""
        half = np.diff(self.edges)[:, None] / 2
        return (self.edges[:-1, None] + half * (1 + NODES)).ravel(), (half * WEIGHTS).ravel()

    def second_derivative(self) -> np.ndarray:
        """Return its values at the nodes of `quadrature`."""
        series = legendre.legder(self.coefficients, 2, axis=2)
        values = np.einsum("cpk,nk->cpn", series, _BASIS[:, :-2])
        return (values / (np.diff(self.edges)[:, None] / 2) ** 2).reshape(len(values), -1)


def _legendre_values(u: np.ndarray, terms: int) -> np.ndarray:
    """Return so many Legendre polynomials at each point."""
    slopes, scales = _recurrence(terms)
    values = slopes[:, None] * u
    values[0] = 1
    rows = list(values)
    for before, last, row in zip(rows, rows[1:], rows[2:], strict=False):
        row *= last
        row -= before
    return np.multiply(values.T, scales, order="C")


@cache
def _recurrence(terms: int) -> tuple[np.ndarray, np.ndarray]:
    """Return a and s, for which P_k = s_k R_k and R_k = a_k u R_(k-1) - R_(k-2)."""
    slopes, scales = np.ones((2, terms))
    for k in range(2, terms):
        scales[k] = (k - 1) / k * scales[k - 2]
        slopes[k] = (2 * k - 1) / k * scales[k - 1] / scales[k]
    return slopes, scales


def values_at_nodes(coefficients: np.ndarray) -> np.ndarray:
    # Here and below einsum stands in for @, whose rounding depends on the BLAS thread count.
    return np.einsum("cpk,nk->cpn", coefficients, _BASIS)


def series_from(values: np.ndarray) -> np.ndarray:
    """Undo `values_at_nodes`."""
    return np.einsum("cpn,nk->cpk", values, _PROJECTION)


def integral(series: Piecewise) -> Piecewise:
    """Return the integral from the first edge on. Each panel's series has one more term."""
    integrals = legendre.legint(series.coefficients, lbnd=-1, axis=2)
    integrals *= np.diff(series.edges)[:, None] / 2
    areas = integrals.sum(axis=2)
    integrals[:, 1:, 0] += np.cumsum(areas[:, :-1], axis=1)
    return Piecewise(series.edges, integrals, series.norm, series.error)


def union(*arrays: np.ndarray) -> np.ndarray:
    """Return the distinct values in ascending order. np.union1d would import all of numpy.ma."""
    values = np.sort(np.concatenate(arrays))
    return values[np.concatenate(([True], values[1:] > values[:-1]))]


def fit(function: Function, edges: np.ndarray, tolerance: float) -> Piecewise:
    """Halve panels until each adds at most ``tolerance`` to the relative L1 error.

    The function is never evaluated on the outer edges.
    """
    return _refine(function, edges, tolerance, len(edges) + _MAX_SPLITS)


def probe(function: Function, result: Piecewise, tolerance: float, probes: np.ndarray) -> Piecewise:
    """Improve a fit where ascending ``probes`` find features that fell between its nodes."""
    max_panels = len(result.edges) + _MAX_SPLITS
    truth, spacing = function(probes), np.gradient(probes)
    for _ in range(_MAX_PROBE_ROUNDS):
        misfit = np.abs(result(probes) - truth).sum(axis=0) * spacing
        missed = np.flatnonzero(misfit > 1000 * tolerance * result.norm)
        if not missed.size:
            return result
        missed = missed[np.argsort(-misfit[missed], kind="stable")]
        _, worst = np.unique(result.panel_of(probes[missed]), return_index=True)
        # A panel that ends on the probe sees the feature in the check of its ends.
        edges = union(result.edges, probes[missed[worst]])
        if not len(result.edges) < len(edges) < max_panels:
            break
        result = _refine(function, edges, tolerance, max_panels)
    unresolved = misfit[missed].sum() / max(result.norm, misfit.sum())
    return Piecewise(result.edges, result.coefficients, result.norm, result.error + unresolved)


def _refine(function: Function, edges: np.ndarray, tolerance: float, max_panels: int) -> Piecewise:
    left, right = edges[:-1], edges[1:]
    coefficients, measures = _fit_panels(function, left, right)
    while True:
        norms, errors, rounding = measures
        norm = float(norms.sum())
        divisible = right - left > 256 * _EPSILON * right
        split = np.flatnonzero((errors > np.maximum(tolerance * norm, rounding)) & divisible)
        split = split[np.argsort(-errors[split], kind="stable")][: max(max_panels - len(left), 0)]
        if not split.size:
            break
        middle = (left[split] + right[split]) / 2
        new_left, new_right = np.append(left[split], middle), np.append(middle, right[split])
        new_coefficients, new_measures = _fit_panels(function, new_left, new_right)
        left = np.append(np.delete(left, split), new_left)
        right = np.append(np.delete(right, split), new_right)
        coefficients = np.append(np.delete(coefficients, split, 1), new_coefficients, 1)
        measures = np.append(np.delete(measures, split, 1), new_measures, 1)
    order = np.argsort(left)
    error = float(errors.sum()) / norm if norm else 0.0
    return Piecewise(np.append(left[order], edges[-1]), coefficients[:, order], norm, error)


def _fit_panels(
    function: Function, left: np.ndarray, right: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the coefficients, and each panel's norm, error and error due to rounding alone."""
    check_deadline()
    width = right - left
    inset = np.minimum(np.maximum(2.0**-46 * width, 2 * _EPSILON * right), _END_GAP * width)
    nodes = left[:, None] + width[:, None] / 2 * (1 + NODES)
    points = np.column_stack([left + inset, nodes, right - inset])
    values = function(points.ravel()).reshape(-1, *points.shape)
    inner = values[:, :, 1:-1]
    coefficients = series_from(inner)

    norms = np.einsum("cpn,n->p", np.abs(inner), WEIGHTS) * width / 2
    # The last terms show what the nodes see. A step outside the nodes shows only at the ends.
    last_terms = np.abs(coefficients[:, :, -2:]).sum(axis=(0, 2))
    at_ends = np.abs(np.einsum("cpk,ek->cpe", coefficients, _AT_ENDS) - values[:, :, [0, -1]])
    errors = (last_terms / 2 + _END_GAP * at_ends.sum(axis=(0, 2))) * width
    rounding = 4 * _EPSILON * right * np.abs(np.diff(inner, axis=2)).sum(axis=(0, 2))
    return coefficients, np.stack([norms, errors, rounding])
