"""The hierarchy's kernels as modules, as `diagc.hierarchy_derivative`, and in show and info."""

import importlib
import itertools
import re

import numpy as np
import pytest
import sympy
from kernel_support import run_python
from scipy.linalg import expm

import diagc
from diagc._cli.main import main
from diagc._kernels import store
from diagc.errors import AccuracyWarning, InputError

X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
SPIN = {"H": X, "W": Z, "Gamma": [1], "u": [1], "r": [1], "s": [1], "members": {(0,): X}}


def members_to(depth, modes):
    return [n for n in itertools.product(range(depth + 1), repeat=modes) if sum(n) <= depth]


def random_problem(levels, is_complex, seed=0):
    """A general coupling, a projector and a diagonal one, and members that are not Hermitian."""
    rng = np.random.default_rng([levels, seed])

    def normal(*shape, is_complex=True):
        return rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0)

    H, W = (each + each.conj().T for each in normal(2, levels, levels))
    couplings = np.array([W, np.diag(np.eye(levels)[-1]), np.diag(rng.normal(size=levels))])
    listed = members_to(3, 3) + [(4, 0, 0), (3, 1, 0)]
    members = {listed[i]: normal(levels, levels) for i in rng.permutation(len(listed))}
    return H, couplings, *normal(4, 3, 3, is_complex=is_complex), members


def on_paper(H, couplings, Gamma, u, r, s, members):
    e, rates = np.eye(len(Gamma), dtype=int), {}

    def rho(n):
        return members.get(tuple(n), 0 * H)

    for n, own in members.items():
        rate = -1j * (H @ own - own @ H)
        for k in range(len(e)):
            fewer, more = np.sqrt(n[k]) * rho(n - e[k]), np.sqrt(n[k] + 1) * rho(n + e[k])
            for a, W in enumerate(couplings):
                x, y = r[a, k] * fewer + u[a, k] * more, s[a, k] * fewer
                rate += -1j * (W @ x - x @ W) + W @ y + y @ W
            for j in range(len(e)):
                rate -= Gamma[j, k] * np.sqrt(n[j] * (n[k] + (j != k))) * rho(n - e[j] + e[k])
        rates[n] = rate
    return rates


def assert_same(found, expected):
    assert list(found) == list(expected)
    np.testing.assert_allclose(list(found.values()), list(expected.values()), rtol=0, atol=1e-11)


@pytest.fixture
def show(capsys):
    def show(*words):
        status = main(["show", *map(str, words)])
        return status, *capsys.readouterr()

    return show


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_derivative_is_the_equation(instruction_set, is_complex):
    for levels in (*range(1, 10), 13):
        problem = random_problem(levels, is_complex)
        assert_same(diagc.hierarchy_derivative(*problem), on_paper(*problem))


@pytest.mark.parametrize(
    ("name", "levels"), [*zip(range(2, 9), range(2, 9), strict=True), ("any", 2), ("any", 11)]
)
def test_each_module_is_the_equation(name, levels):
    module = importlib.import_module(f"diagc.generated.hierarchy_{name}")
    assert module is getattr(diagc.generated, f"hierarchy_{name}")
    problem = random_problem(levels, is_complex=True, seed=1)
    assert_same(module.derivative(*problem), on_paper(*problem))


def test_a_module_runs_its_own_kernel():
    code = """
        from diagc.generated import hierarchy_any
        from diagc._kernels import loader
        x = [[0, 1], [1, 0]]
        hierarchy_any.derivative(x, x, [1], [1], [1], [1], {(0,): x})
        print([path.name.split(".")[0] for path in loader._loaded if "hierarchy_" in path.name])
    """
    assert run_python(code) == "['hierarchy_any']\n"


def test_one_coupling_and_diagonal_rates_may_drop_an_axis():
    H, W, Gamma, u, r, s, members = random_problem(3, is_complex=True)
    expected = on_paper(H, W[:1], np.diag(Gamma[0]), u, r, s, members)
    for one in (W[0], W[0].tolist(), list(W[0]), [W[0]], W[:1].tolist()):
        assert_same(
            diagc.hierarchy_derivative(H, one, Gamma[0], u[0], r[0], s[0], members), expected
        )


@pytest.mark.parametrize("levels", [2, 5, 9])
def test_zeros_give_zeros(levels):
    zero = np.zeros((levels, levels))
    rates = diagc.hierarchy_derivative(zero, zero, [0], [0], [0], [0], {(0,): zero + 1})
    assert not rates[0,].any()


def test_with_commuting_vertices_the_hierarchy_gives_the_hafnian():
    rng = np.random.default_rng(3)
    Gamma, (u, r, s) = rng.normal(size=(2, 2)) / 2, rng.normal(size=(3, 2))
    times, listed = np.sort(rng.uniform(0, 2, 8)), members_to(4, 2)

    def matrix(*modes):
        """On the coherence of every member, where A = -i and S = 1."""
        units = ({n: (n == one) * np.triu(X) for n in listed} for one in listed)
        columns = (diagc.hierarchy_derivative(0 * X, np.diag([1, 0]), *modes, x) for x in units)
        return np.array([[rate[0, 1] for rate in each.values()] for each in columns]).T

    vertex, free = matrix(0 * Gamma, u, r, s), matrix(Gamma, 0 * u, 0 * r, 0 * s)
    state = vertex[:, 0]
    for gap in np.diff(times):
        state = vertex @ expm(free * gap) @ state
    C = [[u @ expm(-Gamma * (late - early)) @ (r + 1j * s) for late in times] for early in times]
    assert state[0] == pytest.approx(diagc.hafnian(-np.triu(C, 1)), rel=1e-11)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"H": [[0, 1], [0, 0]]}, "H .*Hermitian"),
        ({"H": [1, 2]}, "H must be a square matrix"),
        ({"W": np.eye(3)}, "W is 3x3"),
        ({"W": [Z, 1j * X]}, r"W\[1\] .*Hermitian"),
        ({"W": []}, "W must be a square matrix"),
        ({"W": [Z, X]}, r"u must have shape \(2, 1\)"),
        ({"Gamma": [[1, 2]]}, "Gamma must have shape"),
        ({"Gamma": []}, "Gamma must have shape"),
        ({"Gamma": 1}, "Gamma must have shape"),
        ({"Gamma": [np.nan]}, "Gamma has NaN"),
        ({"r": [1, 2]}, r"r must have shape \(1,\)"),
        ({"s": ["1"]}, "s must be an array of numbers"),
        ({"u": [[1], [1, 2]]}, "u is not an array"),
        ({"u": np.ma.masked_all(1)}, "masked"),
        ({"members": [X]}, "must be a dictionary"),
        ({"members": {}}, "must be a dictionary"),
        ({"members": {0: X}}, "must be a tuple"),
        ({"members": {(0, 0): X}}, "each of the 1 modes"),
        ({"members": {(0,): X, (-1,): X}}, "from 0 up"),
        ({"members": {(0.5,): X}}, "whole number"),
        ({"members": {(0,): X, (10**12,): X}}, r"but not \(999999999999,\)"),
        ({"members": {(0,): np.eye(3)}}, r"member \(0,\) is 3x3"),
        ({"members": {(0,): X * np.nan}}, r"member \(0,\)"),
    ],
)
def test_bad_input_is_named(change, cause):
    with pytest.raises(InputError, match=cause):
        diagc.hierarchy_derivative(**SPIN | change)


def test_overflow_warns():
    with pytest.warns(AccuracyWarning, match="overflows"):
        diagc.hierarchy_derivative(**SPIN | {"H": 1e200 * Z, "members": {(0,): 1e200 * X}})


def test_a_module_refuses_other_levels():
    with pytest.raises(InputError, match="for 3 levels, but H has 2"):
        diagc.generated.hierarchy_3.derivative(**SPIN)


@pytest.mark.parametrize(
    ("levels", "cause"),
    [(1, "2 to 12 levels"), (13, "hierarchy_any for more"), (9, "generate --max-levels 9")],
)
def test_a_missing_module_says_why(levels, cause):
    with pytest.raises(ImportError, match=cause):
        importlib.import_module(f"diagc.generated.hierarchy_{levels}")


def value_of(expression, problem, n, entry):
    """Evaluate a formula for one coupling and three modes, where `entry` reads rho's arguments."""
    H, (W, *_), Gamma, u, r, s, members = problem
    counts, e = sympy.IndexedBase("n"), sympy.IndexedBase("e")
    written = expression.subs(sympy.Symbol("K", integer=True), 3).doit()

    def member(call):
        shift = [int((call.args[0] - counts).coeff(e[k])) for k in range(3)]
        return entry(members.get(tuple(np.add(n, shift)), 0 * H), *call.args[1:])

    arrays = {"H": H, "W": W, "Gamma": Gamma, "u": u[0], "r": r[0], "s": s[0], "n": np.array(n)}
    written = written.xreplace(
        {f: member(f) for f in written.atoms(sympy.core.function.AppliedUndef)}
    )
    numbers = {
        x: sympy.sympify(arrays[x.base.name][tuple(map(int, x.indices))])
        for x in written.atoms(sympy.Indexed)
    }
    return written.xreplace(numbers)


def test_the_formula_gives_the_kernels_numbers():
    H, W, Gamma, u, r, s, members = problem = random_problem(2, is_complex=True)
    n = (1, 1, 0)
    rate = diagc.hierarchy_derivative(H, W[0], Gamma, u[0], r[0], s[0], members)[n]
    found = value_of(
        diagc.formula("hierarchy", 2), problem, n, lambda x, a, b: sympy.sympify(x[a, b])
    )
    np.testing.assert_allclose(np.array(found.evalf(), complex), rate, atol=1e-12)

    # On the coherence of diagonal operators, L, A and S are numbers.
    H, W = np.diag([0.3, 0]), np.diag([0.7, 0.2])
    rate = diagc.hierarchy_derivative(H, W, Gamma, u[0], r[0], s[0], members)[n]
    found = value_of(
        diagc.formula("hierarchy", "any"), problem, n, lambda x: sympy.sympify(x[0, 1])
    )
    symbols = sympy.symbols("L A S", commutative=False)
    found = found.subs(zip(symbols, (-0.3j, -0.5j, 0.9), strict=True))
    assert complex(found) == pytest.approx(rate[0, 1], abs=1e-12)


@pytest.mark.parametrize(
    ("levels", "name"), [(3, 3), (8, 8), (9, "any"), (64, "any"), ("any", "any")]
)
def test_show_prints_the_source_that_serves(show, levels, name):
    source = store.BUILT_IN / f"hierarchy_{name}.pyx"
    assert show("hierarchy", levels)[:2] == (
        0,
        f"# {source.stem}, from {source}\n{source.read_text()}",
    )


def test_show_prints_formulas(show):
    assert "L*rho(n)" in show("hierarchy", "any", "--as", "formula")[1]
    entries = show("hierarchy", 3, "--as", "formula")[1].split("\n\n")
    assert len(entries) == 9 and entries[2].startswith("rho(n, 0, 2)' = ")
    assert "rho(n, 1, 2)*H[0, 1]" in entries[2]
    assert r"\sum_{k=0}^{K - 1}" in show("hierarchy", 2, "--as", "latex")[1]


@pytest.mark.parametrize("levels", range(2, 9))
def test_the_counts_are_those_of_the_source(show, levels):
    source = (store.BUILT_IN / f"hierarchy_{levels}.pyx").read_text()
    text = show("hierarchy", levels, "--as", "counts")[1]
    counts = dict(re.findall(r"^multiply-adds for (.*?) +(\d+)$", text, re.M))
    in_a_row = source.count("* load(rows")
    expected = {
        "a hop": source.count("weight * load"),
        "a link": source.count("of_a * load") + source.count("of_s * load"),
        "a diagonal coupling": source.count("load(vertex"),
        "any other coupling": in_a_row * source.count("row_times(vertex"),
        "L": in_a_row * source.count("row_times(g.values"),
    }
    assert counts == {name: str(count) for name, count in expected.items() if count}


def test_counts_of_the_general_kernel(show):
    assert re.search(
        r"in hierarchy_any\n.*lines of 8 doubles +32\n",
        show("hierarchy", 16, "--as", "counts")[1],
        re.S,
    )
    assert re.search(r"a link +8\n", show("hierarchy", "any", "--as", "counts")[1])


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("hierarchy 1", "from 2 up, or 'any'"),
        ("hierarchy 3 --method direct", "one method only"),
        ("hierarchy 3 --repeat 1 1 1", "--repeat is for hafnian"),
        ("hierarchy 3 --as svg", "diagc show hafnian M"),
        ("hierarchy 13 --as formula", "stop at 12 levels"),
        ("hierarchy many", "'many'"),
        *((f"{name} any", "not 'any'") for name in ("hafnian", "loop_hafnian", "folded")),
    ],
)
def test_a_bad_request_is_refused(show, words, cause):
    status, output, messages = show(*words.split())
    assert (status, output) == (2, "")
    assert cause in messages


def test_info_lists_the_kernels(capsys):
    assert main(["info"]) == 0
    text = capsys.readouterr().out
    assert re.search(r"^ +8 +built-in hierarchy_8 .*\n +more +built-in hierarchy_any ", text, re.M)


@pytest.mark.parametrize("levels", [1, 13, 2.0, True])
def test_generate_refuses_bad_levels(tmp_path, levels):
    with pytest.raises(InputError, match="levels"):
        diagc.generate(out=tmp_path / "new", max_levels=levels)
    assert not (tmp_path / "new").exists()


def test_a_generated_kernel_serves_the_solver_and_every_command(tmp_path):
    code = """
        import numpy as np
        import diagc
        from diagc._cli.main import main
        from diagc._kernels import loader

        def solve():
            W, start = np.diag(np.linspace(-1, 1, 9)), np.diag(np.eye(9)[0])
            hopping = np.eye(9, k=1) + np.eye(9, k=-1)
            bath = diagc.baths.Exponentials([0.2 - 0.05j], [1.0])
            limits = {"tolerance": 1e-5, "max_seconds": 60}
            return diagc.hierarchy(hopping, [(bath, W)], start, 1, 0.25, **limits).states

        def loaded():
            return [path.name.split(".")[0] for path in loader._loaded if "hierarchy_" in path.name]

        general = solve()
        assert loaded() == ["hierarchy_any"]
        assert main(["generate", "--max-levels", "9"]) == 0
        assert abs(solve() - general).max() < 1e-5
        assert loaded() == ["hierarchy_any", "hierarchy_9"]

        one = np.eye(9)
        members = {(0,): one, (1,): one}
        rates = diagc.generated.hierarchy_9.derivative(one, one, [1], [1], [1], [1], members)
        assert np.allclose(rates[1,], 2 * one - one)
        for command in ("info", "show hierarchy 9", "verify --max-order 4"):
            assert main(command.split()) == 0
    """
    text = run_python(code, DIAGC_KERNEL_DIR=tmp_path)
    assert re.search(r"^ +9 +user hierarchy_9 ", text, re.M)
    assert f"# hierarchy_9, from {tmp_path / 'hierarchy_9.pyx'}" in text
    assert f"Sources: {store.BUILT_IN}, {tmp_path}\n" in text
    assert re.search(r"^ +9 +identical, \d+ terms +agrees, chance \S+ +within \de-1\d$", text, re.M)
