"""The real hierarchy through `diagc.solve`, the command line, files, checkpoints and spectra."""

import pickle

import numpy as np
import pytest
from references import EXAMPLES, PAULI, SM, SX, SZ, read_table, solve_case
from synthetic_results import assert_same_results
from test_correlation_results import ABSORPTION, line_shape

import diagc
from diagc._cli.main import main
from diagc.baths import Correlation, Drude, Ohmic, SpectralDensity
from diagc.errors import AccuracyWarning, InputError, SpectrumWarning

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

BATH = Ohmic(0.2, 3, temperature=0.5)


def spin(solver=diagc.solve, bath=BATH, **options):
    options = {"observables": PAULI, "tolerance": 1e-3} | options
    return solver((SX + SZ) / 2, (bath, SZ), [1, 0], 5, 0.25, **options)


@pytest.fixture(scope="module")
def plain():
    return spin()


@pytest.mark.parametrize("name", ["kondo_half", "marcus_dimer", "pumped_spin", "fluorescence"])
def test_an_example_from_the_command_line(name, tmp_path, capsys):
    changes = ["--set", "solver.method=auto", "--set", "solver.tolerance=1e-3"]
    outputs = ["--out", str(tmp_path / "out.csv")]
    assert main(["run", str(EXAMPLES / f"{name}.toml"), *changes, *outputs]) == 0
    messages = capsys.readouterr().err
    assert "diagc: hierarchy took" in messages and "warning" not in messages
    found, exact = read_table(tmp_path / "out.csv"), read_table(EXAMPLES / f"{name}.csv")
    assert len(found) >= len(exact)  # a table with a steady state must get one
    for column in exact.dtype.names[1:]:
        assert np.abs(found[column][: len(exact)] - exact[column]).max() <= 2e-3
        assert 0 < found[f"{column}_err"].max() <= 1e-3


def test_the_seed_the_threads_a_generous_cap_and_the_name_change_no_bit(plain):
    assert (plain.stats["method"], plain.stats["converged"]) == ("hierarchy", True)
    assert min(plain.stats[key] for key in ("members", "depth", "modes")) > 1
    assert not plain.error["sz"].any() and plain.total_error["sz"].max() <= 1e-3
    for options in ({"seed": 5}, {"threads": 3}, {"max_seconds": 1e4}, {"max_members": 10**6}):
        assert_same_results(spin(diagc.hierarchy, **options), plain)


def test_an_observable_chosen_later_is_within_its_error(plain):
    values, errors = spin(observables={"sz": SZ}).observable(SM, total=True)
    exact = spin(observables={"sm": SM}, tolerance=1e-5).expect["sm"]
    assert (np.abs((values - exact).view(float)) <= errors.view(float) + 1e-5).all()


@pytest.mark.parametrize("units", [None, diagc.Units(energy="meV", time="ps")])
def test_a_result_can_be_pickled_though_its_spectral_density_is_a_lambda(units):
    bath = SpectralDensity(lambda omega: 0.1 * omega * np.exp(-omega / 3), beta=2)
    result = spin(bath=bath, units=units)
    copy = pickle.loads(pickle.dumps(result))
    assert_same_results(copy, result)
    assert copy.steady_expect == pytest.approx(result.steady_expect, abs=1e-6)
    longer, its_copy = (each.rerun(t_max=8).expect["sz"] for each in (result, copy))
    assert its_copy == pytest.approx(longer, abs=1e-6)
    omega = np.geomspace(1e-6, 1e3, 50)
    densities = pickle.loads(pickle.dumps(bath)).spectral_density(omega)
    assert densities == pytest.approx(0.1 * omega * np.exp(-omega / 3), rel=1e-9, abs=1e-12)


def test_a_file_holds_the_steady_state_and_reruns_to_the_bit(plain, tmp_path):
    unpickled = pickle.loads(pickle.dumps(plain))
    plain.save(tmp_path / "run.h5")
    loaded = diagc.load(tmp_path / "run.h5")
    for other in (loaded, loaded.rerun(), unpickled):
        assert_same_results(other, plain)
        assert other.steady_expect == plain.steady_expect
    assert plain.steady_expect_error["sz"] <= 1e-3
    folded = loaded.rerun(method="folded", tolerance=3e-3, seed=1)
    assert np.abs(folded.expect["sz"] - plain.expect["sz"]).max() < 6e-3
    figure = loaded.plot(tmp_path / "figure.png")
    assert len(figure.axes) == 5 and figure.get_suptitle().startswith("Hierarchy, ")


def test_a_function_as_bath_is_stored_as_far_as_it_was_read(tmp_path):
    baths = (Correlation(lambda t: 0.2 * np.exp(-(3 + 1j) * t)), SZ)
    c = diagc.correlation(SX, baths, SM.T, SM, 0.5, 0.25, jumps=[0.7 * SM], tolerance=1e-3)
    c.save(tmp_path / "c.h5")
    np.testing.assert_allclose(diagc.load(tmp_path / "c.h5").rerun().values, c.values, atol=2e-3)


def test_too_few_members_give_a_warning_and_an_honest_error_or_another_solver(plain):
    with pytest.warns(AccuracyWarning, match="members"):
        capped = spin(diagc.hierarchy, max_members=6)
    assert not capped.stats["converged"] and capped.stats["stopped_by"] != "tolerance"
    assert np.abs(capped.expect["sz"] - plain.expect["sz"]).max() <= capped.total_error["sz"].max()
    other = spin(max_members=6, tolerance=1e-2)
    assert (other.stats["method"], other.stats["converged"]) == ("folded", True)
    assert np.abs(other.expect["sz"] - plain.expect["sz"]).max() < 2e-2


def test_an_interrupted_run_resumes_to_the_same_bits(tmp_path, monkeypatch):
    monkeypatch.setattr("diagc._solvers.context._REPORT_SECONDS", 0)
    path, reports = tmp_path / "work.h5", []
    unbroken = solve_case("kondo_half", progress=reports.append)
    assert (reports[-1].fraction, reports[-1].members) == (1, unbroken.stats["members"])

    def interrupt(progress):
        if progress.members > unbroken.stats["members"] / 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve_case("kondo_half", progress=interrupt, checkpoint=path)
    later = []
    assert_same_results(solve_case("kondo_half", later.append, path), unbroken)
    assert len({each.members for each in later}) < len({each.members for each in reports})
    with pytest.raises(InputError, match="another problem"):
        spin(checkpoint=path)


def test_absorption_needs_no_method_and_keeps_its_rows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run.toml").write_text(ABSORPTION.replace('method = "folded"', ""))
    assert main(["run", "run.toml", "--out", "c.csv", "--spectrum", "s.csv"]) == 0
    messages = capsys.readouterr().err
    assert "hierarchy took" in messages and "warning" not in messages
    assert read_table("c.csv")["t"][-1] == 1200
    omega, values, errors = np.loadtxt("s.csv", delimiter=",", skiprows=1).T
    exact = line_shape(omega)
    assert np.abs(values - exact).max() < errors.max() < 0.03 * exact.max()


def test_a_slow_shelf_is_in_the_spectrum_once_the_times_reach_it():
    def unit(row, column):
        return np.outer(np.eye(3)[row], np.eye(3)[column])

    H, jumps = 0.7 * (unit(0, 1) + unit(1, 0)), [unit(0, 1), 1e-3 * unit(2, 1), 1e-2 * unit(0, 2)]
    problem = H, (Drude(0.1, 1, beta=1), np.zeros((3, 3))), unit(1, 0), unit(0, 1)
    for strength in (0, 0.1):  # a bath's errors are far above the shelf's part of c(t)
        baths = Drude(0.1, 1, beta=1), strength * unit(1, 1)
        c = diagc.correlation(H, baths, *problem[2:], 20, 0.1, jumps=jumps)
        with pytest.warns(SpectrumWarning, match="narrow line"):
            value, error = c.spectrum(0.0)
        assert abs(value - 7.39) < error
    times = np.append(np.arange(0, 30, 0.1), np.geomspace(30, 1e5, 100))
    value, error = diagc.correlation(*problem, times, jumps=jumps, tolerance=1e-7).spectrum(0.0)
    assert abs(value - 7.39) < 0.01 and error < 0.1
