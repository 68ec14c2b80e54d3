"""A quick part of scripts/calibrate_hierarchy.py, and the known traps of a hierarchy."""

import importlib
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from references import ROOT

import diagc
from diagc.baths import Correlation, Exponentials, Ohmic
from diagc.errors import ToleranceWarning

pytest.importorskip("qutip")

SX, SZ, UP = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.diag([1, 0])
PLUS = np.full((2, 2), 0.5)
LIMITS = {"max_seconds": 120, "threads": 1}  # only against a hang
MODULES = {
    "calibration": ["heom", "integrals", "problem"],
    "hierarchy_calibration": ["cases", "draws", "judging", "runs", "summary"],
}
# Cheap ones of each kind and each sort of reference.
QUICK = {
    "dynamics": [10001, 10002, 10008, 10015, 10020, 10057, 10071, 10110, 10124],
    "steady": [10031, 10044, 10071, 10110, 10124],
    "experiments": [10006, 10012, 10018, 10019, 10020, 10027, 10036, 10048, 10057, 10066, 10087],
}


@pytest.fixture(scope="module")
def study():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "scripts")
        patch.setenv("OMP_NUM_THREADS", "1")  # the script would set it for all later tests
        modules = {
            name: importlib.import_module(f"{package}.{name}")
            for package, names in MODULES.items()
            for name in names
        }
        return SimpleNamespace(script=importlib.import_module("calibrate_hierarchy"), **modules)


@pytest.mark.parametrize("kind", QUICK)
def test_the_quick_problems_meet_the_standard(study, kind, tmp_path):
    stores = [study.runs.Store(tmp_path / name, 120) for name in ("runs", "references")]
    verdicts = [
        verdict
        for seed in QUICK[kind]
        for verdict in study.judging.judge(study.script.KINDS[kind](seed), [1e-2, 1e-3], *stores)
    ]
    lines = "\n".join(map(study.summary.line, verdicts))
    assert all(each.run.status == "solved" and each.deviations.size for each in verdicts), lines
    assert list(study.summary.misses(verdicts)) == [], lines


def test_problems_depend_on_their_seed_alone_and_span_the_ranges(study):
    problems = [study.draws.draw(seed) for seed in range(300)]
    assert study.draws.draw(17).digest() == problems[17].digest()
    assert {each.levels for each in problems} == {2, 3, 4, 5, 6}
    assert {len(each.baths) for each in problems} == {1, 2, 3}
    assert len({(bool(each.jumps), bool(each.drives)) for each in problems}) == 4
    baths = [bath for each in problems for bath in each.baths]
    assert {getattr(bath, "table", None) for bath in baths} == {None, "density", "correlation"}
    drudes = [bath.parameters for bath in baths if bath.kind == "drude"]
    for name, low, high in [("lam", 0.0013, 2.3), ("gamma", 0.13, 15), ("temperature", 0, 8)]:
        assert min(x[name] for x in drudes) <= low and high <= max(x[name] for x in drudes)


def test_the_verdict_names_wrong_values_small_errors_and_unsolved_runs(study, tmp_path):
    reading = study.cases.Reading

    def misses(name, solve):
        exact = reading(np.ones(4), np.zeros(4))
        case = study.cases.Case("dynamics", 0, "", name, solve, "formula", lambda _: exact)
        stores = [study.runs.Store(tmp_path / each, 0.2) for each in ("runs", "references")]
        return " ".join(study.summary.misses(study.judging.judge(case, [1e-3], *stores)))

    def off_by(deviation, error):
        return lambda **_: reading(np.full(4, 1 + deviation), np.full(4, error))

    def endless(**_):
        while True:
            pass

    assert misses("right", off_by(5e-4, 6e-4)) == ""
    assert "0.0% of the values" in misses("bold", off_by(5e-4, 4e-4))
    assert "off by 3.0 tolerances" in misses("wrong", off_by(3e-3, 1.0))
    assert "off by inf" in misses("nan", off_by(np.nan, 1.0))
    assert "crashed" in misses("crash", lambda **_: 1 / 0)
    assert "1 were cut" in misses("endless", endless)
    assert misses("right", endless) == ""  # since the first run is kept


def test_the_line_shape_is_exact_at_long_times(study):
    times, s = np.linspace(0, 200, 11), 0.25
    bath = study.problem.Bath("ohmic", {"xi": 2, "omega_c": 20, "s": s, "temperature": 0}, SZ)
    x = 20j * times
    exact = math.gamma(s - 1) * (1 - (1 + x) ** (1 - s)) - math.gamma(s) * x
    np.testing.assert_allclose(study.integrals.lineshape(bath, times, 2), exact, rtol=1e-10)


def ohmic_correlation(t):
    return 0.2 / (1 + 1j * t) ** 2


def dephased(bath, tolerance):
    """The deviations of a coherence from its closed form for `ohmic_correlation`, and the run."""
    result = diagc.hierarchy(
        SZ / 2, (bath, SZ / 2), PLUS, 10, 0.25, observables=[SX], tolerance=tolerance, **LIMITS
    )
    exact = np.cos(result.times) * (1 + result.times**2) ** -0.1
    return np.abs(result.expect[0] - exact), result


def assert_honest(deviations, errors, tolerance):
    assert max(deviations.max(), errors.max()) <= tolerance
    assert np.mean(deviations <= errors + 1e-14) >= 0.95


def test_the_tightest_tolerance_takes_no_modes_from_rounding():
    deviations, result = dephased(Ohmic(xi=0.4, omega_c=1, temperature=0), 1e-8)
    assert_honest(deviations, result.total_error[0], 1e-8)


def noisy_table():
    times = np.linspace(0, 10, 401)
    noise = 1e-5 * np.random.default_rng(0).normal(size=(len(times), 2)) @ [1, 1j]
    return Correlation(times, ohmic_correlation(times) + noise * (times > 0))


def test_a_noisy_table_is_solved_above_its_noise():
    deviations, result = dephased(noisy_table(), 1e-3)
    assert_honest(deviations, result.total_error[0], 1e-3)


def test_a_tolerance_below_the_noise_of_a_table_warns_and_ruins_nothing():
    with pytest.warns(ToleranceWarning, match="cannot be fitted more closely"):
        deviations, _ = dephased(noisy_table(), 1e-8)
    assert deviations.max() < 1e-4  # the noise, integrated twice


def test_a_table_may_end_at_t_max_before_it_has_decayed():
    times = np.linspace(0, 10, 1001)
    deviations, result = dephased(Correlation(times, ohmic_correlation(times)), 1e-5)
    assert_honest(deviations, result.total_error[0], 1e-5)


def test_the_cost_of_the_fit_follows_the_memory_and_not_t_max():
    weight, rate = 1e-3, 1 + 2j

    def evaluations_and_modes(t_max):
        sizes = []

        def correlation(t):
            sizes.append(np.size(t))
            return weight * np.exp(-rate * t)

        baths, times = (Correlation(correlation), SZ / 2), np.linspace(0, t_max, 21)
        result = diagc.hierarchy(
            0 * SZ, baths, PLUS, times, observables=[SX], tolerance=1e-4, **LIMITS
        )
        exact = np.exp(-(weight * (rate * times + np.expm1(-rate * times)) / rate**2).real)
        assert np.abs(result.expect[0] - exact).max() < 1e-4
        return np.array([sum(sizes), result.stats["modes"]])

    # Both are far beyond the memory of 1.
    assert (evaluations_and_modes(200_000) <= 3 * evaluations_and_modes(2_000)).all()


def test_a_small_gap_in_a_weak_bath_relaxes_at_the_golden_rate_to_the_gibbs_state():
    gap, temperature = 0.01, 0.01
    bath = Ohmic(xi=2e-4, omega_c=5, temperature=temperature)  # which shifts the gap by 0.03%
    limit = -math.tanh(gap / (2 * temperature))
    rate = float(bath.spectral_density(gap)) / (2 * -limit)
    times = np.linspace(0, 0.1 / rate, 11)
    result = diagc.hierarchy(
        gap * SZ / 2, (bath, SX / 2), UP, times, observables=[SZ], tolerance=3e-3, **LIMITS
    )
    assert np.abs(result.expect[0] - limit - (1 - limit) * np.exp(-rate * times)).max() < 3e-3
    assert abs(result.steady_expect[0] - limit) < 3e-3


def test_a_hot_slow_strong_bath_stays_stable(study):
    bath = study.problem.Bath("drude", {"lam": 1.0, "gamma": 0.2, "temperature": 2.0}, SZ / 2)
    system = {"hamiltonian": (SX + 0.3 * SZ) / 2, "rho0": UP + 0j, "jumps": (), "drives": ()}
    problem = replace(study.draws.draw(0), baths=(bath,), t_max=15.0, steps=30, **system)
    coarse, exact = (study.heom.states(problem, depth, 1)[:-1, 0, 0].real for depth in (60, 80))
    assert np.abs(exact - coarse).max() < 1e-5
    result = diagc.hierarchy(
        problem.hamiltonian,
        (diagc.baths.Drude(**bath.parameters), bath.coupling),
        UP,
        problem.times,
        observables=[UP],
        tolerance=1e-3,
        **LIMITS,
    )
    assert_honest(np.abs(result.expect[0] - exact), result.total_error[0], 1e-3)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
def test_an_atom_in_a_cavity_is_not_stopped_by_an_answer_that_stays_the_same(tolerance):
    """Members that the state reaches but that never act back leave the answer wrong by 0.7."""
    baths = Exponentials([0.25], [0.2 + 1j]), diagc.RotatingWave([[0, 0], [1, 0]])
    result = diagc.hierarchy(
        SZ / 2, baths, UP, 20, 0.25, observables=[UP], tolerance=tolerance, **LIMITS
    )
    turn, t = math.sqrt(0.24), result.times
    exact = np.exp(-0.2 * t) * (np.cos(turn * t) + 0.1 / turn * np.sin(turn * t)) ** 2
    assert_honest(np.abs(result.expect[0] - exact), result.total_error[0], tolerance)
