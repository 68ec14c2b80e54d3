"""`diagc verify` on the folded sum: it passes what is right, and catches planted faults."""

import hashlib
import random
import re

import numpy as np
import pytest
from test_folded_sum import assert_close, enumerated, random_input

import diagc
from diagc._cli.main import main
from diagc._verify.checks import judge_all
from diagc._verify.fault import Fault
from diagc._verify.folded import binaries
from diagc._verify.folded.claims import table
from diagc._verify.folded.reader import read_circuit
from diagc._verify.folded.reference import reference_sum
from diagc._verify.folded.sources import check_at_random_points, check_symbolically
from diagc._verify.report import failures, report
from diagc._verify.scope import Scope


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    return diagc.generate(10, tmp_path_factory.mktemp("sources"), build=False)


@pytest.fixture
def texts(generated):
    files = [*generated.glob("folded_*.pyx"), generated / "tables/folded_10.h"]
    return {file.name: file.read_text() for file in files}


@pytest.fixture
def read(texts, tmp_path):
    """Reads one order's circuit after writing other text in place of its source or table."""

    def read(order, source=None, table=None):
        source, table = source or texts[f"folded_{order}.pyx"], table or texts["folded_10.h"]
        old, new = (hashlib.sha256(t.encode()).hexdigest() for t in (texts["folded_10.h"], table))
        (tmp_path / "tables").mkdir(exist_ok=True)
        (tmp_path / "tables/folded_10.h").write_text(table)
        (tmp_path / "folded.pyx").write_text(source.replace(old, new))
        return read_circuit(tmp_path / "folded.pyx", [tmp_path], order)

    return read


def test_the_kernels_in_use_pass_on_every_instruction_set():
    through_6 = table(Scope(6))
    text = report([through_6], judge_all(through_6.claims))
    assert text.endswith(f"All {3 * (1 + len(diagc.instruction_sets()))} checks passed.")
    assert re.search(r"^ +6 +identical, 4 terms +within \de-1\d$", text, re.M)
    assert [int(order) for (order,), _ in table(Scope()).rows] == list(range(2, 15, 2))


@pytest.mark.parametrize(("m", "baths"), [(2, 2), (4, 3), (8, 2), (10, 1)])
def test_the_independent_algorithm_is_the_definition(m, baths):
    propagators, C, A, S = random_input(m, baths, 3)
    arcs = np.moveaxis(C, 0, 2)[..., None, None]
    found = reference_sum(propagators, arcs.real * A + arcs.imag * S, np.array([A] * m))
    assert_close(found, enumerated(propagators, C, A, S))


def test_the_command_fails_when_one_product_is_swapped(tmp_path, capsys):
    source = diagc.generate(6, tmp_path, build=False) / "folded_6.pyx"
    right = "s.gap(s.opens(x3_1, 2, 5), 2, 0b11000)"
    source.write_text(source.read_text().replace(right, "s.opens(s.gap(x3_1, 2, 0b11000), 2, 5)"))
    assert main(["verify", "--dir", str(tmp_path)]) == 1
    output = capsys.readouterr().out
    assert re.search(r"^ +4 +identical, 1 term +not built\n +6 +FAILED +not run$", output, re.M)
    assert "FAILED folded_6.pyx (source), folded of order 6: " in output
    assert re.search(r"^1 of \d+ checks failed", output, re.M)


def test_a_step_read_in_place_of_its_like_fails_both_comparisons(read):
    """The rules of the primitives cannot tell two steps apart that claim the same points."""
    steps = read(10)
    step, place, twin = next(
        (step, place, other)
        for step in steps
        for place, (source, _) in enumerate(step.terms)
        for other in steps
        if other is not source and (other.point, other.claimed) == (source.point, source.claimed)
    )
    terms = list(step.terms)
    terms[place] = terms[place]._replace(source=twin)
    step.terms = tuple(terms)
    with pytest.raises(Fault, match="differs from the independent algorithm"):
        check_at_random_points(steps, 10)
    with pytest.raises(Fault, match="differs from the definition by .*A_9"):
        check_symbolically(steps, 10)


@pytest.mark.parametrize(
    ("file", "order", "start"),
    [
        ("folded_6.pyx", 6, "cdef enum"),
        ("folded_8.pyx", 8, "cdef enum"),
        ("folded_10.pyx", 10, "cdef extern"),
        ("folded_10.h", 10, "STEPS["),
    ],
)
def test_a_changed_number_fails(read, texts, file, order, start):
    """Points, partners, sources, readers, bounds and the census."""
    text = texts[file]
    code = re.sub(r'(#|//).*|"""[\s\S]*?"""|\[2 \* WIDEST', lambda m: " " * len(m[0]), text)
    numbers = list(re.compile(r"\b(0[bx]\w+|\d+)\b").finditer(code, text.index(start)))
    for number in random.Random(order).sample(numbers, 20):
        changed = f"{text[: number.start()]}{int(number[0], 0) + 1}{text[number.end() :]}"
        with pytest.raises(Fault):
            steps = read(order, **{"table" if file.endswith(".h") else "source": changed})
            check_at_random_points(steps, order)


@pytest.mark.parametrize(
    ("order", "old", "new", "cause"),
    [
        (6, "4, 0b101000)", "4, 0b100000)", "names the readers 0b100000, but has 0b101000"),
        (6, " + s.opens(x1_2, 0, 4)", "", "names the readers"),
        (6, "(3, 1, 5, 6)", "(2, 1, 5, 6)", "_CENSUS is"),
        (6, "s.opens(x2_2, 1, 5)", "s.opens(x2_0, 1, 4)", "claim different points"),
        (6, " + s.opens(x2_2, 1, 5)", " + x2_2", "only arcs that start there"),
        (6, "s.finish(", "s.gap(s.closes(x4_0, 3), 3, 0)\n    s.finish(", "overwritten"),
        (6, "s.finish(", "s.run(", "cannot read `s.run`"),
        (6, "propagators, C, A, S, ORDER", "propagators, C, S, A, ORDER", "cannot read `def"),
        (6, "_CIRCUIT = <size_t>run", "", "lacks"),
        (10, "WIDEST = 41", "WIDEST = 40", "."),
        (10, "Rows[2 * WIDEST]", "Rows[WIDEST]", "beyond an array of 41"),
        (10, "edge = 0, row", "edge, row", "'edge' is not defined"),
        (10, "cdef int point", "cdef char point", "cannot read"),
        (10, "(point + 1) % 2", "(point - 1) % 2", "C and Python do not agree"),
    ],
)
def test_a_breach_of_the_primitives_rules_is_named(read, texts, order, old, new, cause):
    source = texts[f"folded_{order}.pyx"]
    assert old in source
    with pytest.raises(Fault, match=cause):
        read(order, source.replace(old, new))


def test_a_wrong_or_damaged_binary_fails(tmp_path, monkeypatch):
    diagc.generate(4, tmp_path)
    (damaged,) = tmp_path.glob("binaries/folded_2.portable.*")
    damaged.write_bytes(damaged.read_bytes()[:1000])
    # The next is intact, but is handed its gaps in the wrong order, as if it were miscompiled.
    run = binaries.run_circuit

    def backwards(circuit, supports, gaps, arcs, target):
        is_wrong = target.name == "portable"
        return run(circuit, supports, gaps[:, ::-1] if is_wrong else gaps, arcs, target)

    monkeypatch.setattr(binaries, "run_circuit", backwards)
    first, second = failures(judge_all(table(Scope(directory=tmp_path)).claims))
    assert "folded_2.pyx (portable)" in first and "is damaged" in first
    assert "(portable), folded of order 4: for two levels its relative error is" in second
