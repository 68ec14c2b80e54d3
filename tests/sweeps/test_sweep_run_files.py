"""[parameters] in run files."""

import numpy as np
import pytest
from references import EXAMPLES, SX, SZ, read_table
from scipy.integrate import solve_ivp, trapezoid

import diagc
from diagc._cli.main import main
from diagc._io.runfile import read_run_file
from diagc._sweeps import runfile, workers

FILE = """
[Parameters]
Eps = { From = 0, to = 1, by = 0.5 }
g = [2, 0]
"Δ" = 0.5
twice = "2 Δ"

[system]
hamiltonian = "Eps*sz + twice/2*sx"
initial_state = [1, 0]

[bath]
coupling = "sz"
kind = "drude"
lam = 0.05
gamma = "g"
temperature = "twice"

[observables]
kind = "twice * sz"

[solver]
t_max = 1
dt = "Δ"
"""


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch, tmp_path):
    monkeypatch.setattr(workers, "usable_cpus", lambda: 1)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "scan.toml").write_text(FILE, encoding="utf-8")


def run(*changes, flags=(), file="scan.toml"):
    return main(["run", str(file), *(x for y in changes for x in ("--set", y)), *flags])


def test_each_point_is_a_single_run_and_a_failure_loses_no_other(capsys):
    assert run(flags=["--out", "scan.csv", "--out", "scan.h5", "--plot", "scan.png"]) == 1
    assert "6 points, 3 failed. At Eps = 0, g = 0: [bath]: gamma" in capsys.readouterr().err
    table = read_table("scan.csv").reshape(3, 2, 4)
    assert table.dtype.names == ("Eps", "g", "converged", "t", "kind", "kind_err")
    assert np.isnan(table["kind"][:, 1]).all()
    assert (table["converged"] == [[1], [0]]).all()
    bath = diagc.baths.Drude(lam=0.05, gamma=2, temperature=1)
    for rows, eps in zip(table[:, 0], (0, 0.5, 1), strict=True):
        alone = diagc.solve(eps * SZ + SX / 2, (bath, SZ), [1, 0], 1, 0.5, observables=[SZ])
        assert rows["t"].tolist() == [0, 0.5, 1, np.inf]
        assert rows["kind"].tolist() == [*alone.expect[0], alone.steady_expect[0]]
    for path in ("scan.csv", "scan.h5"):
        np.testing.assert_equal(diagc.load(path).steady_expect["kind"], table["kind"][..., -1])


def test_fixed_parameters_make_a_single_run():
    changes = ["parameters.Eps=-1e-3", "parameters.g=pi/(1 - -1)", f"parameters.s={2**100}"]
    changes += ["solver.seed=s", "system.initial_state=['Δ*1.2', '0.8j*twice']"]
    single = read_run_file("scan.toml", changes)
    np.testing.assert_equal(single.model.hamiltonian, -1e-3 * SZ + SX / 2)
    assert (single.model.baths[0].gamma, single.options.seed) == (np.pi / 2, 2**100)
    np.testing.assert_allclose(single.request.start, [[0.36, -0.48j], [0.48j, 0.64]])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("parameters.unused=[1, 2]", "unused is swept, but nothing in the file uses it"),
        ("parameters.SX=1", "rename SX, which is an operator"),
        ("parameters.j=1", "imaginary unit"),
        ("parameters.a b=1", "is no name"),
        ("parameters.Δ=true", "must be a finite number"),
        ("parameters.Δ=twice", "unknown parameter 'twice'"),
        ("parameters.g=[]", "empty"),
        ("parameters.g=[1, true]", "not true or false"),
        ("parameters.g=[1, 'x']", "real numbers"),
        ("parameters.g={from = 1, to = 2}", "needs both to and by"),
        ("parameters.g={to = 1e9, by = 1}", "more than 100,000 intervals"),
        ("bath.lam=Δ * twise", "did you mean 'twice'"),
        ("bath.lam=Δ / (twice - 1)", "division"),
        ("bath.lambda=1", "unknown key"),
        ("solver.bath_frequencies=[1]", "a sweep does not keep"),
        ("observables.g=sx", "two columns named 'g'"),
    ],
)
def test_faults_are_named(change, cause, capsys):
    assert run(change) == 2
    assert cause in capsys.readouterr().err


def test_an_oversize_grid_is_refused_before_any_point(monkeypatch, capsys):
    monkeypatch.setattr(runfile, "solve", lambda *_: pytest.fail("it ran"))
    wide = ["parameters.Eps={to = 999, by = 1}", "parameters.g={from = 1, to = 1000, by = 1}"]
    assert run(*wide, "parameters.Δ=[1, 2]") == 2
    assert "1,000 x 1,000 x 2 points" in capsys.readouterr().err
    assert run(*wide, "solver.t_max=50000") == 2
    assert "GB of memory" in capsys.readouterr().err


def test_a_checkpoint_serves_only_its_own_file(monkeypatch, capsys):
    flags, changes = ["--checkpoint", "work.h5"], ["parameters.Eps=[0.5]", "parameters.g=1"]
    assert run(*changes, flags=flags) == 0
    first = capsys.readouterr().out
    monkeypatch.setattr(runfile, "solve", lambda *_: pytest.fail("it ran"))
    assert run(*changes, "solver.max_seconds=100", flags=flags) == 0
    assert capsys.readouterr().out == first
    assert run(*changes, "bath.lam=0.06", flags=flags) == 2
    assert "checkpoint of another sweep" in capsys.readouterr().err


def flipped_by_golden_rule(eps, a, t, gap=0.01, lam=0.01, gamma=3, temperature=4):
    """The gap to second order between the polaron states of a hot Drude bath."""

    def change(t, x):
        s = np.linspace(0, t, 400)
        rise = (gamma * s + np.expm1(-gamma * s)) / gamma
        phase = eps * s + a * (np.sin(t) - np.sin(t - s))
        kernel = np.exp(-8 * lam * temperature / gamma * rise) * np.cos(phase)
        return -(gap**2) * trapezoid(kernel, s) * x

    return (1 - solve_ivp(change, (0, t), [1.0], max_step=0.3).y[0, -1]) / 2


def test_the_landau_zener_map_has_its_resonances_and_bessel_zeros():
    changes = ["parameters.eps=[1, 1.5, 2]", "parameters.a=[1.84, 3.83]"]
    changes += ["parameters.gap=0.01", "solver.tolerance=1e-5"]
    assert run(*changes, flags=["--out", "map.h5"], file=EXAMPLES / "landau_zener.toml") == 0
    found = diagc.load("map.h5")
    flipped = found.expect["flipped"][..., -1]
    assert found.converged.all()
    expected = [
        [flipped_by_golden_rule(eps, a, found.times[-1]) for a in found.axes["a"]]
        for eps in found.axes["eps"]
    ]
    np.testing.assert_allclose(flipped, expected, rtol=0.05)
    assert flipped[0, 0] > 30 * flipped[0, 1]  # the largest value of J_1, and its zero
