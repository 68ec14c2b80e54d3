"""`diagc show` and `diagc.formula`."""

import re
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy
from kernel_support import METHODS, SUMS, enumerated, random_matrices

import diagc
from diagc import diagrams
from diagc._cli.main import main
from diagc._kernels import store
from diagc._verify.pairings.sources import check_at_random_points
from diagc._verify.reader import read_module
from diagc.errors import InputError

B = sympy.IndexedBase("B")


@pytest.fixture
def show(capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("DIAGC_KERNEL_DIR", str(tmp_path / "no kernels"))

    def show(*words):
        assert main(["show", *map(str, words)]) == 0
        return capsys.readouterr().out

    return show


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", SUMS)
@pytest.mark.parametrize("order", [2, 4, 6])
def test_a_formula_expands_to_the_definition(name, method, order):
    symbols = np.array([[B[j, k] for k in range(order)] for j in range(order)])
    assert sympy.expand(diagc.formula(name, order, method=method)) == enumerated(name, symbols)


# Ten points are the fewest with a dotted box that Lemma 1 splits.
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("name", "order"), [("hafnian", 8), ("linked", 10)])
def test_a_larger_formula_has_the_right_value(name, order, method):
    matrix = (8 * random_matrices(order).real).astype(int)
    values = {B[j, k]: sympy.Integer(matrix[j, k]) for j, k in np.ndindex(order, order)}
    found = diagc.formula(name, order, method=method).xreplace(values)
    assert found == enumerated(name, matrix) != 0


def test_a_formula_keeps_the_shape_of_its_method():
    direct, circuit, theorem = (
        diagc.formula("hafnian", 6, method=method)
        for method in ("direct", "auto", "inclusion-exclusion")
    )
    assert (len(direct.args), len(circuit.args)) == (15, 5)
    assert {power.exp for power in theorem.atoms(sympy.Pow)} == {3}


@pytest.mark.parametrize(
    ("name", "order", "method"),
    [
        ("permanent", 4, "auto"),
        (None, 4, "auto"),
        ("linked", 4.0, "auto"),
        ("linked", True, "auto"),
        ("linked", 5, "auto"),
        ("linked", 4, "fast"),
        ("linked", 4, ["direct"]),
    ],
)
def test_formula_refuses_bad_arguments(name, order, method):
    with pytest.raises(InputError):
        diagc.formula(name, order, method=method)


@pytest.mark.parametrize("method", METHODS)
def test_the_printed_formula_reads_back(show, method):
    text = show("linked", 6, "--as", "formula", "--method", method)
    difference = sympy.sympify(text, {"B": B}) - diagc.formula("linked", 6, method="direct")
    assert sympy.expand(difference) == 0


def test_latex(show):
    assert show("linked", 4, "--as", "latex") == "{B}_{0,2} {B}_{1,3}\n"


@pytest.mark.parametrize("name", SUMS)
@pytest.mark.parametrize(
    ("order", "method"),
    [(8, "circuit"), (14, "circuit"), (8, "inclusion-exclusion"), (8, "direct")],
)
def test_the_source_shown_is_the_whole_kernel_and_no_other(show, tmp_path, name, order, method):
    shown = show(name, order, "--method", method)
    kernel = f"{name}_{method.replace('-', '_')}"
    assert re.findall(r"cdef lanes ((?:hafnian|linked)_\w+)\(", shown) == [kernel]
    on_disk = (store.BUILT_IN / f"order_{order}.pyx").read_text()
    assert set(shown.splitlines()[1:]) <= set(on_disk.splitlines())

    (tmp_path / "shown.pyx").write_text(
        f"{shown}\n_KERNELS = {{('{name}', '{method}'): <size_t>{kernel}}}\n".replace("'", '"')
        + "cdef size_t work_size(int order) noexcept nogil:\n    return 1000000\n"
    )
    check_at_random_points(read_module(tmp_path / "shown.pyx", []), name, method, order)


def test_the_source_ties_intermediates_to_their_points(show):
    assert "# Lc({0, 1, 2, 3, 4, 5})" in show("linked", 6)


def test_an_order_with_no_module_shows_the_generic_source(show):
    assert show("hafnian", 40).splitlines()[0].endswith("any_order.pyx")


def test_counts(show):
    text = show("linked", 12, "--as", "counts")
    assert re.search(r"^pairings +10,395\nlinked pairings +2,830\n.*Theorem 2 +29$", text, re.M)
    assert re.search(rf"^direct +{2830 * 5:,} +2,829 +1 +16$", text, re.M)
    assert "inclusion-exclusion" in text
    assert "circuit" not in show("linked", 12, "--as", "counts", "--method", "direct")
    assert "inclusion-exclusion" not in show("hafnian", 48, "--as", "counts")


def test_pictures(show):
    for words, picture in [
        (["hafnian", 6], diagrams.draw_pairings(diagrams.pairings(6))),
        (["linked", 8], diagrams.draw_pairings(diagrams.linked_pairings(8))),
        (["linked", 10, "--method", "inclusion-exclusion"], diagrams.draw_expansion(10)),
    ]:
        text = show(*words, "--as", "svg")
        assert text.strip() == picture.svg.strip()
        assert ElementTree.fromstring(text).tag.endswith("svg")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("hafnian 14 --as formula", "135,135 terms"),
        ("linked 20 --as latex", "202,601,898 terms"),
        ("hafnian 12 --as svg", "10,395 diagrams"),
        ("linked 26 --as svg --method inclusion-exclusion", "4,972 terms"),
        ("linked 22 --method direct", "stops at order 20"),
        ("linked 1000000000 --as counts", "stop at 48"),
        ("linked 7", "even number"),
        ("linked -2", "even number"),
        ("linked six", "invalid int"),
        ("permanent 4", "unknown sum 'permanent'; choose from hafnian"),
    ],
)
def test_a_refusal_is_one_line_with_the_size(capsys, words, cause):
    assert main(["show", *words.split()]) == 2
    output, messages = capsys.readouterr()
    assert (output, messages.count("\n")) == ("", 1)
    assert cause in messages
