"""The linked sums with a split or signs are shown and proved like the others."""

import numpy as np
import pytest
import sympy
from c_support import c_function
from kernel_support import ROOT, enumerated_split, random_matrices, split_diagrams

import diagc
from diagc._cli.main import main
from diagc._kernels.pairings.wanted import Sum
from diagc._verify.claims import Subject
from diagc._verify.fault import Fault
from diagc._verify.pairings.split_checks import check_source
from diagc.errors import InputError

B = sympy.IndexedBase("B")


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("method", ["circuit", "inclusion-exclusion", "direct"])
def test_formulas_are_the_diagrams(method, signed):
    numbers = np.random.default_rng(0).integers(-9, 9, (8, 8))
    values = {B[arc]: int(number) for arc, number in np.ndenumerate(numbers)}
    for split in (0, 3, 4, 6, 7):
        formula = diagc.formula("linked", 8, method=method, split=split, signed=signed)
        assert formula.xreplace(values).doit() == enumerated_split(numbers, split, signed)


def test_a_formula_prints_as_c_and_is_still_in_sympys_own_entries():
    own = B[0, 2] * B[1, 3]
    formula = diagc.formula("linked", 4)
    assert sympy.ccode(formula) == "B[0][2]*B[1][3]"
    assert formula == own and own == formula and formula - own == 0
    assert formula.subs(B[0, 2], 2).diff(B[1, 3]) == 2
    numbers = np.arange(36).reshape(6, 6)
    assert eval(sympy.ccode(diagc.formula("linked", 6)), {"B": numbers}) == enumerated_split(
        numbers, 5
    )


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("8 --split 4", "The linked sum (split at 4) of 8 points"),
        ("20 --split 9 --signed", "work.after_split = 11 and work.is_signed = True"),
        ("8 --signed --method inclusion-exclusion", "cdef lanes pfaffian("),
        ("20 --split 10 --as counts", "383,159,700"),
        ("6 --split 3 --signed --as svg", 'class="split"'),
        ("16 --method direct", "cdef lanes sum_completions("),
    ],
)
def test_show(capsys, arguments, expected):
    assert main(["show", "linked", *arguments.split()]) == 0
    assert expected in capsys.readouterr().out


@pytest.mark.parametrize("method", ["circuit", "inclusion-exclusion", "direct"])
@pytest.mark.parametrize(("m", "split", "signed"), [(4, 2, True), (10, 8, False), (10, 9, True)])
def test_they_export_to_c(capsys, tmp_path, method, m, split, signed):
    words = ["linked", m, "--method", method, "--split", split, *["--signed"] * signed]
    matrices = np.triu(random_matrices(2, m))
    expected = enumerated_split(matrices, split, signed)
    assert c_function(capsys, tmp_path, *words)(matrices) == pytest.approx(expected, rel=1e-10)


def test_a_signed_circuit_from_tables_exports_to_c(capsys, tmp_path):
    function = c_function(capsys, tmp_path, "linked", 14, "--split", 9, "--signed")
    matrix = np.triu(random_matrices(14))
    assert function(matrix) == pytest.approx(diagc.linked(matrix, split=9, signed=True), rel=1e-10)


def test_the_hafnian_takes_no_split():
    with pytest.raises(InputError, match="for linked"):
        diagc.formula("hafnian", 4, split=1)


@pytest.mark.parametrize(
    ("module", "method", "old", "new"),
    [
        ("any_order", "circuit", "-even_even, odd_even", "even_even, odd_even"),
        ("any_order", "circuit", "2 * anchor + 1 < circuit.split", "2 * anchor < circuit.split"),
        ("any_order", "direct", "product = -product", "pass"),
        ("split_theorem", "inclusion-exclusion", "walks[j] = -longer[j]", "walks[j] = longer[j]"),
        ("gradients", "circuit", "by_lowest * source.odd", "by_lowest * source.even"),
    ],
)
def test_verify_catches_a_fault_that_the_plain_sums_never_meet(tmp_path, module, method, old, new):
    source = ROOT / "generated" / f"{module}.pyx"
    arguments = [Sum(8, 5, signed=True)], method, module == "gradients"
    assert check_source(Subject(source, (), ()), *arguments).terms == len(split_diagrams(8, 5)[0])
    assert old in source.read_text()
    (tmp_path / source.name).write_text(source.read_text().replace(old, new))
    with pytest.raises(Fault, match="at a random point"):
        check_source(Subject(tmp_path / source.name, (), ()), *arguments)
