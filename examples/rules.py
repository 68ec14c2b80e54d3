"""Classes of diagrams for `diagc.compile_sum`, or for `--rule examples/rules.py:NAME`.

A rule takes a pairing, and returns whether to keep it, or its weight.
"""

import numpy as np

import diagc


def non_crossing(pairing):
    """No two arcs cross. There are 1, 2, 5, 14, ... of these, the Catalan numbers."""
    return pairing.crossings == 0


def irreducible(pairing):
    """An arc spans every cut between two points. These are the diagrams of a self-energy."""
    return pairing.is_irreducible


def one_crossing(pairing):
    """The diagrams of the self-energy in which at most one pair of arcs crosses."""
    return pairing.is_irreducible and pairing.crossings <= 1


def fermionic_irreducible(pairing):
    """The self-energy's diagrams again, each with the sign that fermions give it."""
    return pairing.sign * pairing.is_irreducible


if __name__ == "__main__":
    for rule in (non_crossing, irreducible, one_crossing, fermionic_irreducible):
        kernel = diagc.compile_sum(rule, 8)
        print(f"{kernel}: {kernel(np.ones((8, 8))):g} if every arc has the weight 1")
