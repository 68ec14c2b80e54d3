"""Real folded runs through files, reruns and the command line."""

import numpy as np
import pytest
from synthetic_results import SX, SZ, assert_same_results

import diagc
from diagc._cli.main import main
from diagc.baths import Correlation, Underdamped
from diagc.errors import InputError

SM = np.array([[0, 0], [1, 0]])
CM = 2 * np.pi * 2.99792458e-5  # one wavenumber in rad/fs

ABSORPTION = """
[units]
energy = "cm-1"
time = "fs"
temperature = "K"

[system]
hamiltonian = "12000*|1><1|"
initial_state = "|0><0|"

[bath]
coupling = "|1><1|"
kind = "drude"
lam = 20
gamma = 106
temperature = 150

[correlation]
later = "|0><1|"
earlier = "|1><0|"

[solver]
t_max = 1200
dt = 5
method = "folded"
tolerance = 3e-3
seed = 1
"""


def line_shape(omega):
    """The absorption of ABSORPTION, from the Matsubara series of its cumulant."""
    lam, gamma, temperature = 20 * CM, 106 * CM, 150 * 0.6950348 * CM
    matsubara = 2 * np.pi * temperature * np.arange(1, 300)
    rates = np.append(gamma, matsubara)
    heights = np.append(
        lam * gamma * (1 / np.tan(gamma / temperature / 2) - 1j),
        4 * lam * gamma * temperature * matsubara / (matsubara**2 - gamma**2),
    )
    t = np.arange(0, 2000.0)
    c = np.exp(-(np.expm1(-np.outer(t, rates)) + np.outer(t, rates)) @ (heights / rates**2))
    return 2 * (np.exp(1j * np.outer((omega - 12_000) * CM, t)) @ c).real - 1


def test_absorption_at_an_optical_gap_from_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "run.toml").write_text(ABSORPTION)
    outputs = ["--out", "c.h5", "--out", "c.csv", "--spectrum", "s.csv", "--plot", "c.svg"]
    assert main(["run", "run.toml", *outputs]) == 0
    (line,) = (each for each in capsys.readouterr().err.splitlines() if "%," not in each)
    assert "c(inf) = 0" in line
    assert "Spectrum" in (tmp_path / "c.svg").read_text()

    omega, values, errors = np.loadtxt("s.csv", delimiter=",", skiprows=1).T
    exact = line_shape(omega)
    assert omega[0] < 11_800 and omega[-1] > 12_200
    assert np.abs(values - exact).max() < 3 * errors.max() < 0.03 * exact.max()

    c = diagc.load("c.h5")
    assert np.array_equal(c.spectrum(omega), (values, errors))
    aliases = 12_000 + np.array([-2, -1, 1]) * 2 * np.pi / 5 / CM
    assert np.abs(c.spectrum(aliases)[0]).max() < 1e-4 * exact.max()
    _, real, _, _, imaginary_error = np.loadtxt("c.csv", delimiter=",", skiprows=1).T
    assert np.array_equal([real, imaginary_error], [c.values.real, c.total_error.imag])


@pytest.mark.parametrize(
    ("text", "name", "cause"),
    [
        (ABSORPTION, "s.txt", "must end in .csv"),
        (ABSORPTION, "run.toml", "would overwrite the run file"),
        (ABSORPTION.replace("[correlation]", "[observables]"), "s.csv", "needs a [correlation]"),
    ],
)
def test_a_spectrum_that_cannot_be_written_is_refused(text, name, cause, tmp_path, capsys):
    (tmp_path / "run.toml").write_text(text)
    assert main(["run", str(tmp_path / "run.toml"), "--spectrum", str(tmp_path / name)]) == 2
    assert cause in capsys.readouterr().err


def test_a_correlation_in_the_steady_state_is_saved_and_rerun(tmp_path):
    baths = (Underdamped(lam=0.4, gamma=2, omega_0=2, temperature=0.7), SZ / 2)
    c = diagc.correlation(SX, baths, SM.T, SM, 4, 0.5, jumps=[0.7 * SM], method="folded", seed=1)
    state = diagc.folded(SX, baths, [1, 0], 30, 30, jumps=[0.7 * SM], seed=1).steady_state
    np.testing.assert_allclose(
        [c.values[0], c.constant], [state[0, 0], abs(state[0, 1]) ** 2], 0.03
    )

    c.save(tmp_path / "c.h5")
    loaded = diagc.load(tmp_path / "c.h5")
    for other in (loaded, loaded.rerun()):
        for name in ("times", "values", "error", "total_error", "constant", "constant_error"):
            assert np.array_equal(getattr(other, name), getattr(c, name)), name
    longer = loaded.rerun(t_max=8)
    np.testing.assert_allclose(longer.values[:9], c.values, atol=0.02)
    with pytest.raises(InputError, match="both a later and an earlier"):
        diagc.correlation(SX, baths, None, None, 4, 0.5, [1, 0])


def test_a_rerun_changes_the_method_in_both_directions(tmp_path):
    bath = Correlation(lambda t: 0.5 * np.exp(-(3 + 1j) * t))
    problem = (SX + SZ, (bath, SZ), [1, 0], 1, 0.25)
    options = {"observables": {"sm": SM}, "tolerance": 3e-3, "seed": 1}
    dyson = diagc.dyson(*problem, sampler="poisson", **options)
    folded = dyson.rerun(method="folded", memory=5)
    assert_same_results(folded, diagc.folded(*problem, memory=5, **options))
    assert np.abs(folded.rerun(method="dyson").expect["sm"] - folded.expect["sm"]).max() < 0.01


def test_a_stored_function_reaches_as_far_as_the_steady_state_needed_it(tmp_path):
    baths = (Correlation(lambda t: 0.2 * np.exp(-(3 + 1j) * t)), SZ)
    c = diagc.correlation(SX, baths, SM.T, SM, 0.5, 0.25, jumps=[0.7 * SM], method="folded", seed=1)
    assert c.stats["memory"] > 0.5
    c.save(tmp_path / "c.h5")
    np.testing.assert_allclose(diagc.load(tmp_path / "c.h5").rerun().values, c.values, atol=3e-3)
