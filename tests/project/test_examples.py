"""The examples that have no table of right answers, against QuTiP's HEOM."""

import runpy

import numpy as np
import pytest
from references import EXAMPLES, PAULI, SX, SZ, assert_agrees, solve_case

qutip = pytest.importorskip("qutip")
heomsolve = pytest.importorskip("qutip.solver.heom").heomsolve


def test_the_comparison_with_qutip_agrees_and_says_so(capsys):
    names = runpy.run_path(str(EXAMPLES / "compare_with_qutip.py"))
    result, heom = names["result"], names["heom"]
    for name in PAULI:
        assert_agrees(result.expect[name], result.error[name], heom.e_data[name], slack=3e-4)
    lines = dict(line.split(": ") for line in capsys.readouterr().out.splitlines())
    assert 0 < float(lines["largest difference"]) < 2e-3
    assert 0 < float(lines["largest standard error"]) <= 5e-4


def test_many_peaks_agrees_with_heom_on_a_fit_of_the_table():
    pytest.importorskip("qutip", minversion="5.2")  # for ESPIRA
    result = solve_case("many_peaks", tolerance=3e-4)

    # C(t) at temperature 1 by the trapezoid rule, so that it owes nothing to diagc's baths.
    omega, density = np.loadtxt(EXAMPLES / "many_peaks_density.csv", delimiter=",", skiprows=4).T
    # J coth(w/2) tends to 2 J / w at w = 0, an end point of half weight.
    thermal = np.r_[density[1] / omega[1], density[1:] / np.tanh(omega[1:] / 2)]

    def correlation(t):
        phases = np.multiply.outer(t, omega)
        return (np.cos(phases) @ thermal - 1j * np.sin(phases) @ density) * omega[1] / np.pi

    times = np.linspace(0, result.times[-1], 121)
    bath = qutip.BosonicEnvironment.from_correlation_function(correlation)
    fit, _ = bath.approximate("espira-I", times, Nr=7)
    assert np.abs(fit.correlation_function(times) - correlation(times)).max() < 1e-4
    heom = heomsolve(
        qutip.Qobj((SZ + SX) / 2),
        (fit, qutip.Qobj(SZ)),
        max_depth=4,
        state0=qutip.fock_dm(2, 0),
        tlist=result.times,
        e_ops={name: qutip.Qobj(operator) for name, operator in PAULI.items()},
        options={"progress_bar": False},
    )
    for name in PAULI:
        assert_agrees(result.expect[name], result.error[name], heom.e_data[name], slack=3e-4)
