"""`diagc.compile_sum` and `--rule`: any class of pairings, against its enumeration."""

import importlib
import random
import re
import runpy
import sys
from fractions import Fraction
from math import prod

import numpy as np
import pytest
import sympy
from c_support import c_function
from kernel_support import ROOT, enumerated, random_matrices, run_python

import diagc
from diagc._cli.main import main
from diagc._compiler import slots
from diagc._compiler.rules import emit, pipeline
from diagc._compiler.rules.circuit import circuit
from diagc._compiler.templates import Templates
from diagc._kernels import dispatch, store
from diagc._kernels.rules import catalogue
from diagc._kernels.rules.rule import Rule
from diagc._kernels.targets import INSTRUCTION_SETS
from diagc._verify.rules.definition import Definition
from diagc.diagrams import pairings
from diagc.errors import InputError, KernelError

EXAMPLES = ROOT / "examples" / "rules.py"


@pytest.fixture(autouse=True)
def directory(tmp_path, monkeypatch):
    """One instruction set keeps the builds short."""
    monkeypatch.setenv("DIAGC_KERNEL_DIR", str(tmp_path / "kernels"))
    targets = INSTRUCTION_SETS[dispatch.instruction_set()]
    monkeypatch.setattr(catalogue, "BATCH_TARGETS", tuple({targets.batch, targets.narrow}))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "kernels"


@pytest.fixture
def command(capsys):
    return lambda *words: (main(list(map(str, words))), *capsys.readouterr())


def by_definition(rule, B):
    return sum(rule(p) * prod(B[..., j, k] for j, k in p) for p in pairings(B.shape[-1]))


def weighted(pairing):
    """Signs, fractions and zeros, with little that recurs."""
    return Fraction(sum(j * k for j, k in pairing) % 7 - 3, 1 + pairing.crossings)


def proved(rule, order, edit=lambda text: text):
    rule = Rule(rule, "mine")
    lowered = emit.lower(rule, order, rule.weights(order))
    files = emit.files_of(lowered, Templates())
    files[f"mine_{order}.pyx"] = edit(files[f"mine_{order}.pyx"])
    pipeline.prove_source(Definition(order, lowered.weights), f"mine_{order}", files)
    return lowered.program


@pytest.mark.parametrize("most_straight", [0, 1500], ids=["tables", "straight-line"])
def test_a_kernel_gives_the_weighted_sum_and_its_gradient(monkeypatch, most_straight):
    monkeypatch.setattr(slots, "MOST_STRAIGHT_TERMS", most_straight)
    kernel, B = diagc.compile_sum(weighted, 8), random_matrices(3, 7, 8)
    expected = by_definition(lambda p: float(weighted(p)), B)
    assert kernel(B) == pytest.approx(expected, rel=1e-12)
    assert kernel(np.triu(B[1, 2])) == pytest.approx(expected[1, 2], rel=1e-12)
    assert kernel(B[:0]).shape == (0, 7)
    for real in (B.real, B.real[0, 0]):
        assert kernel(real).dtype == float
        assert kernel(real) == pytest.approx(kernel(real + 0j).real, rel=1e-12)

    # The sum is linear in each weight.
    values, gradient = kernel(B, return_gradient=True)
    shifted = np.triu(B)
    shifted[..., 2, 5] += 1
    assert values == pytest.approx(expected) and not np.tril(gradient).any()
    assert gradient[..., 2, 5] == pytest.approx(kernel(shifted) - expected, rel=1e-10)

    exact = (10**9 * B[0, 0].real).astype(int).astype(object)
    assert kernel(exact) == by_definition(weighted, exact)
    scales = 10.0 ** np.array([150, 150, 150, 150, -150, -150, -150, -150])
    assert kernel(B[0, 0] * scales * scales[:, None]) == pytest.approx(expected[0, 0], rel=1e-11)

    for bad, cause in [
        (np.ones((6, 6)), r"weighted_8 takes shape \(..., 8, 8\)"),
        (np.tril(B), "neither symmetric nor upper triangular"),
        (np.full((8, 8), np.nan), "NaN"),
    ]:
        with pytest.raises(InputError, match=cause):
            kernel(bad)
    assert "expands to exactly" in kernel.verify() and "rule_circuit" in kernel.source
    assert sympy.expand(kernel.formula() - kernel.formula(method="direct")) == 0


def test_a_changed_rule_never_meets_a_stale_binary(monkeypatch):
    ones, most = np.ones((4, 4)), 0

    def few(pairing):
        return pairing.crossings <= most

    first = diagc.compile_sum(few, 4)
    assert importlib.import_module("diagc.generated.few_4").few(ones) == first(ones) == 2
    most = 1
    second = diagc.compile_sum(few, 4)
    assert (first(ones), second(ones), diagc.generated.few_4.few(ones)) == (2, 3, 3)
    with pytest.raises(KernelError, match=r"\[\(0, 2\), \(1, 3\)\] has the weight 0, not 1"):
        first.verify()
    with pytest.raises(InputError, match="only arrays of floats"):
        diagc.generated.few_4.few(np.ones((4, 4), object))

    most = 0
    monkeypatch.setenv("CXX", "no compiler")
    assert diagc.compile_sum(few, 4)(ones) == 2


@pytest.mark.parametrize("seed", range(12))
def test_any_weights_lower_to_a_source_that_is_proved(monkeypatch, seed):
    draw, order = random.Random(seed), 2 + 2 * (seed % 4)
    choices = [[0, 0, 0, 1], [-1, 0, 1], [0, 2, -6, 3**40], [Fraction(1, 7**21), 0, -2]][seed // 3]
    weights = {p: draw.choice(choices) for p in pairings(order)}
    weights[draw.choice(list(weights))] = choices[-1]
    monkeypatch.setattr(slots, "MOST_STRAIGHT_TERMS", draw.choice([0, 1500]))
    assert proved(weights.get, order).terms <= 2 * len(weights)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (" + b(0, 3)", " - b(0, 3)", "differs from the rule"),
        ("b(0, 2) * ", "b(0, 3) * ", "share a point"),
        ("b(0, 2) * ", "", "different points"),
        ("slope * values[left]", "values[left]", "."),
        ("work.gradient[slot] = slopes", "work.gradient[slot] = -slopes", "its derivative"),
    ],
)
def test_the_proof_catches_a_fault(old, new, cause):
    with pytest.raises(KernelError, match=f"fails its proof: .*{cause}"):
        proved(lambda p: p.is_linked, 6, lambda text: text.replace(old, new, 1))


def test_a_wrong_template_is_caught_before_anything_is_installed(tmp_path, directory):
    text = (store.TEMPLATES / "pairings" / "straight_line.pyx.j2").read_text()
    (tmp_path / "straight_line.pyx.j2").write_text(text.replace("return {{", "return -{{"))
    with pytest.raises(KernelError, match="fails its proof"):
        diagc.compile_sum(lambda p: True, 4, templates=tmp_path)
    assert not directory.exists()


@pytest.mark.parametrize(
    ("rule", "multiplications"),
    [
        (lambda p: True, 317),
        (lambda p: p.sign, 317),
        (lambda p: Fraction(1, 3) ** p.crossings, 317),
        (lambda p: p.is_linked, 219),
        (lambda p: p.crossings == 0, 52),
    ],
)
def test_what_recurs_is_shared(rule, multiplications):
    assert circuit(10, Rule(rule, "mine").weights(10)).multiplications == multiplications


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("non_crossing", [1, 2, 5, 14]),
        ("irreducible", [1, 2, 10, 74]),
        ("one_crossing", [1, 2, 6, 20]),
    ],
)
def test_the_examples_keep_the_known_numbers_of_diagrams(name, counts):
    rule = runpy.run_path(str(EXAMPLES))[name]
    assert [sum(map(rule, pairings(m))) for m in (2, 4, 6, 8)] == counts


@pytest.mark.parametrize("weight", [np.True_, np.int8(1), sympy.Integer(1), Fraction(2, 2)])
def test_any_exact_number_is_a_weight(weight):
    assert Rule(lambda p: weight, "mine").weights(4) == [1, 1, 1]


@pytest.mark.parametrize(
    ("rule", "order", "name", "cause"),
    [
        (
            lambda p: 1 / p.crossings,
            4,
            None,
            r"on Pairing\(\[\(0, 1\), \(2, 3\)\]\): ZeroDiv.*line",
        ),
        (lambda p: p.crosings, 4, None, "no attribute 'crosings'"),
        (lambda: True, 4, None, "takes 0 positional arguments"),
        (lambda p: sys.exit(), 4, None, "SystemExit"),
        (lambda p: None, 4, None, "returned None for Pairing"),
        (lambda p: 0.5, 4, None, r"returned 0.5 .* fractions.Fraction\(1, 2\)"),
        (lambda p: p.components, 4, None, "must return a bool"),
        (lambda p: 10**400, 4, None, "above 1e.100"),
        (lambda p: p.crossings > 1, 4, "many", "the rule many keeps no pairing of 4 points"),
        (bool, 18, None, r"stop at order 16: order 18 has 3.4e\+07 pairings.*0.19 hours"),
        (bool, 10**9, None, "stop at order 16"),
        (bool, 5, None, "even number"),
        ("linked", 4, None, "a function of one pairing"),
        (bool, 4, "../up", "cannot name"),
        (bool, 4, "order", "has its own modules"),
    ],
)
def test_a_bad_rule_gets_a_clear_message(directory, rule, order, name, cause):
    with pytest.raises(InputError, match=cause):
        diagc.compile_sum(rule, order, name=name)
    assert not directory.exists()


def test_the_commands_follow_a_rule_as_it_changes(command, tmp_path, directory):
    file, rule = tmp_path / "my rules.py", ["--rule", "my rules.py:few"]
    file.write_bytes(
        "print('é')\r\ndef few(p):\r\n\treturn p.crossings == 1\r\n".encode("utf-8-sig")
    )
    status, output, _ = command("generate", *rule, "--max-order", 4)
    assert status == 0 and "few_4" in output and not (directory / "few_2.pyx").exists()
    use = "from diagc.generated import few_4; print(few_4.few([[1] * 4] * 4))"
    assert run_python(use) == "1.0\n"
    assert re.search(r"^few +4 +user few_4 ", command("info")[1], re.M)
    status, output, _ = command("verify", *rule)
    assert status == 0 and re.search(r"^ +4 +identical, 1 term +exact$", output, re.M)
    assert command("show", *rule, 4, "--as", "formula")[1] == "B[0, 2]*B[1, 3]\n"
    assert command("show", "few", 4, *rule)[1] == (directory / "few_4.pyx").read_text()

    file.write_text("def few(p):\n    return p.crossings == 0\n")
    status, output, _ = command("verify", *rule, "--max-order", 4)
    assert status == 1 and "differs from the rule in 3" in output and "few_2.pyx" in output
    assert command("generate", *rule, "--max-order", 2, "--no-build")[0] == 0
    assert [path.name for path in directory.glob("*.pyx")] == ["few_2.pyx"]
    with pytest.raises(ImportError, match="few_2 is not built"):
        importlib.import_module("diagc.generated.few_2")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("show 4 --rule mine.py", "FILE.py:NAME"),
        ("show 4 --rule absent.py:few", "no file absent.py"),
        ("show 4 --rule mine.py:fwe", "did you mean 'few'"),
        ("show 4 --rule broken.py:few", "cannot run broken.py: SyntaxError"),
        ("show linked 4 --rule mine.py:few", "not both"),
        ("show 4 --rule mine.py:few --repeat 1 1 1 1", "takes no --repeat"),
        ("show 4 --rule mine.py:few --method inclusion-exclusion", "use 'circuit'"),
        ("show 4", "needs a sum and"),
        ("generate --rule mine.py:few --max-levels 3", "takes --max-order"),
        ("generate --rule mine.py:few --max-order 20", "stop at order 16"),
        ("generate --rule mine.py:few --max-order 2", "keeps no pairing of up to 2"),
        ("verify --rule mine.py:few", "holds no module of the rule few"),
    ],
)
def test_a_bad_command_gets_one_line(command, tmp_path, words, cause):
    (tmp_path / "mine.py").write_text("def few(p):\n    return p.crossings == 1\n")
    (tmp_path / "broken.py").write_text("def few(p)\n")
    status, output, messages = command(*words.split())
    assert (status, output, messages.count("\n")) == (2, "", 1) and cause in messages


@pytest.mark.parametrize(
    ("m", "method", "most_straight"),
    [
        (2, "circuit", 0),
        (8, "circuit", 0),
        (8, "circuit", 1500),
        (6, "direct", 0),
        (10, "direct", 0),
    ],
)
def test_a_rule_in_c(capsys, tmp_path, monkeypatch, m, method, most_straight):
    monkeypatch.setattr(slots, "MOST_STRAIGHT_TERMS", most_straight)
    function = c_function(capsys, tmp_path, m, "--rule", f"{__file__}:weighted", "--method", method)
    B = random_matrices(2, m)
    assert function(B) == pytest.approx(by_definition(lambda p: float(weighted(p)), B), rel=1e-12)


def test_the_linked_rule_is_the_linked_sum(capsys, tmp_path):
    (tmp_path / "mine.py").write_text("def mine(pairing):\n    return pairing.is_linked\n")
    B = random_matrices(10)
    found = c_function(capsys, tmp_path, 10, "--rule", "mine.py:mine")(B)
    assert found == pytest.approx(enumerated("linked", B), rel=1e-12)
