"""The truths of scripts/calibrate.py against each other and QuTiP, and its verdicts."""

import importlib
import math
from dataclasses import replace

import numpy as np
import pytest
from calibration import cases, cumulants, evolution, hiding, report, runs
from calibration.dice import LOWER, SX, SZ, Dice, modes, pure, unit
from calibration.families import FAMILIES, FOREVER
from calibration.problem import QUESTIONS, Apply, Bath, Drive, Problem, Wait

TIMES = np.linspace(0, 4, 9)[1:]
DRUDE = Bath("drude", {"lam": 0.05, "gamma": 1.0, "temperature": 1.0}, SZ / 2)
PEAK = Bath("underdamped", {"lam": 0.2, "gamma": 0.5, "omega_0": 1.0, "temperature": 0.7}, SZ / 2)
COLD_MODE, WARM_MODE = (modes(SZ / 2, 1.0, 0.2, 0.3, temperature) for temperature in (0, 0.8))


@pytest.fixture(scope="module")
def calibrate():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OMP_NUM_THREADS", "1")  # the script would set it for all later tests
        return importlib.import_module("calibrate")


def spin(bath, question="dynamics", hamiltonian=(SX + 0.3 * SZ) / 2, times=TIMES):
    return Problem(question, hamiltonian, [bath], pure(2, 1j), [Wait(times)], [SZ, LOWER])


def solved(problem, fineness=2):
    return evolution.answer(problem, fineness, evolution.Budget(20))


@pytest.mark.parametrize("bath", [DRUDE, PEAK, COLD_MODE, WARM_MODE], ids=str)
def test_the_equations_agree_with_the_cumulants_on_an_echo(bath):
    pulse = Dice(1).unitary(2)
    steps = [Wait(TIMES[:3]), Apply(pulse, SX), Wait(TIMES[:4])]
    problem = replace(spin(replace(bath, coupling=unit(2, 0)), "sequence", SZ), steps=steps)
    found = solved(problem, 4 if bath is DRUDE else 2)
    np.testing.assert_allclose(found, cumulants.answer(problem, 2), atol=3e-7, rtol=0)


def test_the_line_shape_is_exact_at_long_times():
    times, s = np.linspace(0, 200, 11), 0.25
    bath = Bath("ohmic", {"xi": 2, "omega_c": 20, "s": s, "temperature": 0}, SZ)
    x = 20j * times
    exact = math.gamma(s - 1) * (1 - (1 + x) ** (1 - s)) - math.gamma(s) * x
    np.testing.assert_allclose(cumulants.lineshape(bath, times, 2), exact, rtol=1e-10)


def test_an_explicit_mode_and_a_hierarchy_give_the_same_current():
    nearly_cold = modes(SZ / 2, 1.0, 0.2, 0.3, 0.02)
    one, other = (solved(spin(bath, "currents")) for bath in (COLD_MODE, nearly_cold))
    np.testing.assert_allclose(one, other, atol=1e-8, rtol=0)


def test_under_pure_dephasing_the_current_is_twice_the_imaginary_correlation():
    current = solved(spin(DRUDE, "currents", SZ))[0, 0]
    np.testing.assert_allclose(current, -2 * 0.5**2 * 0.05 * np.exp(-TIMES), atol=1e-10)


def test_drives_resets_and_limits_agree_with_qutip():
    q = pytest.importorskip("qutip")
    pulse, reset = Drive("gaussian", SX, 1, 1, 0.2, 3), Drive("square", LOWER, 2, 3, 0.2, 0, True)
    problem = replace(spin(COLD_MODE), jumps=[0.3 * LOWER.T], drives=[pulse, reset])

    def wide(operator):
        return q.tensor(q.Qobj(operator), q.qeye(7))

    a = q.tensor(q.qeye(2), q.destroy(7))
    h = wide(problem.hamiltonian) + a.dag() * a + 0.1 * wide(SZ) * (a + a.dag())
    jumps = [0.3**0.5 * a, wide(0.3 * LOWER.T)]
    exact = q.mesolve(
        [h, [wide(SX), lambda t: pulse(t)]],
        q.tensor(q.Qobj(problem.start), q.fock_dm(7, 0)),
        [0, *TIMES],
        [*jumps, [wide(LOWER), lambda t: reset(t)]],
        e_ops=[wide(SZ)],
        options={"atol": 1e-11, "rtol": 1e-10, "max_step": 0.05},
    ).expect[0][1:]
    np.testing.assert_allclose(solved(problem)[0, 0], exact, atol=1e-7)
    limit = solved(replace(problem, drives=[], steps=[FOREVER]))[0, 0, 0]
    assert limit == pytest.approx(q.expect(wide(SZ), q.steadystate(h, jumps)), abs=1e-7)


@pytest.mark.parametrize("question", ["dynamics", "map", "currents"])
def test_a_hidden_problem_has_the_answer_of_its_parts(question):
    problem = spin(COLD_MODE, question)
    other = replace(spin(modes(SX, 2.0, 0.1, 1.0), question), observables=[np.eye(2), SZ])
    joint = hiding.joint_answer(problem, solved(problem), solved(other))
    np.testing.assert_allclose(solved(hiding.beside(problem, other), 1), joint, atol=1e-5)
    if question != "map":
        among = hiding.rotated(Dice(1), hiding.among_idle_levels(Dice(2), problem))
        np.testing.assert_allclose(solved(among, 1), solved(problem, 1), atol=1e-12)


def test_the_seeds_cover_every_family_question_and_place():
    families, questions, places = map(set, zip(*map(cases.kind_of, range(200)), strict=True))
    assert (families, questions) == (set(FAMILIES), set(QUESTIONS))
    assert places == {"plain", "spin", "levels", "modes"}


def test_the_verdict_names_wrong_values_small_errors_and_unsolved_runs(monkeypatch):
    def failures(solver):
        monkeypatch.setattr(runs, "ask", lambda *_, **__: solver())
        outcome = runs.run(spin(DRUDE), cases.Truth(np.ones(4), np.zeros(4)), 1e-3, cap=0.1)
        return outcome.ending, " ".join(report.failures([report.Row(0, 1e-3, outcome)]))

    def off_by(deviation, error):
        return lambda: (np.full(4, 1 + deviation), np.full(4, error), {"members": 1})

    def endless():
        while True:
            pass

    assert failures(off_by(5e-4, 6e-4)) == ("solved", "")
    assert "only 0.0% of the values" in failures(off_by(5e-4, 4e-4))[1]
    assert "MISS" in failures(off_by(3e-3, 1.0))[1]
    assert "MISS" in failures(off_by(np.nan, 1.0))[1]
    assert "ZeroDivisionError" in failures(lambda: 1 / 0)[1]
    assert failures(endless) == ("cut", "At 0.001, only 0.0% are solved without a warning.")


def test_the_hierarchy_meets_the_standard_on_quick_problems(calibrate, tmp_path, monkeypatch):
    seeds = "3 8 10 18 19 20 22 24 33 34 39 71 88"  # of every question, with cheap truths
    words = ["--seeds", *seeds.split(), "--tolerances", "1e-3", "--seconds", "60"]
    words += ["--truths", str(tmp_path), "--runs", str(tmp_path / "runs.jsonl")]
    assert calibrate.main(words) == 0
    monkeypatch.delattr(calibrate, "run")  # a second call finds everything kept
    monkeypatch.setattr(cases, "truth_of", None)
    assert calibrate.main(words) == 0


def test_the_folded_solver_meets_the_standard_on_quick_problems(tmp_path):
    for seed in (8, 35, 68):
        outcome = runs.run(*cases.case(seed, tmp_path), 1e-2, 60, method="folded", seed=seed)
        assert outcome.ending == "solved" and outcome.worst < report.MOST_TOLERANCES, outcome


def test_a_hot_slow_strong_bath_stays_stable():
    bath = Bath("drude", {"lam": 1.0, "gamma": 0.2, "temperature": 2.0}, SZ / 2)
    problem = replace(spin(bath, times=np.linspace(0, 15, 31)[1:]), start=unit(2, 0))
    coarse, fine = (solved(replace(problem, quanta=quanta), 0) for quanta in (30, 40))
    assert np.abs(fine - coarse).max() < 1e-5
    outcome = runs.run(problem, cases.Truth(fine, np.abs(fine - coarse)), 1e-3, cap=60)
    assert outcome.ending == "solved" and max(outcome.worst, outcome.claimed) <= 1
    assert outcome.within >= 0.95 * outcome.values
