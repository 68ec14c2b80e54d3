r"""Harmonic baths. The solvers see a bath only through its correlation function,

.. math::
    C(t) = \frac{1}{\pi} \int_0^\infty J(\omega)
    \left[ \coth\frac{\beta\omega}{2} \cos\omega t - i \sin\omega t \right] d\omega

with hbar = k_B = 1. A bath that is given by its J takes either ``beta`` or ``temperature``.
Baths add with ``+``.
"""

from diagc.baths import _base, _expansion
from diagc.baths._base import Bath
from diagc.baths._correlation import Correlation
from diagc.baths._exponentials import Exponentials, Static
from diagc.baths._lorentzian import Drude, Underdamped
from diagc.baths._modes import Modes, Vibrations
from diagc.baths._ohmic import Ohmic
from diagc.baths._spectral_density import SpectralDensity
from diagc.baths._sums import Sum

_base.BuiltinBath._expansion = _expansion.expansion
_base.BuiltinBath._sum_of = Sum

__all__ = [
    "Bath",
    "Correlation",
    "Drude",
    "Exponentials",
    "Modes",
    "Ohmic",
    "SpectralDensity",
    "Static",
    "Sum",
    "Underdamped",
    "Vibrations",
]
