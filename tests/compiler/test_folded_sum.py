"""`diagc.folded_sum`, its generated modules, and what `diagc show` says of it."""

import importlib
import itertools
import re

import numpy as np
import pytest
import sympy
from kernel_support import _diagrams
from numpy.testing import assert_allclose, assert_array_equal

import diagc
from diagc._cli.main import main
from diagc._kernels.folded import sums
from diagc.errors import AccuracyWarning, InputError, KernelError

ORDERS = range(2, 15, 2)


def random_input(m, baths, n, *batch):
    random = np.random.default_rng([m, baths, n])
    C = random.normal(size=(*batch, baths, m, m, 2)) @ [1, 1j]
    return random.normal(size=(*batch, m - 1, n, n)), C, *random.normal(size=(2, baths, n, n))


def enumerated(propagators, C, A, S):
    """One product for each linked pairing and each choice of baths."""
    m, total = C.shape[-1], 0
    for pairing in _diagrams("linked", m):
        for labels in itertools.product(range(len(A)), repeat=m // 2):
            vertices = {}
            for (j, k), bath in zip(pairing, labels, strict=True):
                c = C[..., bath, j, k, None, None]
                vertices[j], vertices[k] = c.real * A[bath] + c.imag * S[bath], A[bath]
            product = vertices[0]
            for point in range(1, m):
                product = vertices[point] @ propagators[..., point - 1, :, :] @ product
            total = total + product
    return total


def assert_close(found, exact):
    assert_allclose(found, exact, rtol=0, atol=1e-12 * abs(exact).max())


@pytest.mark.parametrize(
    ("m", "baths", "n"), [(2, 2, 3), (4, 3, 1), (6, 3, 2), (8, 2, 3), (8, 1, 2), (10, 1, 4)]
)
def test_it_is_the_enumerated_sum(instruction_set, m, baths, n):
    arguments = random_input(m, baths, n, 9)
    assert_close(diagc.folded_sum(*arguments), enumerated(*arguments))


@pytest.mark.parametrize("m", ORDERS)
def test_with_commuting_vertices_it_is_the_linked_sum(instruction_set, m):
    """The arcs of several baths then add up."""
    _, C, _, _ = random_input(m, 2, 1, 3)
    found = diagc.folded_sum(np.ones((m - 1, 1, 1)), C, np.ones((2, 1, 1)), np.zeros((2, 1, 1)))
    assert_close(found[:, 0, 0], diagc.linked(np.triu(C.real.sum(axis=1), 1)))


@pytest.mark.parametrize(("m", "levels"), [(2, 3), (4, 3), (6, 2), (8, 2)])
def test_a_diagonal_coupling_gives_a_sum_over_paths(instruction_set, m, levels):
    """On the matrix units A and S are diagonal and complex, so each path has a scalar sum."""
    random = np.random.default_rng(m)
    w, n = random.normal(size=levels), levels**2
    a, s = -1j * np.subtract.outer(w, w).ravel(), np.add.outer(w, w).ravel()
    units = np.eye(n).reshape(n, levels, levels)
    basis = ((1 + 1j) * units + (1 - 1j) * units.swapaxes(1, 2)).reshape(n, n).T / 2  # Hermitian
    inverse = basis.conj().T
    propagators, (C,), _, _ = random_input(m, 1, n)
    A, S = ((inverse @ np.diag(each) @ basis).real for each in (a, s))

    paths = np.indices([n] * m).reshape(m, -1).T
    paths = paths[(a[paths[:, -2:]] != 0).all(axis=1) | (m == 2)]  # arcs end on the last two points
    early, late = paths[:, :, None], paths[:, None, :]
    terms = diagc.linked(np.triu((C.real * a[early] + C.imag * s[early]) * a[late], 1))
    for point, gap in enumerate(basis @ propagators @ inverse, 1):
        terms = terms * gap[paths[:, point], paths[:, point - 1]]
    exact = np.zeros((n, n), complex)
    np.add.at(exact, (paths[:, -1], paths[:, 0]), terms)
    assert_close(basis @ diagc.folded_sum(propagators, C, A, S) @ inverse, exact)


def test_batches_broadcast_and_each_sum_has_the_bits_that_it_has_alone(monkeypatch):
    monkeypatch.setattr(sums, "_CHUNK_NUMBERS", 1)
    propagators, C, (A,), (S,) = random_input(6, 1, 3, 5)
    found = diagc.folded_sum(propagators[:, None], C[:4, 0], A, S)
    assert found.shape == (5, 4, 3, 3)
    for i, j in np.ndindex(5, 4):
        assert_array_equal(found[i, j], diagc.folded_sum(propagators[i], C[j, 0], A, S))
    assert diagc.folded_sum(propagators[:0], C[0, 0], A, S).shape == (0, 3, 3)


def test_lists_other_types_and_unread_entries_change_nothing():
    propagators, (C,), (A,), (S,) = (np.round(3 * each) for each in random_input(4, 1, 2))
    exact = diagc.folded_sum(propagators, C, A, S)
    unread = np.where(np.tri(4, dtype=bool), np.inf, C).astype(np.complex64, order="F")
    assert exact.any()
    assert_array_equal(diagc.folded_sum(propagators + 0j, unread, A.tolist(), np.int8(S)), exact)


def test_an_odd_order_has_no_pairings():
    assert_array_equal(diagc.folded_sum(*random_input(5, 2, 3, 4)), np.zeros((4, 3, 3)))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"A": np.ones((2, 3))}, r"A must have shape \(n, n\) or \(baths, n, n\), not \(2, 3\)"),
        ({"A": np.ones((0, 2, 2))}, "A must have shape"),
        ({"S": np.ones((1, 2, 2))}, r"S must have the shape of A, \(2, 2\)"),
        ({"S": 1j * np.eye(2)}, "S must be real, as superoperators are in a basis of Hermitian"),
        ({"A": [[1, 2], [3]]}, "A is not an array of numbers"),
        ({"A": np.ma.masked_equal(np.eye(2), 0)}, "A has masked entries"),
        ({"C": "text"}, "C must be a dense array of numbers"),
        ({"C": 1.0}, r"C must have shape \(..., m, m\), not \(\)"),
        ({"C": np.tri(4)}, "C is lower triangular"),
        ({"C": np.diag([1, np.nan], 2)}, r"C has NaN or infinity at \[1, 3\]"),
        ({"C": np.ones((20, 20))}, "stops at order 18, not 20"),
        ({"A": np.ones((3, 2, 2)), "S": np.ones((3, 2, 2))}, r"C must have shape \(..., 3, m, m"),
        ({"propagators": np.ones((4, 2, 2))}, r"shape \(..., 3, 2, 2\), one for each gap"),
        ({"propagators": np.full((3, 2, 2), np.inf)}, "propagators has NaN or infinity"),
        ({"propagators": np.ones((2, 3, 2, 2)), "C": np.ones((3, 4, 4))}, "do not broadcast"),
    ],
)
def test_bad_input_is_named(change, cause):
    good = {"propagators": np.ones((3, 2, 2)), "C": np.ones((4, 4)), "A": np.eye(2), "S": np.eye(2)}
    with pytest.raises(InputError, match=cause):
        diagc.folded_sum(**good | change)


def test_what_is_too_large_says_so():
    with pytest.raises(InputError, match="order 14 for 100 baths and n = 2 needs .* GB"):
        diagc.folded_sum(*random_input(14, 100, 2))
    with pytest.raises(KernelError, match="run `diagc generate --max-order 16`"):
        diagc.folded_sum(*random_input(16, 1, 2))
    with pytest.warns(AccuracyWarning, match="overflows"):
        diagc.folded_sum(*(1e100 * each for each in random_input(4, 1, 2)))


@pytest.mark.parametrize("m", ORDERS)
def test_each_module_works_on_its_own(m):
    module = importlib.import_module(f"diagc.generated.folded_{m}")
    assert getattr(diagc.generated, f"folded_{m}") is module
    arguments = random_input(m, 1, 2)
    assert_array_equal(module.folded(*arguments), diagc.folded_sum(*arguments))
    with pytest.raises(InputError, match=rf"C must have shape \(..., 1, {m}, {m}\)"):
        module.folded(*random_input(m + 2, 1, 2))


@pytest.mark.parametrize(
    ("m", "cause"), [(7, "orders are even"), (20, "to 18"), (16, "generate --max-order 16")]
)
def test_a_missing_module_says_why(m, cause):
    with pytest.raises(ImportError, match=cause):
        importlib.import_module(f"diagc.generated.folded_{m}")


@pytest.mark.parametrize("method", ["circuit", "direct"])
@pytest.mark.parametrize("m", [2, 4, 8])
def test_the_formula_is_the_enumerated_sum(m, method):
    propagators, C, A, S = random_input(m, 1, 3)
    matrices = {"A": A[0], "S": S[0]} | {f"Phi_{j}": gap for j, gap in enumerate(propagators, 1)}

    def value(node):
        if node.is_Symbol:
            assert not node.is_commutative
            return matrices[node.name]
        if node.func in (sympy.re, sympy.im):
            c = C[0][node.args[0].indices]
            return np.eye(3) * (c.real if node.func is sympy.re else c.imag)
        return {sympy.Add: sum, sympy.Mul: np.linalg.multi_dot}[node.func](
            list(map(value, node.args))
        )

    assert_close(value(diagc.formula("folded", m, method=method)), enumerated(propagators, C, A, S))


@pytest.fixture
def show(capsys):
    def show(words):
        return main(["show", "folded", *words.split()]), *capsys.readouterr()

    return show


def test_show_gives_every_form(show):
    assert "s.finish(s.opens(x1_0, 0, 2) + " in show("6")[1]
    assert "tables/folded_18.h" in show("18 --as source")[1]
    assert show("2 --as formula")[1] == "A*Phi_1*(re(C[0, 1])*A + im(C[0, 1])*S)\n"
    assert show("4 --as latex")[1].startswith(r"A \Phi_{3} A \Phi_{2} \left(")
    assert (
        show("8 --as svg")[1]
        == diagc.diagrams.draw_pairings(diagc.diagrams.linked_pairings(8)).svg.rstrip("\n") + "\n"
    )


def test_the_counts_are_those_of_the_source(show):
    products = show("6")[1].count("= s.gap(")
    assert re.search(rf"^ +1 +4 +20 +{products} ", show("6 --as counts")[1], re.M)
    # The one pairing of four points: its arcs have 3 and 9 labels, on one gap and on two.
    assert re.search(r"^ +3 +9 +27 +21 +3$", show("4 --as counts")[1], re.M)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("5", "even number"),
        ("20", "stops at order 18"),
        ("14 --as formula", "38,232 terms"),
        ("14 --as svg", "a picture holds"),
        ("6 --method inclusion-exclusion", "no method"),
        ("6 --method direct", "only as a circuit"),
    ],
)
def test_show_refuses_in_one_line(show, words, cause):
    status, output, messages = show(words)
    assert (status, output, messages.count("\n")) == (2, "", 1)
    assert cause in messages
