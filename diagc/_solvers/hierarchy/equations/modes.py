"""The modes of a bath, in the basis in which the hierarchy needs the fewest members."""

import math
from typing import NamedTuple

import numpy as np

from diagc._kernels.hierarchy.modes import Modes
from diagc._numerics.realisation import Realisation
from diagc._support.arrays import Matrix, Reals

# Results jump at these borders, so no bath with round parameters should lie on one.
_NARROW = 3.97  # a resonance turns this many radians while it decays by one e-fold
_TURNING = 2.03  # the same for a broad one, which is only split off if it is distinct
_FAST = 3.0  # beside the system's frequency; arcs that hop into such a mode would limit the steps


class _Block(NamedTuple):
    """Modes between which arcs can hop, with the fields of `Realisation`."""

    rates: np.ndarray
    closing: np.ndarray
    opening: np.ndarray


def choose_modes(
    fit: Realisation,
    omega: float,
    span: float,
    frequency: float,
    dephasing: float | None = None,
) -> Modes:
    """Return the modes of a fit, with resonances and fast decays apart, and the rest balanced.

    With `dephasing`, a rate over the square of the coupling's spread, the rest is in the passive
    basis instead. A complex fit is that of a rotating wave.
    """
    is_wave = np.iscomplexobj(fit.rates)
    is_apart = np.abs(fit.poles.imag) > _NARROW * (np.abs(fit.poles.real) + 1 / span)
    is_turning = np.abs(fit.poles.imag) > _TURNING * np.abs(fit.poles.real)
    is_apart |= (is_turning | (np.abs(fit.poles) > _FAST * frequency)) & fit.are_distinct()
    rest = _unsmoothed(fit.part(~is_apart), omega)
    instant = (fit.start - fit.closing @ fit.opening) / omega
    if dephasing is not None and not is_wave and len(rest.rates):
        rest = _passive(rest, instant[0] + dephasing, 1 / span)

    real, paired = ([], [rest]) if is_wave else ([rest], [])
    residues = fit.residues()[is_apart] if is_apart.any() else ()
    for pole, residue in zip(fit.poles[is_apart], residues, strict=True):
        residue = residue * (1 + pole / omega)
        size = np.sqrt(np.linalg.norm(residue))
        block = _Block(np.array([[pole]]), np.array([size]), residue[None] / size)
        if is_wave or pole.imag > 0:
            paired.append(block)
        elif pole.imag == 0:
            real.append(_Block(*(each.real for each in block)))
    return _assembled(real, paired, instant, is_wave)


def _unsmoothed(fit: Realisation, omega: float) -> _Block:
    """C = F - F'/omega has the factor 1 + rates/omega, which the two ends of an arc share."""
    root = (fit.vectors * np.sqrt(1 + fit.poles / omega)) @ np.linalg.inv(fit.vectors)
    root = root.real if np.isrealobj(fit.rates) else root
    whole = fit.opening + fit.rates @ fit.opening / omega
    # Solving keeps the product exact where nearly equal poles make the root inaccurate.
    return _Block(fit.rates, fit.closing @ root, np.linalg.solve(root, whole))


def _passive(block: _Block, peak: float, shift: float) -> _Block:
    """Balance Re C as a positive-real function, so that its part damps in any truncation."""
    rates = block.rates + shift * np.eye(len(block.rates))
    into, out_of = block.opening[:, 0], block.closing
    storage = _least_storage(rates, into, out_of, peak), _least_storage(rates.T, out_of, into, peak)
    seen, reached = (_root(each) for each in storage)
    left, strengths, right = np.linalg.svd(seen.T @ reached)
    inward = (left / np.sqrt(strengths)).T @ seen.T
    outward = np.linalg.inv(inward)
    return _Block(inward @ block.rates @ outward, block.closing @ outward, inward @ block.opening)


def _least_storage(rates: Reals, into: Reals, out_of: Reals, peak: float) -> Reals:
    """Solve rates^T X + X rates = (X into - out_of) (X into - out_of)^T / (2 peak)."""
    motion = -rates - np.outer(into, out_of) / (2 * peak)
    gain, loss = np.outer(into, into) / (2 * peak), np.outer(out_of, out_of) / (2 * peak)
    values, vectors = np.linalg.eig(np.block([[motion, gain], [-loss, -motion.T]]))
    top, bottom = np.split(vectors[:, np.argsort(values.real)[: len(rates)]], 2)
    return np.linalg.solve(top.T, bottom.T).real


def _root(matrix: Reals) -> Reals:
    values, vectors = np.linalg.eigh(matrix + matrix.T)
    return vectors * np.sqrt(np.maximum(values, 1e-12 * values[-1]) / 2)


def _assembled(real: list[_Block], paired: list[_Block], instant: Matrix, is_wave: bool) -> Modes:
    """Put the blocks side by side, followed by the conjugates of those that are paired."""
    blocks = [*real, *paired]
    closing = np.concatenate([block.closing for block in blocks])[:, None] + 0j
    opening = np.concatenate([block.opening for block in blocks])[:, None] + 0j
    peak = instant[None, None]
    if is_wave:
        closing, opening = closing * _WAVE_CLOSING, _wave_opening(opening[:, 0])
        peak = 2 * _WAVE_CLOSING[:, None, None] * _wave_opening(instant[None])
    rates = np.zeros((len(closing), len(closing)), np.complex128)
    start = 0
    for block in blocks:
        rates[start : start + len(block.rates), start : start + len(block.rates)] = block.rates
        start += len(block.rates)

    singles = sum(len(block.rates) for block in real)
    if singles == len(rates):
        return Modes(
            rates, closing, opening, peak.real, np.arange(singles), np.zeros(singles, bool)
        )
    pairs = np.arange(singles, len(rates))
    all_rates = np.zeros((len(rates) + len(pairs),) * 2, np.complex128)
    all_rates[: len(rates), : len(rates)] = rates
    all_rates[len(rates) :, len(rates) :] = rates[singles:, singles:].conj()
    return Modes(
        all_rates,
        np.concatenate([closing, closing[singles:].conj()]),
        np.concatenate([opening, opening[singles:].conj()]),
        peak.real,
        np.concatenate([np.arange(singles), pairs + len(pairs), pairs]),
        np.zeros(len(all_rates), bool),
    )


# An arc of a rotating wave closes with -i [c^dagger, .], and c^dagger = (W_1 - i W_2) / 2.
_WAVE_CLOSING = np.array([0.5, -0.5j])


def _wave_opening(parts: Matrix) -> Matrix:
    """An arc opens with -i (p c rho - q rho c), where p and q fit C_minus and conj(C_plus)."""
    p, q = parts.T
    vertices = np.stack([(p + q) / 2, -0.5j * (p - q)], axis=1)
    return _WAVE_CLOSING.conj()[None, :, None] * vertices[:, None, :]


def counterparts(old: Modes, new: Modes, span: float) -> tuple[np.ndarray, Reals]:
    """Return the new mode that is most like each old one, or -1, and about the share by which they
    differ. Conjugates stay conjugates.
    """
    (rates, strengths, kinds), (new_rates, new_strengths, new_kinds) = map(_traits, (old, new))
    widths = np.abs(rates.real)[:, None] + np.abs(new_rates.real) + 1 / span
    distances = np.log1p(2 * np.abs(rates[:, None] - new_rates) / widths)
    distances += np.abs(np.log(strengths[:, None] / new_strengths)) / 2
    distances[kinds[:, None] != new_kinds] = np.inf
    found, differences = [-1] * len(rates), [1.0] * len(rates)
    conjugates, new_conjugates = old.conjugates.tolist(), new.conjugates.tolist()
    # The modes with the most members choose first.
    order = (-strengths / (np.abs(rates) + 1 / span) ** 2).argsort(kind="stable")
    for mode in order[kinds[order] >= 0].tolist() if len(new_rates) else ():
        best = int(distances[mode].argmin())
        if math.isfinite(distance := distances[mode, best]):
            found[mode], found[conjugates[mode]] = best, new_conjugates[best]
            differences[mode] = differences[conjugates[mode]] = min(distance, 1)
            distances[:, best] = np.inf
    return np.array(found, int), np.array(differences, float)


def _traits(modes: Modes) -> tuple[Matrix, Reals, np.ndarray]:
    """Return each mode's rate and strength, and 0 if it is real, else its side of the pair."""
    kinds = np.sign(modes.conjugates - np.arange(len(modes.conjugates)))
    return modes.rates.diagonal(), modes.strengths + 1e-300, kinds
