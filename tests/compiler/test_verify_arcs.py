"""`diagc verify` passes the kernel of the side arcs, and fails it once it has been changed."""

import re

import pytest

import diagc
from diagc._cli.main import main
from diagc._kernels import store
from diagc._verify.arcs import binaries, claims
from diagc._verify.arcs.equation import check_source
from diagc._verify.claims import Subject
from diagc._verify.fault import Fault
from diagc._verify.scope import Scope

SOURCE = (store.BUILT_IN / "side_arcs.pyx").read_text()


@pytest.fixture(autouse=True)
def only_built_in_kernels(tmp_path, monkeypatch):
    monkeypatch.setenv("DIAGC_KERNEL_DIR", str(tmp_path / "no kernels"))


@pytest.fixture
def verify(capsys):
    def verify(*words):
        status = main(["verify", "--max-order", "2", *map(str, words)])
        output = capsys.readouterr().out
        (row,) = output.partition("side arcs source")[2].partition("\n\n")[0].splitlines()[1:]
        return status, re.split(r"\s{2,}", row.strip()), output

    return verify


def fault_of(text, tmp_path):
    (tmp_path / "changed.pyx").write_text(text)
    try:
        check_source(Subject(tmp_path / "changed.pyx", (), ()))
    except Fault as fault:
        return str(fault)
    return ""


def check_a_binary():
    subject = claims.table(Scope()).claims[0].subject
    return binaries.check_binary(subject.source, subject.builds[0].binary, subject.builds[0].target)


def test_the_kernel_in_use_passes(verify):
    status, (levels, source, compiled), _ = verify()
    assert (status, levels) == (0, "any")
    assert re.fullmatch(r"identical, \d+ terms", source)
    assert re.fullmatch(r"within \de-0[789]", compiled)
    (claim,) = claims.table(Scope()).claims
    assert [build.target.name for build in claim.subject.builds] == [*diagc.instruction_sets()]


def test_a_wrong_source_fails_only_its_own_row(verify, tmp_path):
    source = diagc.generate(out=tmp_path, max_levels=2, build=False) / "side_arcs.pyx"
    source.write_text(SOURCE.replace("s = s + ", "s = s - "))
    status, row, output = verify("--dir", tmp_path)
    assert (status, row) == (1, ["any", "FAILED", "not run"])
    (failure,) = re.findall("^FAILED .*", output, re.M)
    assert re.match(r"FAILED side_arcs.pyx \(source\), any levels: coordinate \d differs", failure)


def test_a_directory_without_it_claims_nothing_about_it(capsys, tmp_path):
    """Earlier versions wrote the hierarchy's kernels alone."""
    (diagc.generate(out=tmp_path, max_levels=2, build=False) / "side_arcs.pyx").unlink()
    assert main(["verify", "--max-order", "2", "--dir", str(tmp_path)]) == 0
    assert "side arcs" not in capsys.readouterr().out


def test_a_damaged_binary_fails(verify, tmp_path):
    diagc.generate(out=tmp_path, max_levels=2)
    (damaged,) = tmp_path.glob("binaries/side_arcs.portable.*")
    damaged.write_bytes(damaged.read_bytes()[:1000])
    status, row, output = verify("--dir", tmp_path)
    assert (status, row[2]) == (1, "FAILED")
    assert re.search(r"side_arcs.pyx \(portable\), any levels: .* is damaged", output)


@pytest.mark.parametrize("adjoint", [False, True])
@pytest.mark.parametrize("field", ["rates", "weights"])
def test_slightly_wrong_side_modes_fail(monkeypatch, field, adjoint):
    right = binaries._swept

    def wrong(address, problem, side, transposed):
        factor = 1 + 1e-2 * (transposed == adjoint)
        side = {a: x._replace(**{field: factor * getattr(x, field)}) for a, x in side.items()}
        return right(address, problem, side, transposed)

    monkeypatch.setattr(binaries, "_swept", wrong)
    with pytest.raises(Fault, match="^transposed" if adjoint else "^it misses"):
        check_a_binary()


def mutants(text):
    """Each statement of the kernel left out, and with each sign, number or name changed."""
    start, end = text.index("\ncdef enum"), text.index("\n_KERNEL")
    masked = re.sub(r'#.*|"""[^"]*"""', lambda comment: " " * len(comment[0]), text)
    changes = {
        r" \+ ": lambda _: " - ",
        r" \+= ": lambda _: " = ",
        r"\b\d+\b": lambda number: str(int(number) + 1),
        r"(?<=\* )[as]$": lambda name: "s" if name == "a" else "a",
        r"\ba, s(?=, out)": lambda _: "s, a",
        r"(?<=\[)other\b": lambda _: "coupling",
        r"(?<=\[)coupling\b": lambda _: "0",
        r"(?<=load\()own\b": lambda _: "copies",
        r"(?<=load\()copies\b": lambda _: "own",
        r"c\.\w+\[(\w+)\](?= \*|\]|$)": lambda entry: entry[entry.index("[") + 1 : -1],
        r"^ +(?!cdef)(\S+ \+?= |store|add_to).*": lambda line: line.replace(line.strip(), "pass"),
    }
    for pattern, change in changes.items():
        found = list(re.compile(pattern, re.M).finditer(masked, start, end))
        assert found, pattern
        yield from (text[: each.start()] + change(each[0]) + text[each.end() :] for each in found)


def test_one_changed_term_fails(tmp_path):
    changed = list(mutants(SOURCE))
    assert len(changed) >= 80 and not fault_of(SOURCE, tmp_path)
    passed = [each for each in changed if not fault_of(each, tmp_path)]
    assert [set(each.splitlines()) - set(SOURCE.splitlines()) for each in passed] == []


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"ModeLine::load"', '"ModeLine::other"', "not what this kernel must have"),
        ("_KERNEL = <size_t><SideKernel>apply", "", "it lacks"),
        ("<SideKernel>apply", "<SideKernel>add_to_copies", "cannot read"),
        ("cimport Copies, SideKernel", "cimport Copies, GROUP as LINE", "cannot read"),
        ("ends + 3 * LINE", "ends + 4 * LINE", "out of bounds"),
        ("closed[row] = 0", "pass", "never"),
        ("cdef float x", "cdef int x", "cannot hold"),
        ("x = member[c.reads[read]]", "x = member[c.reads[read]] or 1", "branch depends"),
        ("range(c.coordinates)", "range(1000000000)", "does not end"),
    ],
)
def test_what_cannot_be_vouched_for_fails(tmp_path, old, new, cause):
    assert cause in fault_of(SOURCE.replace(old, new), tmp_path)
