import numpy as np
import pytest

from diagc._model.options import Options
from diagc._model.problem import build_problem
from diagc.baths import Drude
from diagc.errors import InputError

qutip = pytest.importorskip("qutip")
heom = pytest.importorskip("qutip.solver.heom")

SX, SZ, UP = qutip.sigmax(), qutip.sigmaz(), qutip.basis(2, 0)
BATH = Drude(0.1, 1, beta=1)
RIGHT, SWAPPED = qutip.tensor(SZ, qutip.num(3)), qutip.tensor(qutip.num(3), SZ)
PAIR = {"hamiltonian": RIGHT, "baths": (BATH, RIGHT), "initial_state": qutip.basis([2, 3], [0, 0])}
FOUR = {"hamiltonian": np.eye(4), "baths": (BATH, np.eye(4)), "initial_state": np.eye(4)[0]}


def model(**changes):
    changes["options"] = Options(1, 1)
    return build_problem(
        **{"hamiltonian": SX, "baths": (BATH, SZ), "initial_state": UP} | changes
    ).model


def pade(coupling, lam=0.1):
    return heom.DrudeLorentzPadeBath(coupling, lam=lam, gamma=1, T=1, Nk=2)


def test_heom_baths_bring_their_own_coupling():
    first, second, t = pade(SX), pade(SZ, lam=0.2), np.array([0.1, 1])
    for baths in (first, [first], (first, SX), (first, [[0, 1], [1, 0]])):
        assert np.array_equal(model(baths=baths).couplings, [SX.full()])
    for baths in ([first, second], (first, second), [first, (second, SZ)], [(first, SX), second]):
        built = model(baths=baths)
        assert np.array_equal(built.couplings, [SX.full(), SZ.full()])
        exact = sum(e.coefficient * np.exp(-e.exponent * t) for e in second.exponents)
        assert built.baths[1].correlation_function(t) == pytest.approx(exact)


def test_what_has_a_meaning_is_accepted():
    constant = model(hamiltonian=qutip.QobjEvo(SX), baths=(BATH, qutip.QobjEvo(SZ)))
    assert np.array_equal(constant.hamiltonian, SX.full()) and not constant.drives
    scaled = model(hamiltonian=qutip.QobjEvo([SX, [SZ, 2.0]]))
    assert np.array_equal(scaled.hamiltonian, (SX + 2 * SZ).full()) and not scaled.drives
    assert np.array_equal(model(hamiltonian=[SX, SZ]).hamiltonian, (SX + SZ).full())
    assert np.array_equal(model(hamiltonian=SX.data).hamiltonian, SX.full())
    assert np.array_equal(model(jumps=qutip.sigmam()).jumps, [[[0, 0], [1, 0]]])
    assert model(**PAIR, observables={"plain": np.eye(6)}).levels == 6


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (PAIR | {"baths": (BATH, SWAPPED)}, r"coupling has the QuTiP dims \[3, 2\], but the Ham"),
        (PAIR | {"baths": pade(SWAPPED)}, r"dims \[3, 2\]"),
        (PAIR | {"observables": {"a": SWAPPED}}, r"'a' has the QuTiP dims \[3, 2\]"),
        (PAIR | {"initial_state": qutip.basis([3, 2], [0, 1])}, r"state has the QuTiP dims \[3"),
        (PAIR | {"jumps": [SWAPPED]}, r"jump 0 has the QuTiP dims"),
        (PAIR | {"later": RIGHT, "earlier": SWAPPED}, "earlier operator has the QuTiP dims"),
        (PAIR | {"hamiltonian": [RIGHT, [SWAPPED, np.cos]]}, "term 1 .* has the QuTiP dims"),
        (PAIR | {"hamiltonian": lambda t: t * SWAPPED}, r"dims \[2, 3\], but"),
        (PAIR | {"hamiltonian": np.eye(6), "jumps": [SWAPPED]}, "but the coupling has"),
        (PAIR | {"jumps": [qutip.Qobj(np.eye(6), [[2, 3], [3, 2]])]}, "between two spaces"),
        (FOUR | {"hamiltonian": qutip.spre(SX)}, "Hamiltonian is a superoperator"),
        (FOUR | {"initial_state": qutip.operator_to_vector(UP.proj())}, "is an operator-ket"),
        (FOUR | {"observables": {"a": qutip.spre(SX)}}, "'a' is a superoperator"),
        ({"hamiltonian": qutip.liouvillian(SX, [SZ])}, "Liouvillian"),
        ({"hamiltonian": qutip.QobjEvo([qutip.liouvillian(SX), lambda t: t])}, "Liouvillian"),
        ({"hamiltonian": UP}, "it is a ket"),
        ({"hamiltonian": qutip.SESolver(SX)}, "array of numbers, not SESolver"),
        ({"jumps": [qutip.lindblad_dissipator(SZ)]}, "give the collapse operator itself"),
        ({"jumps": [[SZ, [SX, np.cos]]]}, "coefficient in jump 0 must be a function"),
        ({"jumps": [qutip.QobjEvo([SX, [SZ, lambda t: t]])]}, "f.t. times one operator"),
        ({"observables": [qutip.QobjEvo([SZ, lambda t: t])]}, "only H and jumps may"),
        ({"baths": (BATH, qutip.sigmam())}, r"not Hermitian.* W \+ W\^dagger"),
        ({"baths": (BATH, [SX, SZ])}, "not a list of them"),
        ({"baths": (pade(SX), SZ)}, "differs from the Q"),
        ({"baths": [SX, SZ]}, "Lindblad operators go in jumps"),
        ({"baths": heom.LorentzianBath(qutip.sigmam(), 1, 1, 0, 1, 1)}, "fermionic"),
        ({"baths": qutip.DrudeLorentzEnvironment(1, 1, 1)}, "carries no coupling"),
    ],
)
def test_what_disagrees_or_has_no_meaning_is_named(changes, cause):
    with pytest.raises(InputError, match=cause) as caught:
        model(**changes)
    assert "\n" not in str(caught.value)
