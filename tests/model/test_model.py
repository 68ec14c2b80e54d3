import numpy as np
import pytest
from scipy import sparse

from diagc._model.problem import build_problem
from diagc.baths import Ohmic
from diagc.errors import InputError

SX = [[0, 1], [1, 0]]
SZ = [[1, 0], [0, -1]]
BATH = Ohmic(xi=0.1, omega_c=1, beta=1)


def problem(**changes):
    arguments = {"hamiltonian": SX, "baths": (BATH, SZ), "initial_state": [1, 0]}
    return build_problem(**arguments | changes)


def model(**changes):
    return problem(**changes).model


def test_random_problems_are_copied_exactly_hermitian_and_read_only():
    rng = np.random.default_rng(0)
    for levels in (2, 3, 16, 64):
        basis, _ = np.linalg.qr(rng.normal(size=(levels, levels, 2)) @ [1, 1j])
        operator = basis * rng.normal(size=levels) @ basis.conj().T * 10.0 ** rng.integers(-25, 25)
        vector = np.round(basis[:, 0], 6)
        built, asked = build_problem(operator, [(BATH, operator.T)], vector, {"a/b": operator})
        assert built.levels == levels
        np.testing.assert_allclose(built.couplings[0], operator.T, rtol=1e-10)
        np.testing.assert_allclose(asked.start @ basis[:, 0], basis[:, 0], atol=1e-5)
        assert asked.start.trace() == pytest.approx(1, abs=1e-15)
        arrays = (built.hamiltonian, *built.couplings, asked.start)
        for array in (*arrays, asked.observables["a/b"]):
            assert np.array_equal(array, array.conj().T)
            assert array.flags.c_contiguous and not array.flags.writeable
            assert not np.shares_memory(array, operator)


def test_one_pair_or_a_list_of_pairs():
    assert model(baths=[BATH, SZ]).couplings.tolist() == [SZ]
    two = model(baths=((BATH, SZ), [BATH, SX]))
    assert (len(two.baths), two.couplings.tolist(), problem().request.observables) == (
        2,
        [SZ, SX],
        {},
    )


def test_qutip_and_sparse_objects():
    qutip = pytest.importorskip("qutip")
    ket = (qutip.basis(2, 0) + 1j * qutip.basis(2, 1)).unit()
    built, asked = build_problem(
        qutip.sigmay(), (BATH, sparse.csr_array(SZ)), ket, {"x": qutip.sigmax()}
    )
    np.testing.assert_allclose(asked.start, qutip.ket2dm(ket).full())
    assert built.hamiltonian.tolist() == [[0, -1j], [1j, 0]]
    assert (built.couplings.tolist(), asked.observables["x"].tolist()) == ([SZ], SX)
    with pytest.raises(InputError, match="shape"):
        model(initial_state=ket.dag())


def test_states_typed_to_six_decimals_are_normalised():
    _, asked = build_problem(np.eye(3), (BATH, np.eye(3)), np.eye(3) * 0.333333)
    np.testing.assert_allclose(asked.start, np.eye(3) / 3, rtol=1e-15)
    np.testing.assert_allclose(problem(initial_state=[0.707107] * 2).request.start, 0.5, rtol=1e-15)


@pytest.mark.parametrize("unit", [1e-30, 1, 1e30])
def test_hermiticity_is_judged_in_the_operators_own_unit(unit):
    assert model(hamiltonian=unit * np.array([[0, 1], [1 + 1e-15, 0]])).levels == 2
    with pytest.raises(InputError, match=r"not Hermitian: entry \[0\]\[1\]"):
        model(hamiltonian=unit * np.array([[0, 1], [1 + 1e-7, 0]]))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"hamiltonian": [[1j, 0], [0, 0]]}, "not real"),
        ({"hamiltonian": [[np.nan, 0], [0, 0]]}, "NaN or infinity"),
        ({"hamiltonian": [1, 2]}, "square matrix"),
        ({"hamiltonian": [[1]]}, "at least 2 levels"),
        ({"hamiltonian": [[1, 2], [3]]}, "array of numbers"),
        ({"hamiltonian": [["1", "0"], ["0", "1"]]}, "array of numbers"),
        ({"hamiltonian": None}, "array of numbers"),
        (
            {"hamiltonian": sparse.coo_array((2**24, 2**24))},
            r"16,777,216 levels.* would take 72,057,59",
        ),
        ({"baths": []}, "at least one"),
        ({"baths": BATH}, r"\(bath, coupling\) pair"),
        ({"baths": (np.eye(2), BATH)}, "in that order"),
        ({"baths": (SZ, BATH)}, "in that order"),
        ({"baths": (3, SZ)}, "correlation_function"),
        ({"baths": (BATH, np.eye(3))}, "coupling is 3x3, but the Hamiltonian is 2x2"),
        ({"baths": [(BATH, SZ), (BATH, [[0, 1], [0, 0]])]}, "bath 1 is not Hermitian"),
        ({"initial_state": [1, 1]}, "norm 1.41421356"),
        ({"initial_state": [0.707, 0.707]}, "norm 0.99984"),
        ({"initial_state": [0, 0]}, "norm 0"),
        ({"initial_state": [1, 0, 0]}, "vector of 2 entries"),
        ({"initial_state": np.eye(2)}, "trace 2"),
        ({"initial_state": [[1.5, 0], [0, -0.5]]}, "eigenvalue -0.5"),
        ({"initial_state": [[0.5, 0.5], [0, 0.5]]}, "not Hermitian"),
        ({"observables": "sz"}, "must be a dict"),
        ({"observables": {0: SZ}}, "non-empty text"),
        ({"observables": {"a\0": SZ}}, "non-empty text"),
        ({"observables": {"up": [[0, 1]]}}, "'up' must be a square matrix"),
    ],
)
def test_bad_input_gets_one_line(changes, message):
    with pytest.raises(InputError, match=message) as caught:
        model(**changes)
    assert "\n" not in str(caught.value)


def test_single_precision_is_judged_by_its_own_rounding():
    rng = np.random.default_rng(0)
    for levels in (2, 5, 16, 64):
        basis = np.linalg.qr(rng.normal(size=(levels, levels, 2)) @ [1, 1j])[0].astype(np.complex64)
        H = basis * rng.normal(size=levels).astype(np.float32) @ basis.conj().T
        built, asked = build_problem(H, (BATH, H), basis[:, 0], {"H": H})
        for matrix in (built.hamiltonian, built.couplings[0], asked.observables["H"]):
            assert np.array_equal(matrix, matrix.conj().T) and np.abs(matrix - H).max() < 1e-6
    with pytest.raises(InputError, match="not Hermitian"):
        model(hamiltonian=np.array([[0, 1], [1.0001, 0]], np.float32))


def test_an_observable_is_made_hermitian_only_if_it_nearly_is():
    given = {"near": [[0, 1], [1 + 1e-14, 0]], "far": [[0, 1], [1 + 1e-8, 0]]}
    near, far = problem(observables=given).request.observables.values()
    assert np.array_equal(near, near.T) and far.tolist() == given["far"]
