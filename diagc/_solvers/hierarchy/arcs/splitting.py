"""Splits a bath of many sharp lines into a blurred bath, and the side modes that this lacks."""

from typing import NamedTuple

import numpy as np

from diagc._kernels.arcs.copies import SideModes
from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.arcs.resonances import Resonances
from diagc._solvers.hierarchy.equations.assembly import Equations
from diagc._solvers.hierarchy.equations.fits import Fit
from diagc._support.arrays import Matrix
from diagc.baths._exponentials import Blurred

_RINGING = 2.0  # radians that a term turns while it decays, from which it is blurred
_SHARP = 10.0  # the same, from which it counts as a line
_INSTANT = 20.0  # the rate of the term that stands for a fit's delta function, beside its others


def is_sharp(rates: Matrix, span: float) -> np.ndarray:
    return np.asarray(np.abs(rates.imag) > _SHARP * (np.abs(rates.real) + 1 / span))


def sharp_modes(equations: Equations) -> np.ndarray:
    return is_sharp(equations.table.rates @ np.array([1, 1j]), equations.fit_settings.span)


def has_many_lines(fit: Fit) -> bool:
    return bool(is_sharp(fit.realisation.poles, fit.span).sum() >= 2 * tuning.MANY_LINES)


class Blur(NamedTuple):
    """A blurred bath.

    Attributes:
        kept: how many of its lines stay as they are.
        in_pairs: the chance that the system excites two of the others at once, if it can.
    """

    bath: Blurred
    kept: int
    in_pairs: float


class Split(NamedTuple):
    """A bath as the modes of its blur, and those that these lack. `in_pairs` is as in `Blur`."""

    blurred: SideModes
    side: SideModes
    in_pairs: float


def blur_of(fit: Fit, spread: float, resonances: Resonances, width: float) -> Blur:
    """Spread each line over this share of its frequency, unless it is strong.

    The narrower the blur, the more lines count as strong.
    """
    rates, weights = terms = _terms(fit, _instant_rate(fit))
    # Unresolved lines are fitted by terms that cancel, and must be blurred together.
    is_distinct = fit.realisation.are_distinct()[fit.realisation.poles.imag >= 0]
    is_line = is_sharp(rates, fit.span) & np.append(is_distinct, False)
    in_pairs = spread**2 * resonances.in_pairs(terms) * is_line
    quanta = np.maximum(spread**2 * resonances.alone(terms) * is_line, in_pairs)
    is_kept = quanta > tuning.STRONG_LINE * width
    rings = rates.imag > _RINGING * (np.abs(rates.real) + 1 / fit.span)
    bath = Blurred(rates, weights, width**2 * (rings & ~is_kept))
    return Blur(bath, int(is_kept.sum()), float(in_pairs[~is_kept].max() ** 2))


def split_of(whole: Fit, smooth: Fit, blur: Blur, error: float) -> Split:
    """Return a bath's fit as that of its blur, and the difference.

    The fastest modes set the steps. They join the delta function, as long as all that they could
    do through a coupling of spread 1 stays within `error`.
    """
    instant = _instant_rate(whole)
    ours, theirs = _terms(whole, instant), _terms(smooth, instant)
    rates = np.concatenate([ours.rates[:-1], theirs.rates[:-1]])
    weights = np.concatenate([ours.weights[:-1], -theirs.weights[:-1]])
    order = np.argsort(-rates.imag)
    rates, weights = rates[order], weights[order]
    effects = np.linalg.norm(weights, axis=1) * np.exp(np.maximum(-rates.real, 0) * whole.span)
    detunings = np.maximum(rates.imag - whole.smooth.omega, 1e-30 * instant)
    is_faint = np.cumsum(2 * effects / detunings**2) < error
    areas = (weights[is_faint] / rates[is_faint, None]).sum(axis=0).real
    peak = ours.weights[-1] - theirs.weights[-1] + instant * areas
    side = SideModes(np.append(rates[~is_faint], instant), np.vstack([weights[~is_faint], peak]))
    return Split(theirs, side, blur.in_pairs)


def _instant_rate(fit: Fit) -> float:
    return _INSTANT * max(np.abs(fit.realisation.poles).max(initial=0), fit.smooth.omega)


def _terms(fit: Fit, instant: float) -> SideModes:
    """Return one term for each real pole or pair of poles, and last one for the delta function."""
    found, omega = fit.realisation, fit.smooth.omega
    counts = 1 + np.sign(found.poles.imag)
    weights = found.residues() * (counts * (1 + found.poles / omega))[:, None]
    area = (found.start - found.closing @ found.opening) / omega
    return SideModes(
        np.append(found.poles[counts > 0], instant),
        np.vstack([weights[counts > 0], instant * area]),
    )
