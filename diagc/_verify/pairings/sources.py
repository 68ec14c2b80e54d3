"""The two checks of a kernel's source: at random points, and as a polynomial."""

from functools import partial
from math import prod

import numpy as np

from diagc._verify.fault import Fault
from diagc._verify.machine import Arithmetic, Schedule, run_kernel
from diagc._verify.pairings.reference import reference_sum
from diagc._verify.reader import Module
from diagc._verify.residues import PRIME, Residue, residue_of
from diagc.diagrams import linked_pairings, pairings

HIGHEST_POLYNOMIAL_ORDER = 10

# Through these orders, a second point and running every call by itself cost next to nothing.
_HIGHEST_TWO_POINT_ORDER = 18
_HIGHEST_PLAIN_ORDER = 12


def check_at_random_points(module: Module, name: str, method: str, order: int) -> float:
    """Returns the most that the chance of a false pass can be, by the Schwartz-Zippel lemma."""
    points = 2 if order <= _HIGHEST_TWO_POINT_ORDER else 1
    schedules = [Schedule.ONE_THREAD]
    if module.relays and method == "circuit":
        schedules = list(Schedule) if order <= _HIGHEST_TWO_POINT_ORDER else [Schedule.IN_STEP]
    for schedule in points * schedules:
        _check_at(module, name, method, order, schedule)
    return (order // 2 / PRIME) ** points


def _check_at(module: Module, name: str, method: str, order: int, schedule: Schedule) -> None:
    random = np.random.default_rng()
    B = random.integers(PRIME, size=(order, order), dtype=np.uint64)
    arithmetic = Arithmetic(
        constant=residue_of,
        weight=lambda j, k: Residue(int(B[j, k])),
        scales=random.integers(1, PRIME, order).tolist(),
        calls_together=order > _HIGHEST_PLAIN_ORDER,
        schedule=schedule,
    )
    found = int(run_kernel(module, name, method, order, arithmetic))
    if found != (expected := int(reference_sum(name, B, PRIME))):
        raise Fault(f"at a random point it gives {found}, not {expected}, modulo {PRIME}")


def check_polynomial(module: Module, name: str, method: str, order: int) -> int:
    """Returns the number of terms."""
    from diagc._verify import polynomials  # SymPy is slow to load, and high orders do without

    ring, weights = polynomials.weight_ring(order)
    arithmetic = Arithmetic(
        constant=partial(polynomials.constant, ring),
        weight=lambda j, k: polynomials.Polynomial(weights[j, k]),
        scales=[2] * order,
    )
    found = polynomials.expanded(run_kernel(module, name, method, order, arithmetic))
    diagrams = pairings(order) if name == "hafnian" else linked_pairings(order)
    definition = ring.zero
    for diagram in diagrams:
        definition += prod(weights[arc] for arc in diagram)
    if difference := found - definition:
        raise Fault(
            f"it differs from the definition in {len(difference):,} terms, "
            f"such as {difference.leading_term()}"
        )
    return len(definition)
