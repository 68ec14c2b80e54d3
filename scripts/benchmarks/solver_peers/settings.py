"""Each solver's settings for each problem.

The peers' are the cheapest that a short search found to give an error below `ALLOWED_ERROR`. The
time of that search is not counted, although a user would have to make it. Where it found none, the
settings are the most accurate that ran in a few seconds, so that their time is a lower bound.
"""

from solver_peers.measuring import Settings

TOLERANCE = 1e-3  # that diagc is asked for
ALLOWED_ERROR = 2e-3  # that any solver's answer may have


def heom(
    fit: str,
    terms: int,
    depth: int,
    integrator: str = "tsit5",
    rtol: float = 1e-4,
    atol: float = 1e-6,
    **options: float,
) -> Settings:
    """`fit`, `terms` and `options` are those of `expansions.expansion`."""
    steps = {"integrator": integrator, "rtol": rtol, "atol": atol}
    return {"fit": (fit, terms, options), "depth": depth} | steps


def tempo(substeps: int, epsrel: float, **others: int) -> Settings:
    return {"substeps": substeps, "epsrel": epsrel, **others}


def ace(substeps: int, threshold: float, memory: int) -> Settings:
    return {"substeps": substeps, "threshold": threshold, "memory": memory}


def tolerances(*values: float) -> list[Settings]:
    return [{"tolerance": value} for value in values]


_OURS = {"tolerance": TOLERANCE}

# A Drude bath's fit reaches to 1.5 times the spread of H, unless 1 or 2.5 times did better.
_HEOM = {
    "relaxation": heom("drude", 2, 3, "diag"),
    "pumped_spin": heom("esprit", 2, 3, "diag", span=10),
    "driven_spin": heom("drude", 1, 2, "tsit5", 1e-3, 1e-4, reach=2.5),
    "quantum_dot": heom("esprit", 5, 2, "tsit5", 1e-3, 1e-4, span=10),
    "dimer_absorption": heom("drude", 1, 3, "vern9", 1e-3, 1e-5, reach=2.5),
    "case1": heom("esprit", 4, 4, "bdf", 1e-3, 1e-5),
    "case2": heom("esprit", 3, 5, "tsit5", 1e-3, 1e-4, span=2),
    "zero_temperature": heom("esprit", 7, 3, "tsit5", 1e-2, 1e-3, points=1200),
    "fmo": heom("drude", 1, 3, "tsit5", 1e-3, 1e-6, reach=1),
    "fmo_absorption": heom("drude", 1, 3, "tsit5", 1e-3, 1e-6),
    "ring16": heom("drude", 1, 2),
    "hot_slow": heom("esprit", 4, 16, "tsit5", 1e-3, 1e-5),
    "narrow_mode": heom("matsubara", 0, 20, "vern7", 1e-2, 1e-3),
    "kondo_half": heom("esprit", 7, 6, span=30, points=600),
    # With its two baths, as stated. Rewritten as one bath, it takes QuTiP about 15 times less.
    "marcus_dimer": heom("drude", 1, 14, "tsit5", 1e-3, 1e-5),
    # These do not reach the error.
    "localised": heom("esprit", 6, 9, "tsit5", 1e-3, 1e-5, points=800),
    "polaron": heom("esprit", 6, 8, "tsit5", 1e-3, 1e-5, span=10, points=200),
    "sub_ohmic_strong": heom("esprit", 6, 8, "tsit5", 1e-3, 1e-5, points=800),
    "fmo_slow": heom("drude", 0, 7),
    "ring18_warm": heom("drude", 0, 3),
}

# Only `case2` reaches the error in a few seconds. OQuPy needs about a millisecond for each step and
# each step of its memory, however small the bonds.
_TEMPO = {
    "relaxation": tempo(4, 1e-5, memory=16),
    "pumped_spin": tempo(2, 1e-5, memory=64),
    "driven_spin": tempo(3, 1e-5, memory=24),
    "quantum_dot": tempo(3, 1e-5, memory=64),
    "dimer_absorption": tempo(1, 1e-5, memory=64, process_tensor=True),
    "case1": tempo(2, 1e-6),
    "case2": tempo(1, 1e-6),
    "zero_temperature": tempo(2, 1e-5, memory=128),
    "hot_slow": tempo(1, 1e-5),
    "narrow_mode": tempo(1, 1e-4),
    "kondo_half": tempo(1, 1e-5),
    "marcus_dimer": tempo(1, 1e-4, memory=32, process_tensor=True),
    "localised": tempo(1, 1e-5),
    "polaron": tempo(1, 1e-5, memory=32),
    "sub_ohmic_strong": tempo(1, 1e-5),
}

_ACE = {
    "relaxation": ace(4, 3e-6, 32),
    "pumped_spin": ace(2, 1e-6, 128),
    "driven_spin": ace(3, 1e-6, 64),
    "quantum_dot": ace(3, 3e-8, 128),
    "dimer_absorption": ace(1, 1e-7, 128),
    "case2": ace(1, 1e-6, 64),
    # These do not reach the error in a few seconds.
    "case1": ace(1, 1e-6, 64),
    "zero_temperature": ace(2, 3e-7, 256),
    "hot_slow": ace(1, 1e-4, 64),
    "narrow_mode": ace(1, 1e-4, 256),
    "kondo_half": ace(2, 1e-6, 128),
    "marcus_dimer": ace(3, 1e-5, 128),
    "localised": ace(2, 1e-6, 128),
    "polaron": ace(1, 1e-7, 128),
    "sub_ohmic_strong": ace(2, 1e-6, 128),
}

# With a bath on each of many sites, both carry the product of all the bond dimensions.
for _name in ("fmo", "fmo_absorption", "ring16", "fmo_slow", "ring18_warm"):
    _TEMPO[_name] = tempo(1, 1e-4, memory=32, process_tensor=True)
    _ACE[_name] = ace(1, 1e-6, 128)

# On the later problems the folded solver does not reach the tolerance.
_FOLDED = dict.fromkeys(list(_HEOM)[: list(_HEOM).index("ring16")], _OURS)

_OTHERS = {"heom": _HEOM, "tempo": _TEMPO, "ace": _ACE, "folded": _FOLDED}
CHOSEN: dict[str, dict[str, Settings]] = {
    name: {"solve": _OURS} | {key: row[name] for key, row in _OTHERS.items() if name in row}
    for name in _HEOM
}

# From coarse to fine, for the plot. The tables of answers are good to a few times 1e-5.
_COARSE_TO_FINE = tolerances(1e-1, 1e-2, 1e-3, 2e-4)
CURVES: dict[str, dict[str, list[Settings]]] = {
    "driven_spin": {
        "solve": _COARSE_TO_FINE,
        "heom": [heom("drude", 1, 1), _HEOM["driven_spin"], heom("drude", 2, 3, reach=2.5)],
        "ace": [ace(1, 1e-5, 32), _ACE["driven_spin"], ace(6, 1e-8, 128)],
        "folded": tolerances(1e-2, 1e-3),
    },
    "case2": {
        "solve": _COARSE_TO_FINE,
        "heom": [heom("esprit", 2, 4), _HEOM["case2"], heom("esprit", 4, 8)],
        "tempo": [tempo(1, 1e-4), tempo(1, 1e-5), _TEMPO["case2"]],
        "ace": [ace(1, 1e-5, 32), ace(1, 3e-6, 64), _ACE["case2"]],
        "folded": tolerances(1e-2, 1e-3),
    },
    "kondo_half": {
        "solve": _COARSE_TO_FINE,
        "heom": [
            heom("esprit", 5, 4, points=400),
            heom("esprit", 6, 5, points=400),
            _HEOM["kondo_half"],
        ],
        "ace": [ace(1, 1e-4, 128), ace(2, 1e-5, 128)],
    },
    "fmo": {
        "solve": _COARSE_TO_FINE,
        "heom": [
            heom("drude", 1, 1, reach=1),
            heom("drude", 1, 2, reach=1),
            _HEOM["fmo"],
            heom("drude", 2, 3),
        ],
        "folded": tolerances(3e-2, 5e-3, 1e-3),
    },
}
