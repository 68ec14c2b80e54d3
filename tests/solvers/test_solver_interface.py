"""What a solver that samples nothing gets from the run, and how "auto" chooses, with a toy."""

import logging
import os
import pickle
import signal
import warnings

import numpy as np
import pytest
import toy_solver
from references import SM, SX, SZ, read_table
from synthetic_results import assert_same_results
from toy_solver import Toy, install, steady_searches

import diagc
from diagc._cli.main import main
from diagc._record.findings import Bounds
from diagc._solvers.registry import SOLVERS
from diagc.baths import Correlation, Drude
from diagc.errors import ConvergenceError, InputError, SpectrumWarning, ToleranceWarning

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FAINT = (Drude(1e-7, 2, beta=1), SZ)
RUN_FILE = """
[system]
hamiltonian = "sx"
initial_state = [1, 0]
[bath]
coupling = "sz"
kind = "drude"
lam = 1e-7
gamma = 2
beta = 1
[observables]
sz = "sz"
[solver]
t_max = 2
dt = 0.5
"""
JUMP = '[[jump]]\noperator = "sm"\nrate = 1\n'


@pytest.fixture(autouse=True)
def toy():
    before = install()
    steady_searches.clear()
    yield
    SOLVERS.clear()
    SOLVERS.update(before)


def decay(solver=diagc.solve, baths=FAINT, **options):
    """A spin that decays at the rate 1, so that <sz> = 2 exp(-t) - 1."""
    observables = {"sz": SZ, "sm": SM}
    return solver(SZ, baths, [1, 0], 2, 0.5, jumps=[SM], observables=observables, **options)


@pytest.fixture
def run(tmp_path, capsys):
    def run(text, *words):
        (tmp_path / "run.toml").write_text(text)
        outputs = [word for end in ("csv", "h5") for word in ("--out", f"{tmp_path}/out.{end}")]
        assert main(["run", str(tmp_path / "run.toml"), *outputs, *words]) == 0
        messages = capsys.readouterr().err
        return diagc.load(tmp_path / "out.h5"), read_table(tmp_path / "out.csv"), messages

    return run


def test_a_result_without_samples_has_every_attribute():
    result = decay(seed=7)
    np.testing.assert_allclose(result.expect["sz"], 2 * np.exp(-result.times) - 1, atol=1e-12)
    assert not result.error["sz"].any() and not result.states_error.any()
    assert (result.total_error["sz"] == 1 / 128).all()
    assert (result.total_error["sm"] == (1 + 1j) / 128).all()
    assert result.orders.shape == result.order_samples.shape == (0,)
    assert result.order_contributions.shape == (0, 5, 2, 2)
    assert not result.stats.keys() & {"seed", "samples", "order", "euler_rounds"}
    assert "hierarchy, 2 levels" in repr(result)
    # Only an observable that was asked for has a bound of its own.
    assert (result.observable(SZ, total=True)[1] == 1 / 128).all()
    assert (result.observable(2 * SX, total=True)[1] == 12 / 128).all()


def test_the_steady_state_is_found_once_and_only_when_it_is_used():
    result = pickle.loads(pickle.dumps(decay()))
    assert repr(result) and not steady_searches
    assert result.steady_expect["sz"] == pytest.approx(-1)
    assert result.steady_expect_error["sz"] == 1e-9 and result.steady_state.shape == (2, 2)
    assert len(steady_searches) == 1
    later = decay(baths=(Correlation(lambda t: 1e-7 * np.exp(-t)), SZ))
    assert len(steady_searches) == 1 and later.steady_state is not None


def test_a_failed_search_for_the_steady_state_loses_nothing(monkeypatch, tmp_path):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(toy_solver, "steady_state", fail)
    decay().save(tmp_path / "run.h5")
    loaded = diagc.load(tmp_path / "run.h5")
    assert loaded.steady_state is None and "memory" in loaded.stats["steady_state"]


def test_everything_comes_back_from_a_file_and_reruns(tmp_path):
    result = decay(max_members=1000)
    result.save(tmp_path / "run.h5")
    loaded = diagc.load(tmp_path / "run.h5")
    np.testing.assert_equal(tuple(loaded._record.findings), tuple(result._record.findings))
    assert_same_results(loaded.rerun(), result)
    assert loaded.rerun(tolerance=2e-3).stats["members"] == 512
    folded = loaded.rerun(method="folded", max_order=4)
    assert np.abs(folded.expect["sz"] - result.expect["sz"]).max() < 1e-2
    assert_same_results(folded.rerun(method="hierarchy"), result)


def test_the_plot_shows_the_fit_and_the_rounds(tmp_path):
    figure = decay().plot(tmp_path / "figure.png")
    _, _, fit, rounds, errors = figure.axes
    assert figure.get_suptitle() == "Hierarchy, 128 members"
    assert [line.get_label() for line in fit.lines] == ["bath", "fit"]
    assert rounds.lines[0].get_xdata().tolist() == [2**n for n in range(8)]
    assert [line.get_label() for line in errors.lines] == ["truncation"]


def test_a_spectrum_has_the_bounds_of_its_correlation():
    c = diagc.correlation(SZ, FAINT, SM, SM.T, 40, 0.05, [0, 1], [SM], tolerance=1e-5)
    omega = np.linspace(-1, 5, 13)
    values, errors = c.spectrum(omega)
    np.testing.assert_allclose(values, 1 / (0.25 + (omega - 2) ** 2), atol=1e-6)
    np.testing.assert_allclose(errors, 2 * 40 * np.abs(c.total_error).max(), rtol=1e-3)
    assert (c.stats["method"], c.constant) == ("hierarchy", 0)


@pytest.mark.parametrize("turns", [1, 2, 3, 20])
def test_a_line_that_the_output_times_hide_is_noticed(turns):
    H = turns * np.pi / 0.25 * SZ  # whole turns between the outputs
    c = diagc.correlation(H, FAINT, SM, SM.T, 30, 0.25, [0, 1], [SM], tolerance=1e-5)
    np.testing.assert_allclose(c.values, np.exp(-c.times / 2), atol=1e-9)
    with pytest.warns(SpectrumWarning, match="dt = 0.25 is too coarse"):
        value, error = c.spectrum(0.0)
    assert value < error  # the true spectrum has no line here


@pytest.mark.parametrize(
    ("text", "method", "last_time"),
    [
        ("", "hierarchy", 2),
        (JUMP, "hierarchy", np.inf),
        ("seed = 1\nmax_order = 26\nsamples = 10\n" + JUMP, "hierarchy", np.inf),
        ('method = "inchworm"\nseed = 1\n', "inchworm", 2),
        ('method = "folded"\nseed = 1\n' + JUMP, "folded", np.inf),
        ('method = "auto"\nseed = 1\nsampler = "poisson"\n' + JUMP, "hierarchy", np.inf),
    ],
)
def test_the_method_of_a_run_file_and_its_rows(run, text, method, last_time):
    result, table, messages = run(RUN_FILE + text)
    assert (result.stats["method"], table["t"][-1]) == (method, last_time)
    assert table.dtype.names == ("t", "sz", "sz_err") and f"diagc: {method} took" in messages
    if method == "hierarchy":
        assert (table["sz_err"][:5] == 1 / 128).all() and "(128 members, depth 2)" in messages


def test_the_method_of_a_correlation(tmp_path):
    def method(**options):
        return diagc.correlation(SZ, FAINT, SM, SM.T, 1, 0.5, [0, 1], **options).stats["method"]

    assert method() == method(seed=1) == method(memory=1) == "hierarchy"
    assert method(method="folded", checkpoint=tmp_path / "work.h5") == "folded"
    assert method(checkpoint=tmp_path / "work.h5") == "folded"


def test_a_file_without_a_method_resumes_a_samplers_checkpoint(run, tmp_path):
    work = ["--checkpoint", str(tmp_path / "work.h5")]
    first, _, _ = run(RUN_FILE, *work, "--set", "solver.method=inchworm")
    assert_same_results(run(RUN_FILE, *work)[0], first)


def test_each_solver_refuses_the_options_of_the_others():
    with pytest.raises(InputError, match="max_order is an option of folded, dyson and inchworm"):
        decay(diagc.hierarchy, max_order=4)
    with pytest.raises(
        InputError, match="folded does not take the option max_members; .*hierarchy"
    ):
        decay(method="folded", max_members=4)
    with pytest.raises(InputError, match="did you mean 'hierarchy'"):
        decay(method="heirarchy")


def test_auto_turns_to_another_solver_and_says_why(run):
    result, table, messages = run(RUN_FILE + "max_members = 4\n" + JUMP, "--verbose")
    reason = "hierarchy ended with an error of 0.25; folded reached the tolerance"
    assert (result.stats["method"], result.stats["chosen_because"]) == ("folded", reason)
    assert result.stats["converged"] and table["sz_err"].max() < 0.01
    assert reason in messages and "diagc: auto: folded reached" in messages
    assert "warning" not in messages and not logging.getLogger("diagc").handlers
    assert_same_results(result.rerun(), result)


def test_auto_keeps_the_best_answer_when_no_solver_reaches_the_tolerance(monkeypatch):
    def diverge(*_):
        raise ConvergenceError("it diverges")

    monkeypatch.setattr(type(SOLVERS["folded"]()), "solve", diverge)
    with pytest.warns(ToleranceWarning, match="stopped by max_members"):
        result = decay(max_members=4)
    assert result.stats["chosen_because"].endswith("0.25; folded failed (it diverges)")
    assert (result.stats["method"], result.stats["converged"]) == ("hierarchy", False)

    monkeypatch.setattr(Toy, "solve", diverge)
    with pytest.raises(ConvergenceError, match="it diverges"):
        decay()
    without_jumps = diagc.solve(SX, FAINT, [1, 0], 1, 0.25, observables={"sz": SZ})
    assert without_jumps.stats["method"] == "inchworm"


def test_max_seconds_is_a_cap_and_no_budget(monkeypatch):
    assert decay(max_seconds=1000).stats["members"] == 128
    monkeypatch.setattr(Toy, "round_seconds", 1000)
    with pytest.warns(ToleranceWarning, match="max_seconds"):
        result = decay(max_seconds=0.05)
    assert (result.stats["stopped_by"], result.total_error["sz"].max()) == ("max_seconds", 1)
    assert result.stats["chosen_because"].endswith("no time for another solver")


@pytest.mark.parametrize("error", [0.5, np.nan])
def test_an_error_above_the_tolerance_is_never_silent(monkeypatch, error):
    def careless(*arguments, honest=Toy.solve):
        findings = honest(*arguments)
        wrong = Bounds(*(each * 0 + error for each in findings.errors["truncation"]))
        return findings._replace(errors={"step": wrong})

    monkeypatch.setattr(Toy, "solve", careless)
    with pytest.warns(ToleranceWarning, match="the errors (add up to 0.5|are unknown)"):
        result = decay(diagc.hierarchy)
    assert (result.stats["converged"], result.stats["stopped_by"]) == (False, "limits")


@pytest.mark.parametrize(
    ("number", "exception"), [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, SystemExit)]
)
def test_a_signal_stops_the_work_and_the_run_resumes(number, exception, monkeypatch, tmp_path):
    path, calls = tmp_path / "work.h5", []

    def work(self, context, wait=Toy.work):
        calls.append(1)
        if len(calls) == 4:
            self.round_seconds = 1000
            os.kill(os.getpid(), number)
        wait(self, context)

    monkeypatch.setattr(Toy, "work", work)
    with pytest.raises(exception):
        decay(checkpoint=path)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    reports = []
    resumed = decay(diagc.hierarchy, checkpoint=path, progress=reports.append)
    assert len(calls) == 7 + 1  # only the round that was cut short is repeated
    assert (reports[0].members, reports[-1].members, reports[-1].fraction) == (16, 128, 1)
    assert_same_results(resumed, decay())
    with pytest.raises(InputError, match="another problem: its bath differs"):
        decay(baths=(Drude(1, 2, beta=1), SZ), checkpoint=path)


def test_a_samplers_warning_shows_in_its_errors_and_stats():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        bath = diagc.baths.Ohmic(1, 2, beta=1)
        result = diagc.dyson(
            SX,
            (bath, SZ),
            [1, 0],
            1,
            1,
            observables={"sz": SZ},
            samples=200,
            seed=1,
            sampler="poisson",
            poisson_b=1e-3,
        )
    (feared,) = (str(each.message) for each in caught if "terms of size" in str(each.message))
    size = float(feared.split("terms of size ")[1].split(";")[0])
    assert result.total_error["sz"][-1] >= 0.95 * size and not result.stats["converged"]
