"""Keeps a strongly coupled resonance in Fock states, in which no truncation is unstable.

The arcs of a resonance and of its conjugate count the normally ordered moments of an oscillator.
Those grow like exp(displacement^2), and a hierarchy that cuts them off can blow up. With a and b
for closing one arc of each, exp(-a b) turns the moments into the entries <m|rho|n>:

- rho is the sum of the members with m = n and no other arcs,
- an arc that closes also gets minus the vertex with which its conjugate opens,
- and the damping takes (m + 1, n + 1) to (m, n).

This is exact for any weights. With the right scale of the arcs it makes the vertices
anti-Hermitian at every temperature, like those of a Hamiltonian.
"""

import numpy as np

from diagc._kernels.hierarchy.modes import Modes
from diagc._solvers.hierarchy import tuning


def with_oscillators(
    modes: Modes, spread: float, span: float, for_ever: bool, is_cautious: bool
) -> Modes:
    """Return the same C(t), with the resonances that need it marked and scaled for Fock states."""
    rates = modes.rates.diagonal()
    is_pair = modes.conjugates != np.arange(len(rates))
    if not is_pair.any():
        return modes
    is_linked = modes.rates != np.diag(rates)
    is_lone = is_pair & ~is_linked.any(axis=0) & ~is_linked.any(axis=1)
    closing = np.linalg.norm(modes.closing, axis=1)
    of_a, of_s = np.linalg.norm(modes.opening, axis=1).T
    # No scale helps a term whose weight in Re C is far from positive, as no oscillator's is.
    is_physical = (modes.closing * modes.opening[..., 0]).sum(axis=1).real > 0.5 * closing * of_a
    # The Huang-Rhys factor, of which a short run sees only a part. Thermal quanta need Fock states
    # of their own, while they make the plain form more stable. of_s / of_a is 1 / (2 n + 1).
    quanta = 2 * spread**2 * closing * of_s / (np.abs(rates) ** 2 + span**-2)
    # Over very many periods, even the slow growth of a weaker one matters.
    widths = np.abs(rates.real) + (tuning.NEGLIGIBLE if for_ever else 1) / span
    periods = np.abs(rates.imag) / widths / (2 * np.pi)
    quanta *= np.maximum(periods / tuning.LONG_RINGING, 1)
    power = 1 if is_cautious else 2
    is_fock = is_lone & is_physical & (quanta * of_s**power > tuning.FOCK_QUANTA * of_a**power)
    scales = np.ones(len(rates))
    scales[is_fock] = np.sqrt(2 * of_a[is_fock] / closing[is_fock])
    return modes._replace(
        closing=modes.closing * scales[:, None],
        opening=modes.opening / scales[:, None, None],
        is_fock=is_fock,
    )
