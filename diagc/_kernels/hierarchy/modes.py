"""The modes of a bath, as the kernels' tables are made from them."""

from typing import NamedTuple

import numpy as np

from diagc._support.arrays import Matrix, Reals


class Modes(NamedTuple):
    """C(t) of one bath as a sum over modes, and a peak at t = 0 for all that is faster.

    For couplings a and b, [Re C_ab, Im C_ab](t) is
    closing[:, a] @ expm(-rates t) @ opening[:, b] + instant[a, b] delta(t).

    Attributes:
        conjugates: for each mode, the one whose arcs are the adjoints of its own. A real mode is
            its own conjugate.
        is_fock: for each mode, whether it and its conjugate count Fock states. See fock.py.
    """

    rates: Matrix  # (modes, modes)
    closing: Matrix  # (modes, couplings)
    opening: Matrix  # (modes, couplings, 2)
    instant: Reals  # (couplings, couplings, 2)
    conjugates: np.ndarray
    is_fock: np.ndarray

    @property
    def strengths(self) -> Reals:
        """The size of each mode's term of C(0)."""
        closing = np.linalg.norm(self.closing, axis=1)
        return np.asarray(closing * np.linalg.norm(self.opening, axis=(1, 2)))


def closings(modes: Modes) -> Matrix:
    """Return the weights of A and S when an arc closes, in the shape of `modes.opening`."""
    weights = -modes.opening[modes.conjugates] * modes.is_fock[:, None, None]
    weights[..., 0] += modes.closing
    return np.asarray(weights)
