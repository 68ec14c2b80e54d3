"""`diagc verify` catches faults planted in the sources, and refuses what it cannot read."""

import hashlib
import re
import sys

import pytest
from kernel_support import ROOT

import diagc
from diagc._verify.fault import Fault
from diagc._verify.pairings.sources import check_at_random_points, check_polynomial
from diagc._verify.reader import read_module

SUMS = ["hafnian", "linked"]

# Each method both as straight-line code and as loops. At order 14 recursive calls run together.
KERNELS = [
    (8, "circuit"),
    (14, "circuit"),
    (8, "inclusion-exclusion"),
    (14, "inclusion-exclusion"),
    (8, "direct"),
    (10, "direct"),
]

BRACKETS = r"[(\[](?:[^()\[\]]|[(\[](?:[^()\[\]]|[(\[][^()\[\]]*[)\]])*[)\]])*[)\]]"
FACTOR = rf"[A-Za-z_]\w*(?:\.\w+|{BRACKETS})*"
PRODUCT = rf"{FACTOR}(?:\s+\* {FACTOR})*"
ADDED = re.compile(
    rf"(?P<statement>{FACTOR} [+-]= )(?:\(\s+(?P<long>{PRODUCT})\s+\)|(?P<short>{PRODUCT}))$"
    rf"|\s[+-] (?P<inline>{PRODUCT})",
    re.MULTILINE,
)
FUNCTION = re.compile(r"^cdef [\w *]+ (\w+)\(.*?\n\n(?=\S)", re.MULTILINE | re.DOTALL)
HOLDS_A_WEIGHT = re.compile(r"\bb\(|\.triangle\[|\.odd|\.even|partition\(")


@pytest.fixture(scope="module")
def generated(tmp_path_factory):
    directory = diagc.generate(14, tmp_path_factory.mktemp("sources"), build=False)
    return {
        str(path.relative_to(directory)): path.read_text()
        for path in directory.rglob("*")
        if path.suffix in (".pyx", ".h")
    }


@pytest.fixture
def read(generated, tmp_path):
    """Reads one order's module after writing other text in place of its source or table."""

    def read(order, source=None, table=None):
        source = source or generated[f"order_{order}.pyx"]
        if original := generated.get(f"tables/order_{order}.h"):
            (tmp_path / "tables").mkdir(exist_ok=True)
            (tmp_path / f"tables/order_{order}.h").write_text(table or original)
            source = source.replace(digest(original), digest(table or original))
        (tmp_path / f"order_{order}.pyx").write_text(source)
        return read_module(tmp_path / f"order_{order}.pyx", [tmp_path])

    return read


def digest(text):
    return hashlib.sha256(text.encode()).hexdigest()


def term_of(match):
    return match["long"] or match["short"] or match["inline"]


def flip_sign(match):
    term = term_of(match)
    last = list(re.finditer(FACTOR, term))[-1].start()
    return match[0].replace(term, f"{term[:last]}-{term[last:]}")


def swap_index(match):
    """For its neighbour: 0 for 1, 3 for 2, odd for even."""
    term = term_of(match)
    if re.search(r"\.(odd|even)", term):
        mates = {".odd": ".even", ".even": ".odd"}
        swapped = re.sub(r"\.(odd|even)", lambda found: mates[found[0]], term, count=1)
    elif "b(" in term:
        swapped = re.sub(r"b\(([^,]+),", r"b((\1) ^ 1,", term, count=1)
    elif "partition(" in term:
        swapped = re.sub(r", ([^,]+)\)$", r", (\1) ^ 3)", term)
    else:
        swapped = re.sub(r"\[([^\[\]]+)\]", r"[(\1) ^ 1]", term, count=1)
    assert swapped != term
    return match[0].replace(term, swapped)


def drop_term(match):
    return "pass" if match["statement"] else ""


def functions_run(module, name, method, order):
    """Both sums share their loops, and a fault in code that never runs is no fault."""
    names = set()
    sys.setprofile(lambda frame, *_: names.add((frame.f_code.co_filename, frame.f_code.co_name)))
    try:
        check_at_random_points(module, name, method, order)
    finally:
        sys.setprofile(None)
    return {function for file, function in names if file.endswith(".pyx")}


def mutants(text, functions, mutate, most):
    """Sources with one term of the kernel changed, spread evenly over its terms."""
    found = []
    for function in FUNCTION.finditer(text):
        if function[1] not in functions:
            continue
        for match in ADDED.finditer(text, *function.span()):
            line = text[text.rfind("\n", 0, match.start() + 1) : match.start()]
            if HOLDS_A_WEIGHT.search(term_of(match)) and "#" not in line:
                found.append(text[: match.start()] + mutate(match) + text[match.end() :])
    assert found
    return found[:: -(-len(found) // most)]


@pytest.mark.parametrize("mutate", [flip_sign, swap_index, drop_term])
@pytest.mark.parametrize("name", SUMS)
@pytest.mark.parametrize(("order", "method"), KERNELS)
def test_a_changed_term_is_caught(generated, read, order, method, name, mutate):
    kernel = functions_run(read(order), name, method, order)
    # A wrong index may also lead out of bounds, but the others must show in the value.
    cause = None if mutate is swap_index else "at a random point"
    for source in mutants(generated[f"order_{order}.pyx"], kernel, mutate, most=4):
        module = read(order, source)
        with pytest.raises(Fault, match=cause):
            check_at_random_points(module, name, method, order)


@pytest.mark.parametrize("mutate", [flip_sign, swap_index, drop_term])
@pytest.mark.parametrize("name", SUMS)
@pytest.mark.parametrize("method", ["circuit", "inclusion-exclusion", "direct"])
def test_the_polynomial_check_catches_it_alone(generated, read, method, name, mutate):
    terms = check_polynomial(read(8), name, method, 8)
    assert terms == {"hafnian": 105, "linked": 27}[name]
    kernel = functions_run(read(8), name, method, 8)
    for source in mutants(generated["order_8.pyx"], kernel, mutate, most=2):
        module = read(8, source)
        with pytest.raises(Fault):
            check_polynomial(module, name, method, 8)


@pytest.mark.parametrize(
    ("order", "table", "method"),
    [
        (10, "ARCS", "direct"),
        (14, "PARTITIONS", "inclusion-exclusion"),
        (14, "FIRST_PARTITION", "inclusion-exclusion"),
    ],
)
def test_a_corrupted_table_is_caught_even_with_a_matching_digest(
    generated, read, order, table, method
):
    text = generated[f"tables/order_{order}.h"]
    rows = re.compile(r"^    (\w+),", re.MULTILINE).finditer(text, text.index(f" {table}["))
    entry = list(rows)[3]
    corrupted = f"{text[: entry.start(1)]}{int(entry[1], 0) ^ 1}{text[entry.end(1) :]}"
    module = read(order, table=corrupted)
    with pytest.raises(Fault):
        check_at_random_points(module, "linked", method, order)


@pytest.mark.parametrize(
    ("module", "old", "new"),
    [
        ("any_order_real", "at_1.along(from_1 + 2 * j)", "at_1.along(from_0 + 2 * j)"),
        ("any_order_real", "arrivals(before + 2)", "arrivals(before)"),
        ("any_order_real", "remove_runs(circuit, T + 2, anchor)", "pass"),
        # These two are right on one thread.
        ("any_order_real", "circuit.second_slots + circuit", "circuit"),
        ("any_order", "circuit.second_slots + circuit", "circuit"),
    ],
)
def test_a_fault_in_the_kernels_for_any_order_is_caught(tmp_path, module, old, new):
    source = ROOT / "generated" / f"{module}.pyx"
    check_at_random_points(read_module(source, []), "linked", "circuit", 12)
    assert old in source.read_text()
    (tmp_path / source.name).write_text(source.read_text().replace(old, new))
    with pytest.raises(Fault, match="at a random point|never set"):
        check_at_random_points(read_module(tmp_path / source.name, []), "linked", "circuit", 12)


def with_kernel(text, body, helpers=""):
    """The source with another function entered as the direct hafnian."""
    lines = "".join(f"    {line}\n" for line in body.split("\n"))
    kernel = f"{helpers}\ncdef lanes other(Weights b, Workspace& work) noexcept nogil:\n{lines}"
    return text.replace("<size_t>hafnian_direct", "<size_t>other") + kernel


def test_code_written_in_another_way_passes(generated, read):
    body = """\
cdef couple[2] both
cdef couple copy
cdef lanes* row = work.numbers(3)
cdef lanes* last = &row[2]
cdef int k = 0
while True:
    row[k] = b(0, k + 1)
    k += 1
    if k == 3:
        break
both[0].even = b(2, 3)
copy = both[0]
both[1] = copy
copy.even = lanes(7)
return (row[0] * both[1].even * lanes(2)) / 2 + row[1] * b(1, 3) + last[0] * b(1, 2)"""
    module = read(4, with_kernel(generated["order_4.pyx"], body))
    check_at_random_points(module, "hafnian", "direct", 4)
    assert check_polynomial(module, "hafnian", "direct", 4) == 3


@pytest.mark.parametrize(
    ("statements", "cause"),
    [
        ("import os", "cannot read"),
        ("b.triangle._block", "cannot read"),
        ("cdef int n = [1][0]", "cannot read"),
        ("cdef int n = <int>2.5", "cannot read"),
        ("with gil:\n    pass", "cannot read"),
        ("break", "cannot read"),
        ("(", "brackets"),
        ("cdef float x = 1", "cannot run"),
        ("open(1)", "cannot run"),
        ("undeclared = 1", "cannot follow"),
        ("cdef size_t n = 0\nn -= 1", "cannot hold"),
        ("cdef int n = bit(31)", "cannot hold"),
        ("cdef int n = lowest_bit(0)", "undefined"),
        ("cdef int n\nif n:\n    pass", "never set"),
        ("cdef lanes x\nreturn hafnian_direct(b, work) + x * lanes(0)", "never set"),
        ("cdef lanes[2] x\nx[2] = b(0, 1)", "out of bounds"),
        ("cdef lanes[2] x\nx[-1] = b(0, 1)", "out of bounds"),
        ("work.numbers(work_size(4) + 1)", "work_size"),
        ("while True:\n    pass", "does not end"),
        ("other(b, work)", "does not end"),
    ],
)
def test_a_right_value_from_doubtful_code_is_no_pass(generated, read, statements, cause):
    source = with_kernel(generated["order_4.pyx"], f"{statements}\nreturn hafnian_direct(b, work)")
    with pytest.raises(Fault, match=cause):
        check_at_random_points(read(4, source), "hafnian", "direct", 4)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("<size_t>hafnian_circuit", "<size_t>linked_circuit"),
        ('_evaluate("hafnian"', '_evaluate("linked"'),
        ("hafnian_circuit, ORDER", "linked_circuit, ORDER"),
        ("ORDER = 4", "ORDER = 6"),
        ('include "batch.pxi"', 'include "batch.pxi"\ninclude "more.pxi"'),
        ('include "batch.pxi"', 'include "batch.pxi"\nprint(1)'),
    ],
)
def test_wrong_wiring_is_caught(generated, read, old, new):
    assert old in generated["order_4.pyx"]
    with pytest.raises(Fault):
        module = read(4, generated["order_4.pyx"].replace(old, new))
        check_at_random_points(module, "hafnian", "circuit", 4)


def test_recursive_calls_that_depend_on_each_other_are_not_run_together(generated, read):
    # Run together, both calls would read the same counter and cancel. In C they give +-1.
    helper = """
cdef lanes count(lanes* counter, int depth, lanes x) noexcept nogil:
    if depth:
        return count(counter, 0, x) - count(counter, 0, -x)
    counter[0] += lanes(1)
    return counter[0]
"""
    body = """\
cdef lanes[1] counter
counter[0] = lanes(0)
return hafnian_circuit(b, work) + count(counter, 1, b(0, 1))"""
    source = generated["order_14.pyx"].replace(
        "_KERNELS = {", '_KERNELS = {("hafnian", "direct"): <size_t>hafnian_direct,'
    )
    module = read(14, with_kernel(source, body, helper))
    with pytest.raises(Fault, match="reads what the other writes"):
        check_at_random_points(module, "hafnian", "direct", 14)
