"""Two-time correlations against HEOM's tables, detailed balance and the independent-boson model."""

import numpy as np
import pytest
from references import EXAMPLES, SM, SX, SZ, dephasing_exponent, read_table

import diagc
from diagc._cli.main import main
from diagc.baths import Drude, Modes, Underdamped
from diagc.errors import InputError

QUICK = {"tolerance": 1e-3, "seed": 1}


def exact_of(name):
    table = read_table(EXAMPLES / f"{name}.csv")
    return table["re"] + 1j * table["im"]


@pytest.mark.parametrize("name", ["dimer_absorption", "fluorescence"])
def test_the_examples(name, tmp_path):
    assert main(["run", str(EXAMPLES / f"{name}.toml"), "--out", str(tmp_path / "c.h5")]) == 0
    assert np.abs(diagc.load(tmp_path / "c.h5").values - exact_of(name)).max() <= 1.5e-3


def test_the_regression_theorem_is_wrong():
    bath = Underdamped(lam=1.2, gamma=2, omega_0=2, temperature=0.7)
    system, jumps = (0.2 * SZ + SX, (bath, np.diag([1, 0]))), [0.2**0.5 * SM]
    steady = diagc.folded(*system, [1, 0], 30, 30, jumps=jumps, **QUICK).steady_state
    # Starting again from a product state drops the arcs that span the first operator.
    regression = diagc.correlation(
        *system, SM.T, SM, 30, 0.1, rho0=steady, jumps=jumps, method="folded", **QUICK
    )
    assert abs(regression.values[0] - exact_of("fluorescence")[0]) <= 1.5e-3
    assert np.abs(regression.values - exact_of("fluorescence")).max() > 0.03


def test_detailed_balance():
    baths, beta = (Drude(0.15, 3, beta=0.8), SZ), 0.8
    c = diagc.correlation(
        0.4 * SZ + 0.8 * SX, baths, SZ, SZ, 40, 0.1, tolerance=3e-4, method="folded", seed=1
    )
    omega = np.array([0.7, 1.4, 1.8, 2.3])
    (emitted, _), (absorbed, _) = c.spectrum(omega), c.spectrum(-omega)
    assert np.abs(absorbed / emitted * np.exp(beta * omega) - 1).max() <= 0.02


def test_the_independent_boson_model():
    bath, excited = Drude(0.3, 2, beta=1), np.diag([0, 1])
    c = diagc.correlation(
        7 * excited, (bath, excited), SM.T, SM, 8, 0.25, rho0=[1, 0], method="folded", **QUICK
    )
    exact = np.exp(-7j * c.times - dephasing_exponent(bath.spectral_density, 1, c.times))
    assert np.abs(c.values - exact).max() <= 2e-3


@pytest.mark.parametrize(
    ("hamiltonian", "bath", "cause"),
    [(SZ, Drude(0.1, 2, beta=1), "not unique"), (SX, Modes([1], [0.1], beta=1), "never forget")],
)
def test_without_one_steady_state_it_asks_for_rho0(hamiltonian, bath, cause):
    with pytest.raises(InputError, match=f"{cause}.*rho0"):
        diagc.correlation(hamiltonian, (bath, SZ), SX, SX, 5, 0.5, method="folded")
