"""Each solver's settings for each problem.

The peers' are the cheapest that a short search found to give an error of about 1e-3. The time of
that search is not counted, although a user would have to make it. Where OQuPy or ACE got no such
error in the time allowed, their settings are coarser than needed, and their time is a lower bound.
"""

from solver_peers.measuring import Settings


def pade(terms: int, depth: int, **others: float) -> Settings:
    return {"pade": terms, "terminator": True, "depth": depth, **others}


def matsubara(terms: int, depth: int) -> Settings:
    return {"matsubara": terms, "terminator": True, "depth": depth}


def esprit(terms: int, depth: int, **others: float) -> Settings:
    return {"esprit": terms, "depth": depth, **others}


def tempo(substeps: int, epsrel: float, **others: int) -> Settings:
    return {"substeps": substeps, "epsrel": epsrel, **others}


def ace(substeps: int, threshold: float, memory: int) -> Settings:
    return {"substeps": substeps, "threshold": threshold, "memory": memory}


def tolerances(*values: float) -> list[Settings]:
    return [{"tolerance": value} for value in values]


_OURS = {"tolerance": 1e-3}

CHOSEN: dict[str, dict[str, Settings]] = {
    "relaxation": {
        "folded": _OURS,
        "heom": pade(3, 3),
        "tempo": tempo(5, 1e-5, memory=32),
        "ace": ace(6, 1e-7, 128),
    },
    "pumped_spin": {
        "folded": _OURS,
        "heom": matsubara(1, 3),
        "tempo": tempo(2, 1e-5, memory=64),
        "ace": ace(2, 1e-6, 128),
    },
    "dimer_absorption": {
        "folded": _OURS,
        "heom": pade(1, 3),
        "tempo": tempo(1, 1e-5, memory=64, process_tensor=True),
        "ace": ace(1, 3e-8, 128),
    },
    "case1": {
        "folded": _OURS,
        "inchworm": _OURS,
        "heom": esprit(4, 5),
        "tempo": tempo(2, 1e-7),
        "ace": ace(1, 1e-6, 64),
    },
    "case2": {
        "folded": _OURS,
        "inchworm": _OURS,
        "heom": esprit(3, 6),
        "tempo": tempo(1, 1e-6),
        "ace": ace(1, 1e-6, 64),
    },
    "zero_temperature": {
        "folded": _OURS,
        "heom": esprit(9, 3, points=1200),
        "tempo": tempo(2, 1e-5, memory=128),
        "ace": ace(2, 3e-7, 256),
    },
    "driven_spin": {
        "folded": _OURS,
        "heom": pade(1, 2),
        "tempo": tempo(3, 1e-5, memory=24),
        "ace": ace(3, 1e-7, 64),
    },
    "quantum_dot": {
        "folded": _OURS,
        "heom": esprit(6, 2, span=10),
        "tempo": tempo(3, 1e-5, memory=64),
        "ace": ace(3, 3e-8, 128),
    },
    # OQuPy and ACE can state it, but carry the product of seven bond dimensions.
    "fmo": {"folded": _OURS, "heom": pade(2, 3)},
}

# From coarse to fine, for the problems that have no table.
_RING = {"folded": [_OURS], "heom": [pade(1, 2), pade(2, 2), pade(1, 3), pade(2, 3)]}
LADDERS: dict[str, dict[str, list[Settings]]] = {
    "fmo_peaks": {
        "folded": [_OURS],
        "heom": [pade(1, depth, esprit=terms) for terms, depth in [(16, 1), (12, 2), (16, 2)]],
    },
    "fmo_absorption": {"folded": [_OURS], "heom": [pade(1, 2), pade(1, 3), pade(2, 3), pade(1, 4)]},
    "ring12": _RING,
    "ring16": _RING,
}

# From coarse to fine, for the plot.
CURVES: dict[str, dict[str, list[Settings]]] = {
    "relaxation": {
        "folded": tolerances(1e-2, 3e-3, 1e-3, 2e-4),
        "heom": [pade(2, 2), pade(2, 3), pade(3, 3), pade(4, 4)],
        "ace": [ace(2, 1e-5, 32), ace(4, 1e-6, 64), ace(6, 1e-7, 128)],
    },
    "case2": {
        "folded": tolerances(1e-2, 3e-3, 1e-3),
        "inchworm": tolerances(1e-2, 3e-3),
        "heom": [esprit(2, 6), esprit(3, 5), esprit(3, 6), esprit(4, 8)],
        "tempo": [tempo(1, 1e-4), tempo(1, 1e-5), tempo(1, 1e-6)],
        "ace": [ace(1, 1e-4, 64), ace(1, 1e-5, 64), ace(1, 1e-6, 64)],
    },
    "driven_spin": {
        "folded": tolerances(1e-2, 3e-3, 1e-3),
        "heom": [pade(1, 1), pade(1, 2), pade(2, 3)],
        "ace": [ace(1, 1e-6, 32), ace(3, 1e-7, 64), ace(6, 1e-8, 128)],
    },
    "fmo": {
        "folded": tolerances(3e-2, 5e-3, 1e-3),
        "heom": [pade(1, 1), pade(1, 2), pade(1, 3), pade(2, 3)],
    },
}
