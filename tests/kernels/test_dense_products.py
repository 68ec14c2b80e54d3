"""Dense operators as products of matrices, against their superoperators and a dense hierarchy."""

import numpy as np
import pytest
from references import random_hermitian, random_state

import diagc
from diagc._kernels.hierarchy.generator import lattice_of
from diagc._kernels.hierarchy.liouville import Liouville
from diagc._kernels.hierarchy.modes import Modes
from diagc._kernels.hierarchy.sectors import Sector
from diagc._kernels.hierarchy.stepper import Pace, stepper
from diagc._kernels.hierarchy.superoperators import commutator, dissipator, instant_arcs


def slopes(sector, action, couplings, adjoint, may_multiply):
    """Those of 24 members, which fill whole and half parts of a tile."""
    rng, count = np.random.default_rng(0), len(couplings)
    modes = Modes(
        np.ones((1, 1), complex), rng.normal(size=(1, count)) + 0j,
        rng.normal(size=(1, count, 2)) + 0j, np.zeros((count, count, 2)), np.zeros(1, int),
        np.zeros(1, bool),
    )  # fmt: skip
    lattice = lattice_of([(arcs,) for arcs in range(24)], modes, couplings)
    liouville = Liouville(sector, action, [], couplings, may_multiply=may_multiply)
    pace = Pace(1, np.zeros((24, 2)), 1, 1, 1, lambda *work: None)
    made = stepper(lattice, liouville, pace, adjoint, False)
    made.state[:, : sector.coordinates] = rng.normal(size=(24, sector.coordinates))
    made.restart(0)
    return made.slope().copy(), liouville.matrices(adjoint).products


@pytest.mark.parametrize("adjoint", [False, True])
@pytest.mark.parametrize("is_real", [True, False])
@pytest.mark.parametrize(("levels", "used"), [(7, 7), (13, 13), (19, 16), (70, 11)])
def test_products_are_the_superoperators(levels, used, is_real, adjoint):
    rng = np.random.default_rng(levels)
    chosen = np.sort(rng.permutation(levels)[:used])
    operators, pattern = np.zeros((5, levels, levels), complex), np.zeros((levels, levels), bool)
    for each in operators:
        own = random_hermitian(rng, used)
        each[np.ix_(chosen, chosen)] = own.real if is_real else own
    pattern[np.ix_(chosen, chosen)] = True
    H, jump, couplings = operators[0], np.triu(operators[1]), operators[2:]
    couplings[1] *= np.eye(levels)
    peaks = np.eye(3)[..., None] * rng.normal(size=(3, 3, 2))
    action = commutator(H) + instant_arcs(couplings, peaks)
    action += dissipator(jump[None]) if used > 7 else commutator(H)
    (plain, none), (found, products) = (
        slopes(Sector(pattern), action, couplings, adjoint, each) for each in (False, True)
    )
    assert not len(none.steps) and (len(products.steps) or not is_real)
    assert np.abs(found - plain).max() < 1e-13 * np.abs(plain).max()


def test_a_real_coupling_takes_two_real_products_and_h_one():
    rng = np.random.default_rng(1)
    H, W = (random_hermitian(rng, 24).real + 0j for _ in range(2))
    action = commutator(H) + instant_arcs(W[None], np.array([[[0.3, -0.2]]]))
    products = slopes(Sector(np.ones((24, 24), bool)), action, W[None], False, True)[1]
    assert products.steps[:, 2].tolist() == [0, 0, 0]


def test_a_run_with_dense_jumps_and_a_drive_against_its_equations():
    rng, levels, depth, strength, rate = np.random.default_rng(2), 12, 4, 0.02 - 0.01j, 2.0
    H, push, jump, *couplings = (random_hermitian(rng, levels) / 3 for _ in range(5))
    jump, start = np.triu(jump), random_state(rng, levels)
    baths = [(diagc.baths.Exponentials([strength], [rate]), each) for each in couplings]
    drive = [push, lambda t: 1.0 * (t < 0.5)]
    found = diagc.hierarchy([H, drive], baths, start, 1, 1, jumps=[jump], tolerance=1e-6, threads=1)

    loss = -jump.conj().T @ jump / 2
    lowering, shape = np.diag(np.sqrt(np.arange(1, depth)), 1), (depth, depth, levels, levels)

    def slope(x, is_pushed):
        K = loss - 1j * (H + is_pushed * push)
        change = K @ x + x @ K.conj().T + jump @ x @ jump.conj().T
        change -= rate * np.add.outer(np.arange(depth), np.arange(depth))[..., None, None] * x
        for W, axes in zip(couplings, ("ab,bc...->ac...", "cb,ab...->ac..."), strict=True):
            closed, opened = (np.einsum(axes, each, x) for each in (lowering, lowering.T))
            change -= 1j * (
                W @ (closed + strength * opened) - (closed + np.conj(strength) * opened) @ W
            )
        return change

    members = np.zeros(shape, complex)
    members[0, 0] = start
    for step in range(10):
        term = members
        for order in range(1, 20):
            members = members + (term := slope(term, step < 5) / (10 * order))
    assert np.abs(found.states[-1] - members[0, 0]).max() < 1e-6
