"""`diagc verify` passes the hierarchy's kernels, and fails each one that has been changed."""

import re

import numpy as np
import pytest
from kernel_support import enumerated

import diagc
from diagc._cli.main import main
from diagc._kernels import store
from diagc._kernels.hierarchy.lattice import Lattice
from diagc._kernels.loader import load_binary
from diagc._verify.claims import Subject
from diagc._verify.fault import Fault
from diagc._verify.hierarchy import claims, equation, pairings
from diagc._verify.hierarchy.binaries import check_binary
from diagc._verify.hierarchy.reference import sum_over_pairings
from diagc._verify.residues import PRIME
from diagc._verify.scope import Scope


@pytest.fixture
def verify(capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("DIAGC_KERNEL_DIR", str(tmp_path / "no kernels"))

    def verify(*words):
        status = main(["verify", *map(str, words)])
        output = capsys.readouterr().out
        table = output.partition("hierarchy source")[2].partition("\n\n")[0].splitlines()[1:]
        rows = (re.split(r"\s{2,}", line.strip()) for line in table)
        return status, {row[0]: row[1:] for row in rows}, output

    return verify


def text_of(levels):
    return (store.BUILT_IN / f"hierarchy_{levels or 'any'}.pyx").read_text()


def fault_of(text, levels, tmp_path):
    (tmp_path / "changed.pyx").write_text(text)
    try:
        claims.check_source(Subject(tmp_path / "changed.pyx", (), ()), levels, 4)
    except Fault as fault:
        return str(fault)
    return ""


def test_the_kernels_in_use_pass(verify):
    status, table, output = verify("--max-order", 6)
    assert status == 0 and "pairings of 6 points" in output
    assert list(table) == [*"2345678", "any"]
    for source, paired, compiled in table.values():
        assert re.fullmatch(r"identical, \d+ terms", source)
        assert paired == "agrees, chance 2e-08"
        assert re.fullmatch(r"within \de-1\d", compiled)
    for row in claims.table(Scope()).claims:
        assert [build.target.name for build in row.subject.builds] == [*diagc.instruction_sets()]


def test_a_wrong_source_fails_only_its_own_row(verify, tmp_path):
    source = diagc.generate(out=tmp_path, max_levels=3, build=False) / "hierarchy_3.pyx"
    source.write_text(source.read_text().replace("s1 + of_s", "s1 - of_s"))
    status, table, output = verify("--dir", tmp_path, "--max-order", 2)
    assert status == 1
    assert table["3"] == ["FAILED", "not run", "not run"]
    assert table["2"][2] == table["any"][2] == "not built"
    assert (
        "FAILED hierarchy_3.pyx (source), 3 levels: coordinate 0 differs from the equation"
        in output
    )


@pytest.mark.parametrize(("lost", "row"), [("hierarchy_2.pyx", "2"), ("hierarchy_any.pyx", "any")])
def test_a_lost_source_fails(verify, tmp_path, lost, row):
    (diagc.generate(out=tmp_path, max_levels=3, build=False) / lost).unlink()
    status, table, output = verify("--dir", tmp_path, "--max-order", 2)
    assert (status, table[row][0]) == (1, "FAILED") and "No such file" in output


def test_damaged_and_wrong_binaries_fail(verify, tmp_path):
    diagc.generate(out=tmp_path, max_levels=3)
    (damaged,) = tmp_path.glob("binaries/hierarchy_any.portable.*")
    damaged.write_bytes(damaged.read_bytes()[:1000])
    # Intact, but with the kernel of two levels, which stays within the members of three.
    two, three = (
        load_binary(tmp_path / f"{name}.pyx", *tmp_path.glob(f"binaries/{name}.portable.*"))
        for name in ("hierarchy_2", "hierarchy_3")
    )
    three._KERNEL = two._KERNEL
    status, table, output = verify("--dir", tmp_path, "--max-order", 2)
    assert status == 1 and table["2"][2].startswith("within")
    assert table["3"][2] == table["any"][2] == "FAILED"
    assert (
        "is damaged" in output
        and "hierarchy_3.pyx (portable), 3 levels: it misses the sum" in output
    )


@pytest.mark.parametrize("adjoint", [False, True])
@pytest.mark.parametrize("field", ["hop_weights", "link_weights"])
def test_slightly_wrong_tables_fail(monkeypatch, field, adjoint):
    right = Lattice.links

    def wrong(lattice, transposed):
        links = right(lattice, transposed)
        return links._replace(
            **{field: getattr(links, field) * (1 + 1e-8 * (transposed == adjoint))}
        )

    monkeypatch.setattr(Lattice, "links", wrong)
    subject = claims.table(Scope()).claims[0].subject
    with pytest.raises(Fault, match="^transposed" if adjoint else "^it misses"):
        check_binary(subject.source, subject.builds[0].binary, 2)


def mutants(text):
    """Each statement of the kernel left out, and with each sign, number or name changed."""
    start, end = text.index("\ncdef ", text.index("line swapped")), text.index("# ---- Entry")
    masked = re.sub(r'#.*|""".*"""', lambda comment: " " * len(comment[0]), text)
    changes = {
        r" \+ (?!0\b)": lambda _: " - ",
        r"(?<![\w\[])\d+\b|(?<=\w\[)\d+(?=\] \*|\]\))": lambda number: str(int(number) + 1),
        r"\bof_a \*": lambda _: "of_s *",
        r"\bswapped\b": lambda _: "",
        r"\b[as]\d\)": lambda name: "d0)",
        r"\bfirst(?= [+*]|\)|, res)": lambda _: "0",
        r" < ": lambda _: " <= ",
        r"(?m)^ +(?!cdef)(\w+ \+?= |store|add_matrices|\w+_into).*": lambda line: line.replace(
            line.strip(), "pass"
        ),
    }
    for pattern, change in changes.items():
        for found in re.compile(pattern).finditer(masked, start, end):
            yield text[: found.start()] + change(found[0]) + text[found.end() :]


@pytest.mark.parametrize(
    ("levels", "step"), [(2, 1), (3, 13), (4, 29), (5, 13), (8, 41), (None, 17)]
)
def test_one_changed_term_fails(tmp_path, levels, step):
    text = text_of(levels)
    changed = list(mutants(text))[::step]
    assert len(changed) >= 5 and not fault_of(text, levels, tmp_path)
    passed = [each for each in changed if not fault_of(each, levels, tmp_path)]
    assert [set(each.splitlines()) - set(text.splitlines()) for each in passed] == []


@pytest.mark.parametrize(
    ("levels", "old", "new"),
    [
        (2, "of_s * load", "of_a * load"),
        (2, "swapped(a0)", "a0"),
        (2, "d0 + weight", "d0 - weight"),
        (2, "row_times(g.values + 0, x)", "load(x)"),
        (5, "store(pending + 8, s1)", "store(pending + 8, a1)"),
        (None, "d2 + weight", "d2 - weight"),
    ],
)
def test_the_pairings_alone_catch_a_change(tmp_path, monkeypatch, levels, old, new):
    monkeypatch.setattr(equation, "check_equation", lambda *arguments: 0)
    assert re.search(
        "pairings|hafnian", fault_of(text_of(levels).replace(old, new), levels, tmp_path)
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"Line<4>::load"', '"Line<2>::load"', "not what this kernel must have"),
        ("members, 2)", "members, 3)", "not what this kernel must have"),
        ("(H, W, Gamma, u, r, s, members, 2", "(H, W, Gamma, u, s, r, members, 2", "must have"),
        ("_KERNEL = <size_t><Kernel>apply", "", "it lacks"),
        ("<Kernel>apply", "<Kernel>row_times", "cannot read"),
        ("cimport Generator, Kernel", "cimport Generator, sum_for as Kernel", "cannot read"),
        ("cdef double[2 * SIZE] sums", "cdef double[SIZE] sums", "out of bounds"),
        ("cdef double weight,", "cdef float weight,", "float is unknown"),
        ("cdef double weight,", "cdef int weight,", "cannot hold"),
        ("weight = g.hop_weights[hop]", "weight = g.hop_weights[hop] or 1", "branch depends"),
        ("first + count)", "first + 10**9)", "cannot read"),
        ("first + count)", "first + 1000000000)", "does not end"),
    ],
)
def test_what_cannot_be_vouched_for_fails(tmp_path, old, new, cause):
    assert cause in fault_of(text_of(2).replace(old, new), 2, tmp_path)


def test_the_reference_is_the_hafnian_for_vertices_that_are_numbers():
    rng = np.random.default_rng(0)
    weights, vertices = rng.normal(size=(6, 6, 2, 2, 2)), rng.normal(size=(2, 2))
    arcs = {(j, k): weights[j, k] for k in range(6) for j in range(k)}
    found = sum_over_pairings(np.ones(1), [np.eye(1)] * 5, vertices[..., None, None], arcs)
    B = np.einsum("a,jkabp,bp->jk", vertices[:, 0], weights, vertices)
    assert found[0] == pytest.approx(enumerated("hafnian", B))


def test_products_of_residues_do_not_overflow():
    largest = np.full((2, 1000), PRIME - 1, np.uint64)
    assert (pairings._product(largest, largest.T) == 1000).all()
