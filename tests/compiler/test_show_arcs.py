"""What `diagc show` and `diagc info` tell about the kernel of the side arcs."""

import re

import pytest
import sympy

import diagc
from diagc._cli.main import main
from diagc._kernels import store

SOURCE = store.BUILT_IN / "side_arcs.pyx"


@pytest.fixture
def show(capsys):
    def show(words):
        return main(["show", "side_arcs", *words.split()]), *capsys.readouterr()

    return show


@pytest.mark.parametrize("levels", ["2", "64", "any"])
def test_one_source_serves_all_levels(show, levels):
    assert show(levels)[:2] == (0, f"# side_arcs, from {SOURCE}\n{SOURCE.read_text()}")


def test_each_rate_of_change_is_named(show):
    members, copy = show("any --as formula")[1].split("\n\n")
    assert members.startswith("x' = ") and copy.startswith("z(k)' = ")
    assert r"\sum_{k=0}^{K - 1}" in show("3 --as latex")[1]


def test_the_formula_gives_an_arc_the_weight_of_its_mode():
    """Open an arc, let it decay while the members rest, and close it."""
    G, A, S, x = sympy.symbols("G A S x", commutative=False)
    z, Re = (sympy.Function(name, commutative=False) for name in ("z", "Re"))
    a, b, nu = map(sympy.IndexedBase, ("a", "b", "nu"))
    k, K = sympy.symbols("k K", integer=True)
    rates = diagc.formula("side_arcs", "any")
    assert rates[z(k)].subs(z(k), 0) == (a[k] * A + b[k] * S) * x
    assert rates[z(k)].subs({x: 0, G: 0}) == -nu[k] * z(k)
    assert rates[x].subs({G: 0, K: 2}).doit() == A * (Re(z(0)) + Re(z(1)))


@pytest.mark.parametrize(("levels", "coordinates"), [("3", 9), ("any", 1)])
def test_the_counts_are_those_of_the_source(show, levels, coordinates):
    source, text = SOURCE.read_text(), show(f"{levels} --as counts")[1]
    floats = int(re.search(r"LINE = (\d+)", source)[1])
    each = {
        f"lines of {floats // 2} complex numbers": 1,
        "bytes": 4 * floats,
        "multiply-adds for a hop": source.count("c.hop_weights["),
        "multiply-adds for a link, at most": source.count("c.link_weights["),
        "multiply-adds to open and close the side arc, at most": source.count("load(ends"),
    }
    counts = dict(re.findall(r"^(\S.*?)  +([\d,]+)$", text, re.M))
    assert counts == {name: f"{coordinates * count:,}" for name, count in each.items()}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        *((f"1 --as {form}", "from 2 up") for form in ("source", "formula", "counts", "svg")),
        ("3 --method direct", "one method only"),
        ("3 --signed", "not side_arcs"),
        ("3 --as svg", "diagc show hafnian M"),
        ("3 --as c", "for the sums of numbers"),
    ],
)
def test_a_bad_request_is_refused(show, words, cause):
    status, output, messages = show(words)
    assert (status, output) == (2, "")
    assert cause in messages


def test_the_help_names_it_among_the_sums_and_those_that_take_levels(capsys):
    assert main(["show", "--help"]) == 0
    assert re.search(r"SUM .*side_arcs.* M .*side_arcs.*levels", capsys.readouterr().out, re.S)


def test_info_lists_it(capsys):
    assert main(["info"]) == 0
    assert re.search(r"side arcs\n +any +built-in side_arcs ", capsys.readouterr().out)
