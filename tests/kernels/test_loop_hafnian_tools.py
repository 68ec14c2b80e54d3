"""The loop hafnian in `diagc.diagrams`, `diagc show` and `diagc verify`."""

import itertools
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy
from kernel_support import ROOT
from loop_support import by_definition

import diagc
from diagc._cli.main import main
from diagc._kernels.loader import load_binary
from diagc._verify.checks import judge_all
from diagc._verify.fault import Fault
from diagc._verify.loops import binaries, claims, sources
from diagc._verify.loops.reference import reference_sums
from diagc._verify.reader import read_module
from diagc._verify.report import report
from diagc._verify.scope import Scope
from diagc.diagrams import LoopPairing, count_loop_pairings, draw_pairings, loop_pairings
from diagc.errors import InputError

SOURCE = ROOT / "generated" / "loop_hafnian.pyx"


@pytest.fixture
def command(capsys):
    return lambda *words: (main(list(map(str, words))), *capsys.readouterr())


@pytest.mark.parametrize("m", range(7))
def test_the_diagrams_are_the_permutations_that_undo_themselves(m):
    involutions = (p for p in itertools.permutations(range(m)) if all(p[p[j]] == j for j in p))
    expected = sorted(tuple((j, k) for j, k in enumerate(p) if j <= k) for p in involutions)
    assert list(loop_pairings(m)) == expected
    assert count_loop_pairings(m) == len(expected)


def test_a_loop_pairing_is_sorted_and_checked():
    pairing = LoopPairing([(1, 1), (2, 0)])
    assert (pairing.order, pairing.arcs, pairing.loops) == (3, ((0, 2),), (1,))
    assert eval(repr(pairing)) == pairing == ((0, 2), (1, 1))
    for arcs in ([(0, 0), (0, 1)], [(1, 1)], [(0, 0), (0, 0)], [(0,)], [(0, 0.5)]):
        with pytest.raises(InputError):
            LoopPairing(arcs)


def test_the_picture_shows_each_arc_and_loop(command):
    svg = command("show", "loop_hafnian", 4, "--as", "svg")[1]
    assert svg == (ROOT / "docs" / "images" / "loop-pairings.svg").read_text()
    drawn = []
    for group in ElementTree.fromstring(svg).iterfind("{*}g"):
        dots = [circle.get("cx") for circle in group.iterfind(".//{*}circle")]
        strokes = re.findall(r"M(\d+) 0(?:c|A\S+ \S+ 0 0 1 (\d+))", group[0].get("d"))
        drawn.append(tuple((dots.index(j), dots.index(k or j)) for j, k in strokes))
        assert len(dots) == 4
    assert drawn == list(loop_pairings(4))
    with pytest.raises(InputError, match="cannot draw 9,496 pairings"):
        draw_pairings(loop_pairings(10))


@pytest.mark.parametrize("method", ["direct", "circuit"])
@pytest.mark.parametrize("m", [1, 2, 5, 6])
def test_a_formula_expands_to_the_definition(method, m):
    B, mu = sympy.IndexedBase("B"), sympy.IndexedBase("mu")
    expected = by_definition([[B[j, k] for k in range(m)] for j in range(m)], mu)
    assert sympy.expand(diagc.formula("loop_hafnian", m, method=method)) == expected


def test_the_source_shown_is_whole(command, tmp_path):
    (tmp_path / "shown.pyx").write_text(command("show", "loop_hafnian", 7)[1])
    module = read_module(tmp_path / "shown.pyx", [])
    sizes = [each for each in read_module(SOURCE, []).functions if "work_size" in each.co_names]
    module.functions += sizes
    sources.check_at_random_points(module, (2, 1, 2))


def test_the_counts(command):
    assert re.search(r"diagrams +232\n", command("show", "loop_hafnian", 7, "--as", "counts")[1])
    text = command("show", "hafnian", 3, "--repeat", 2, 1, 3, "--as", "counts")[1]
    assert "hafnian of 6 points" in text and re.search(r"diagrams +15\n", text)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("loop_hafnian 0", "from 1 to"),
        ("loop_hafnian 11 --as formula", "stop at order 10"),
        ("loop_hafnian 10 --as svg", "than the 3,000"),
        ("loop_hafnian 4 --method direct", "only the circuit"),
        ("loop_hafnian 4 --method inclusion-exclusion", "use 'circuit'"),
        ("loop_hafnian 3 --repeat 1 2 --as counts", "must have 3 counts"),
        ("loop_hafnian 2 --repeat 1 -2 --as counts", "is -2"),
        ("hafnian 2 --repeat 1 3 --as svg", "takes no --repeat"),
        ("linked 2 --repeat 1 1", "not linked"),
    ],
)
def test_show_refuses_in_one_line(command, words, cause):
    status, output, messages = command("show", *words.split())
    assert (status, output, messages.count("\n")) == (2, "", 1) and cause in messages


def test_the_independent_algorithm_is_the_definition():
    loops, *B = np.random.default_rng(0).integers(-9, 9, (5, 4)).tolist()
    assert reference_sums(B, loops)((2, 0, 3, 3)) == by_definition(B, loops, (2, 0, 3, 3))


def test_verify_proves_the_modules_in_use():
    every = claims.table(Scope())
    some = every._replace(rows=[row for row in every.rows if int(*row[0]) in (6, 12, 100)])
    table = report([some], judge_all(some.claims))
    assert table.endswith("checks passed.")
    assert re.search(r"^ +6( +identical, 76 terms){2}( +exact){2}$", table, re.M)
    assert re.search(r"^ +100( +agrees, chance 6e-16){2}( +within \de-1\d){2}$", table, re.M)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("cursor.digits[j].taken)", "1)"),
        ("to_k += passed.start.along(circuit.starts + 2 * k)", "pass"),
        ("Arrivals(path_to_a, closed, closed,", "Arrivals(lanes(0), closed, closed,"),
        ("pattern.twins[2 * k + 1], 1)", "pattern.twins[2 * k], 1)"),
        ("pattern.loops[2 * kinds], lanes(0)", "lanes(0), lanes(0)"),
        ("to_tip.second().even", "to_tip.first().even"),
        ("circuit.first_slot[kind] - 2 * T", "circuit.first_slot[kind]"),
        ("layer + 1 < pattern.counts[anchor]", "False"),
        ("counts) + sets", "counts) + sets - 1"),
    ],
)
def test_verify_catches_a_fault_in_the_source(tmp_path, old, new):
    assert old in SOURCE.read_text()
    (tmp_path / SOURCE.name).write_text(SOURCE.read_text().replace(old, new))
    module = read_module(tmp_path / SOURCE.name, [])
    for check in (sources.check_at_random_points, sources.check_polynomial):
        with pytest.raises(Fault):
            check(module, (2, 2))
            check(module, (1, 1, 1))


def test_a_wrong_source_fails_the_command(command, tmp_path):
    diagc.generate(4, tmp_path, build=False)
    shutil.copy(SOURCE.with_stem("loop_hafnian_real"), tmp_path)
    (tmp_path / SOURCE.name).write_text(SOURCE.read_text().replace("even * closed", "odd * closed"))
    status, output, _ = command("verify", "--dir", tmp_path, "--max-order", 4)
    assert status == 1 and "FAILED loop_hafnian.pyx (source), 2 points" in output
    assert re.search(r"^ +4 +FAILED +identical, 10 terms +not run +not built$", output, re.M)


def test_verify_catches_a_binary_that_computes_something_else(monkeypatch):
    complex_one, real_one = (each.subject for each in claims.table(Scope(2)).claims)
    target, binary, _ = complex_one.builds[0]
    other = load_binary(real_one.source, real_one.builds[0].binary)
    monkeypatch.setattr(load_binary(complex_one.source, binary), "_ADDRESS", other._ADDRESS)
    with pytest.raises(Fault, match="it gives"):
        binaries.check_binary(complex_one.source, binary, target, (2, 1))
