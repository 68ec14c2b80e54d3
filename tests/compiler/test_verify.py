"""`diagc verify` as a command, and the exact arithmetic that it rests on."""

import re
import shutil

import numpy as np
import pytest
import sympy
from kernel_support import SUMS, enumerated, exact_sum, integer_matrix, run_python

import diagc
from diagc._cli.main import main
from diagc._kernels import store
from diagc._kernels.loader import load_binary
from diagc._verify import checks, polynomials, residues
from diagc._verify.pairings.claims import table as pairings_table
from diagc._verify.pairings.reference import reference_sum
from diagc._verify.report import failures
from diagc._verify.residues import PRIME
from diagc._verify.scope import Scope


@pytest.fixture(autouse=True)
def no_user_kernels(tmp_path, monkeypatch):
    monkeypatch.setenv("DIAGC_KERNEL_DIR", str(tmp_path / "no kernels"))


@pytest.fixture
def verify(capsys):
    def verify(*words):
        status = main(["verify", *map(str, words)])
        return status, *capsys.readouterr()

    return verify


def rows(output):
    """The four results in each row of the table, by order and method."""
    cells = (re.split(r"\s{2,}", line.strip()) for line in output.splitlines())
    table = [row for row in cells if row[0].isdigit() and len(row) == 6]
    return {(int(row[0]), row[1]): row[2:] for row in table if row[1][0] in "cid"}


def with_built_in_binaries(directory, order):
    diagc.generate(order, directory, build=False)
    (directory / "binaries").mkdir()
    for claim in pairings_table(Scope(order)).claims:
        for build in claim.subject.builds:
            shutil.copy(build.binary, directory / "binaries")
    return directory


def test_the_kernels_in_use_pass(verify):
    status, output, messages = verify("--max-order", 14)
    table = rows(output)
    assert (status, messages) == (0, "")
    assert len(table) == 6 * 3 + 2 + 2 + 3 + 3 + 1
    assert table[14, "circuit (any_order_real)"] == table[14, "circuit"]
    assert table[10, "circuit (any_order_real)"] == table[10, "circuit"]
    assert table[14, "circuit (any_order_wide)"][:2] == table[14, "circuit"][:2]
    for method in ("circuit", "inclusion-exclusion", "direct", "circuit (any_order)"):
        assert table[10, method][:2] == ["identical, 945 terms", "identical, 248 terms"]
    assert table[14, "circuit"] == ["agrees, chance 3e-18"] * 2 + ["exact"] * 2
    assert table[14, "inclusion-exclusion"][3].startswith("within")
    assert re.search(r"^ +10 +identical, 248 terms +within \de-1\d$", output, re.M)  # folded
    assert re.search(r"^ +14 +agrees, chance 2e-17 +within \de-1\d$", output, re.M)
    assert re.search(
        r"^ +8 +all +yes +circuit \(any_order\) +identical, \d+ terms +exact$", output, re.M
    )
    assert set(diagc.instruction_sets()) <= set(re.findall(r"[\w-]+", output.splitlines()[1]))


def test_by_default_every_built_in_order_is_checked():
    def tried(scope):
        rows = pairings_table(scope).rows
        return [(int(m), c[0].subject.source.stem) for (m, how), c in rows if "circuit" in how]

    assert tried(Scope())[:13] == [(order, f"order_{order}") for order in range(2, 27, 2)]
    assert (30, "any_order") in tried(Scope(30))


def test_checks_run_in_other_processes_too():
    claims = pairings_table(Scope(20)).claims
    chosen = [each for each in claims if each.subject.source.stem == "order_20"][::2]
    verdicts = checks.judge_all(chosen)
    assert list(verdicts) == chosen and not failures(verdicts)
    assert verdicts[chosen[0]].source.false_pass == 10 / PRIME


def test_it_needs_neither_the_generator_nor_a_compiler():
    code = """
        import sys
        from diagc._cli.main import main
        assert main(["verify", "--max-order", "4"]) == 0
        print([name for name in sys.modules if name.startswith(("diagc._compiler", "Cython"))])
    """
    assert run_python(code, PATH="").endswith("passed.\n[]\n")


def test_unbuilt_sources_get_the_source_checks(verify, tmp_path):
    status, output, _ = verify("--dir", diagc.generate(6, tmp_path / "a b", build=False))
    assert status == 0 and output.endswith("passed, but no binary was run.\n")
    assert rows(output)[6, "direct"] == [
        "identical, 15 terms",
        "identical, 4 terms",
        "not built",
        "not built",
    ]


def test_a_wrong_source_fails_only_its_own_cell(verify, tmp_path):
    source = diagc.generate(6, tmp_path, build=False) / "order_6.pyx"
    before, marker, after = source.read_text().partition("cdef lanes linked_direct")
    source.write_text(before + marker + after.replace("+ b(", "- b(", 1))
    status, output, _ = verify("--dir", tmp_path)
    failed = [(key, row.index("FAILED")) for key, row in rows(output).items() if "FAILED" in row]
    assert (status, failed) == (1, [((6, "direct"), 1)])
    assert output.count("\nFAILED") == 1
    assert "FAILED order_6.pyx (source), linked of order 6 by direct" in output


@pytest.mark.parametrize(
    ("file", "content", "cause"),
    [
        ("order_4.pyx", None, "No such file"),
        ("order_4.pyx", b"", "no such kernel"),
        ("order_4.pyx", b"\xff\xfe", "not text"),
        ("tables/order_10.h", None, "No such file"),
        ("tables/order_10.h", b"// nothing\n", "SHA-256"),
    ],
)
def test_a_lost_or_damaged_file_fails(verify, tmp_path, file, content, cause):
    diagc.generate(10, tmp_path, build=False)
    (tmp_path / file).unlink()
    if content is not None:
        (tmp_path / file).write_bytes(content)
    status, output, _ = verify("--dir", tmp_path, "--max-order", 10 if "10" in file else 4)
    assert status == 1
    assert cause in output


def test_a_damaged_binary_fails(verify, tmp_path):
    binary = next(with_built_in_binaries(tmp_path, 4).glob("binaries/order_4.portable.*"))
    binary.write_bytes(binary.read_bytes()[:1000])
    status, output, _ = verify("--dir", tmp_path)
    assert status == 1
    assert rows(output)[2, "circuit"][2:] == ["exact", "exact"]
    assert rows(output)[4, "circuit"][2:] == ["FAILED", "FAILED"]
    assert "is damaged" in output


def test_binaries_that_are_older_than_their_source_fail(verify, tmp_path):
    source = with_built_in_binaries(tmp_path, 4) / "order_4.pyx"
    source.write_text(source.read_text() + "# edited\n")
    status, output, _ = verify("--dir", tmp_path)
    assert (status, rows(output)[4, "circuit"][2:]) == (1, ["FAILED", "FAILED"])
    assert "no binary was built from this source" in output


def test_a_binary_that_computes_something_else_fails(verify, tmp_path):
    # The binary is intact, but its table of kernels is crossed, as a miscompiled one could be.
    binary = next(with_built_in_binaries(tmp_path, 4).glob("binaries/order_4.portable.*"))
    kernels = load_binary(tmp_path / "order_4.pyx", binary)._KERNELS
    kernels["linked", "direct"] = kernels["hafnian", "direct"]
    status, output, _ = verify("--dir", tmp_path)
    assert status == 1
    assert rows(output)[4, "direct"][2:] == ["exact", "FAILED"]
    assert "(portable), linked of order 4 by direct: for the matrix of ones it gives 3" in output


def test_without_a_directory_the_users_kernels_come_first(verify, tmp_path, monkeypatch):
    monkeypatch.setenv("DIAGC_KERNEL_DIR", str(with_built_in_binaries(tmp_path / "mine", 2)))
    status, output, _ = verify("--max-order", 4)
    assert status == 0
    assert output.startswith(f"Sources: {tmp_path / 'mine'}, {store.BUILT_IN}\n")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--max-order", 7], "even number"),
        (["--max-order", 0], "even number"),
        (["--max-order", 40], "stops at order 32"),
        (["--dir", "absent"], "not a directory"),
        (["--dir", "."], "no generated sources"),
        (["--dir", "four", "--max-order", 8], "through order 4"),
    ],
)
def test_a_bad_request_gets_one_line(verify, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    diagc.generate(4, "four", build=False)
    status, output, messages = verify(*words)
    assert (status, output, messages.count("\n")) == (2, "", 1)
    assert cause in messages


@pytest.mark.parametrize("name", SUMS)
def test_the_independent_algorithm_is_the_definition(name):
    for order in range(2, 11, 2):
        B = np.random.default_rng(order).integers(PRIME, size=(order, order), dtype=np.uint64)
        assert int(reference_sum(name, B, PRIME)) == enumerated(name, B.astype(object)) % PRIME
    for order in (12, 18, 22):
        assert reference_sum(name, integer_matrix(order)) == exact_sum(name, order)


def test_the_independent_algorithm_never_rounds():
    with pytest.raises(OverflowError):
        reference_sum("hafnian", np.full((6, 6), 1e6 + 1j))


@pytest.mark.parametrize("length", [4, 1024])
def test_arrays_of_residues_agree_with_python_integers(length):
    assert sympy.isprime(PRIME)
    x, y = np.random.default_rng(0).integers(PRIME, size=(2, length), dtype=np.uint64)
    x[:4], y[:4] = [0, PRIME - 1, PRIME - 1, 0], [PRIME - 1, PRIME - 1, 1, 0]
    a, b, c = residues.Residues(x), residues.Residues(y), residues.Residue(-2)
    x, y = x.astype(object), y.astype(object)
    for found, exact in [(a + b, x + y), (a - b, x - y), (a * b, x * y), (c - a, -2 - x)]:
        assert found._value.tolist() == (exact % PRIME).tolist()


@pytest.mark.parametrize("scale", [1, 10**6, sympy.QQ(1, 3)])
def test_powers_expanded_together_are_what_sympy_gives(scale):
    ring, weights = polynomials.weight_ring(4)
    x, y, z, *_ = weights.values()
    first, second = (x + 2 * y - z) * scale, y + 3 * z
    a, b = polynomials.Polynomial(first), polynomials.Polynomial(second)
    found = polynomials.expanded(a * a * (a * a) - b * b * b * b + a * b + (b * b - a) * a + b * b)
    assert found == first**4 - second**4 + first * second + (second**2 - first) * first + second**2
