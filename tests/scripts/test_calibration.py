"""A quick part of scripts/calibrate.py, and checks of its references and its verdict."""

import importlib
import json
import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from references import ROOT

pytest.importorskip("qutip")

MODULES = ["draws", "exact", "heom", "reference", "summary", "trial"]
# Among the cheapest of each kind and each sort of reference.
QUICK = [11, 22, 32, 34, 245, 250, 254, 261]


@pytest.fixture(scope="module")
def study():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "scripts")
        patch.setenv("OMP_NUM_THREADS", "1")  # the script would set it for all later tests
        modules = {name: importlib.import_module(f"calibration.{name}") for name in MODULES}
        modules["wide"] = importlib.import_module("calibrate_wide")
        return SimpleNamespace(main=importlib.import_module("calibrate").main, **modules)


def test_the_quick_problems_meet_the_standard(study):
    outcomes = []
    for problem in map(study.draws.draw, QUICK):
        reference = study.reference.compute(problem, seconds=math.inf, aim=study.reference.GOOD)
        outcomes.append(study.trial.judge(problem, reference, seed=problem.number, threads=1))
    lines = "\n".join(map(study.summary.line, outcomes))
    assert all(each.is_silent and each.can_be_judged for each in outcomes), lines
    assert any(each.steady.deviations.size for each in outcomes), lines
    assert study.summary.misses(outcomes) == [], lines


def test_problems_depend_on_their_number_alone_and_span_the_range(study):
    problems = [study.draws.draw(number) for number in range(300)]
    assert study.draws.draw(17).digest() == problems[17].digest()
    assert replace(problems[17], t_max=1.0).digest() != problems[17].digest()
    assert {each.levels for each in problems} == {2, 3, 4, 5}
    assert {len(each.baths) for each in problems} == {1, 2, 3}
    baths = {bath.kind for each in problems for bath in each.baths}
    assert baths == {"drude", "underdamped", "ohmic", "modes", "exponentials"}
    drives = {drive.kind for each in problems for drive in each.drives}
    assert drives == set(study.draws.DRIVES) - {"two"}
    assert 0.1 < np.mean([each.is_edge for each in problems]) < 0.2


@pytest.mark.parametrize(
    ("kind", "parameters"),
    [
        ("drude", {"lam": 0.05, "gamma": 1.5, "temperature": 0.8}),
        ("underdamped", {"lam": 0.5, "gamma": 1.0, "omega_0": 2.0, "temperature": 0.8}),
        ("ohmic", {"xi": 0.03, "omega_c": 1.5, "s": 0.75, "temperature": 0.0}),
        ("modes", {"frequencies": np.array([1.5]), "strengths": np.array([0.6]), "temperature": 1}),
    ],
)
def test_the_references_agree_with_each_other_on_pure_dephasing(study, kind, parameters):
    problem = replace(study.draws.draw(3), t_max=3.0)
    coupling = problem.baths[0].coupling + 0.4 * np.eye(2)  # so that Im C matters
    bath = replace(problem.baths[0], kind=kind, parameters=parameters, coupling=coupling)
    problem = replace(problem, baths=(bath,), jumps=() if kind == "modes" else problem.jumps)
    if kind == "modes":
        states = study.exact.diagonalisation(problem, quanta=12)
    else:
        states = study.heom.states(problem, depth=4, terms=2)[:-1]
    assert np.abs(states - study.exact.dephasing(problem, fineness=1)).max() < 1e-4


def test_each_part_of_the_standard_can_be_missed(study):
    def outcome(deviations, claimed=0.5, **fields):
        sizes = np.array(deviations, float)
        comparison = study.trial.Comparison(sizes, claimed + 0 * sizes, 0 * sizes)
        return study.trial.Outcome(study.draws.draw(0), 0.0, 1.0, dynamics=comparison, **fields)

    def misses(last):
        return " ".join(study.summary.misses([outcome([0.1])] * 9 + [last]))

    assert misses(outcome([0.1] * 20 + [2.9])) == ""
    assert misses(outcome([50], warned=("TruncationWarning",))) == ""
    assert misses(outcome([], raised="ConvergenceError")) == ""
    assert "beyond 3 tolerances" in misses(outcome([0.1] * 20 + [3.1]))
    assert "within two total errors" in misses(outcome([0.5, 0.5], claimed=0.2))
    assert "needless" in misses(outcome([0.5], warned=("TruncationWarning",)))
    assert "needless" in misses(outcome([0.5], timed_out=True))
    assert "raised" in misses(outcome([], raised="ValueError"))


def test_the_script_reads_its_cache_and_fails_on_a_wrong_answer(study, tmp_path, capsys):
    words = ["--numbers", "22", "--cache", str(tmp_path), "--max-seconds", "600"]
    assert study.main(words) == 0
    (path,) = tmp_path.iterdir()
    with np.load(path) as stored:
        states, changes = stored["states"], stored["changes"]
    np.savez(path, states=1.01 * states, changes=changes)
    assert study.main(words) == 1
    assert "beyond 3 tolerances without a warning: [22]" in capsys.readouterr().out


def test_the_wide_calibration_resumes_and_fails_on_a_silent_wrong_answer(study, tmp_path, capsys):
    path = tmp_path / "outcomes.jsonl"
    words = ["--first", "5018", "--count", "1", "--seconds", "60", "--out", str(path)]
    assert study.wide.main(words) == 0
    outcome = json.loads(path.read_text())
    assert outcome["ending"] == "solved" and {"dynamics", "steady"} <= outcome.keys()
    outcome["steady"]["deviation"] = 3.1
    path.write_text(json.dumps(outcome))
    assert study.wide.main(words) == 1
    assert "FAILED" in capsys.readouterr().out
