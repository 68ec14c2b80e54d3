"""Signals and max_seconds in each phase of a run. What is finished is written."""

import logging
import signal
from pathlib import Path

import numpy as np
import pytest
from references import SX, SZ, read_table

import diagc
from diagc._cli import outputs
from diagc._cli.main import main
from diagc._support import deadline
from diagc.baths import Correlation, Drude, Modes, SpectralDensity
from diagc.errors import ConvergenceError, InputError

BATH = Drude(0.1, 2, temperature=1)
RUN_FILE = """
[system]
hamiltonian = "sx"
initial_state = [1, 0]
[bath]
coupling = "sz"
kind = "drude"
lam = 0.1
gamma = 2
temperature = 1
[correlation]
later = "sz"
earlier = "sz"
[solver]
t_max = 40
dt = 0.1
"""
OUTPUTS = ["--out", "r.csv", "--out", "r.h5", "--spectrum", "s.csv", "--plot", "f.png"]
signals = pytest.mark.parametrize(
    ("number", "word"), [(signal.SIGINT, "interrupted"), (signal.SIGTERM, "terminated")]
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Returns the status, the messages and the names of the files that were written."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run.toml").write_text(RUN_FILE)

    def run(*settings):
        status = main(["run", "run.toml", *OUTPUTS, *(f"--set=solver.{x}" for x in settings)])
        assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
        return status, capsys.readouterr().err, {x.name for x in tmp_path.iterdir()} - {"run.toml"}

    return run


@pytest.fixture
def no_grace(monkeypatch):
    monkeypatch.setattr(deadline, "GRACE_SECONDS", 0)


def signal_in(monkeypatch, target, number, times=1):
    """Send a signal whenever the function of that dotted name is called."""
    module, _, name = target.rpartition(".")
    function = getattr(__import__(module, fromlist=[name]), name)

    def signalled(*arguments, **keywords):
        for _ in range(times):
            signal.raise_signal(number)
        return function(*arguments, **keywords)

    monkeypatch.setattr(target, signalled)


@signals
@pytest.mark.parametrize(
    ("phase", "written"),
    [
        ("diagc._io.runfile.parse_toml", set()),
        ("diagc._io.results.write_input", {"r.csv", "r.h5"}),
        ("diagc._io.csv_table.csv_pieces", {"r.csv", "r.h5"}),
        ("diagc._spectra.band.transform", {"r.csv", "r.h5"}),
        ("diagc._plots.correlation.draw_curves", {"r.csv", "r.h5", "s.csv"}),
    ],
)
def test_a_signal_ends_each_phase_and_costs_no_result(
    run, monkeypatch, number, word, phase, written
):
    signal_in(monkeypatch, phase, number)
    assert run() == (128 + number, f"diagc: {word}\n", written)
    if written:
        np.testing.assert_array_equal(
            read_table("r.csv")["re"][:401], diagc.load("r.h5").values.real
        )


def test_a_second_ctrl_c_abandons_the_writing(run, monkeypatch):
    signal_in(monkeypatch, "diagc._io.csv_table.csv_pieces", signal.SIGINT, times=2)
    assert run() == (130, "diagc: interrupted\n", {"r.h5"})


@signals
def test_an_answer_is_written_if_a_signal_ends_the_next_solver(run, monkeypatch, number, word):
    signal_in(monkeypatch, "diagc._solvers.folded.method.FoldedProblem", number)
    status, messages, written = run("max_members=3", "tolerance=1e-5", "t_max=2")
    assert (status, written) == (128 + number, {"r.csv", "r.h5"})
    assert "warning:" in messages and messages.endswith(f"diagc: {word}\n")
    stats = diagc.load("r.h5").stats
    assert stats["method"] == "hierarchy" and not stats["converged"]
    assert stats["chosen_because"].endswith("folded was interrupted")


def test_max_seconds_ends_a_spectrum_and_leaves_the_rest(run, monkeypatch):
    monkeypatch.setattr(outputs, "GRACE_SECONDS", -1e9)
    monkeypatch.setattr("diagc._spectra.fourier._BLOCK_ENTRIES", 1000)
    status, messages, written = run("max_seconds=1000")
    assert (status, written) == (1, {"r.csv", "r.h5", "f.png"})
    assert "max_seconds passed before the spectrum was found" in messages


def test_auto_starts_no_solver_once_the_time_is_up(caplog):
    ring = np.roll(np.eye(16), 1, 0) + np.roll(np.eye(16), -1, 0)
    baths = [(BATH, np.diag(site)) for site in np.eye(16)]
    with (
        caplog.at_level(logging.INFO, "diagc"),
        pytest.raises((ConvergenceError, InputError), match="max_seconds"),
    ):
        diagc.solve(ring, baths, np.eye(16)[0], 1e4, 100, max_seconds=1e-3)
    assert not [line for line in caplog.messages if "folded" in line or "inchworm" in line]


@pytest.mark.parametrize("H", [[SZ, [SX, np.cos]], lambda t: SZ + t * SX], ids=["term", "matrix"])
def test_max_seconds_ends_the_sampling_of_a_function(no_grace, H):
    with pytest.raises(InputError, match="max_seconds = 1e-09 passed before the problem was read"):
        diagc.solve(H, (BATH, SZ), [1, 0], 1, 1, max_seconds=1e-9)
    with pytest.raises(InputError, match="before the problem was read"):
        diagc.sequence(H, (BATH, SZ), [1, 0], [diagc.Wait(1)], max_seconds=1e-9)


def test_max_seconds_ends_the_reading_of_a_table(no_grace, run):
    omega = np.linspace(0, 10, 200)
    np.savetxt("J.txt", np.c_[omega, omega * np.exp(-omega)])
    bath = 'kind = "spectral_density"\nfile = "J.txt"'
    Path("run.toml").write_text(RUN_FILE.replace('kind = "drude"\nlam = 0.1\ngamma = 2', bath))
    status, messages, _ = run("max_seconds=1e-9")
    assert status == 2 and "passed before the problem was read" in messages


def baths_that_take_work():
    omega = np.linspace(0, 12, 100)
    yield SpectralDensity(omega, 0.02 * omega * np.exp(-(omega**2) / 4), temperature=0.5)
    yield Correlation(lambda t: 0.05 * np.exp(-(2 + 1j) * t))
    yield Modes([1, 2], [0.1, 0.1], temperature=1)


@pytest.mark.parametrize("solver", [diagc.folded, diagc.inchworm, diagc.dyson])
def test_max_seconds_ends_the_set_up_of_a_sampler(no_grace, solver):
    for bath in baths_that_take_work():
        with pytest.raises(InputError, match="max_seconds = 1e-09 passed before"):
            solver(SX, (bath, SZ), [1, 0], 1, 0.5, max_seconds=1e-9)
        assert np.isfinite(bath.correlation_function(1))  # the deadline was only the run's


@pytest.mark.filterwarnings("ignore::diagc.errors.AccuracyWarning")
@pytest.mark.parametrize("solver", [diagc.folded, diagc.inchworm, diagc.dyson])
def test_a_deadline_after_the_first_answer_does_not_lose_it(solver):
    def expire(progress):
        if progress.fraction == 1:
            deadline._DEADLINE.set(0)

    for bath in baths_that_take_work():
        late = solver(SX, (bath, SZ), [1, 0], 0.25, 0.25, seed=1, tolerance=0.03, progress=expire)
        np.testing.assert_array_equal(late.states, late.rerun().states)


@pytest.mark.parametrize("t_max", [1e300, 1e-300])
def test_a_time_beyond_all_units_is_refused(t_max):
    for times in ((t_max, t_max / 2), ([0, t_max],)):
        with pytest.raises(InputError, match="time"):
            diagc.solve(SX, (BATH, SZ), [1, 0], *times)
    with pytest.raises(InputError, match="the last time must lie between"):
        diagc.sequence(SX, (BATH, SZ), [1, 0], [diagc.Wait(t_max)])
