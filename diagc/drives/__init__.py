"""Shapes f(t) for a driven Hamiltonian ``[H0, [H1, f], ...]``, which a result stores exactly.

Any Python function of t serves as a shape too, but diagc has to search it for its features.
"""

from diagc.drives._shapes import Cosine, Gaussian
from diagc.drives._table import Table

__all__ = ["Cosine", "Gaussian", "Table"]
