"""Heat currents and the dynamical map, against exact results and in every kind of output."""

import numpy as np
import pytest
from references import SM, SX, SY, SZ, read_table
from scipy.linalg import expm
from sequence_references import Heom, assert_within_errors

import diagc
from diagc.baths import Drude, Exponentials, Modes, Ohmic
from diagc.errors import InputError

ONE = np.eye(2)


@pytest.mark.parametrize("temperatures", [(1, 1, 1), (2, 1, 0.7)])
def test_steady_currents_add_up_to_zero_and_vanish_at_one_temperature(temperatures):
    couplings = SX, SZ, (SX + SY) / 2
    baths = [
        (Drude(0.05, 1 + index, temperature=temperature), couplings[index])
        for index, temperature in enumerate(temperatures)
    ]
    result = diagc.solve(SZ / 2 + 0.2 * SX, baths, [1, 0], 1, 1, currents=True)
    currents, errors = result.steady_heat_current, result.steady_heat_current_error
    assert abs(currents.sum()) <= errors.sum() + 1e-12 and errors.max() < 1e-3
    if len(set(temperatures)) == 1:
        assert (np.abs(currents) <= 2 * errors + 1e-12).all()
    else:
        assert currents[0] > 10 * errors[0] and currents[2] < -10 * errors[2]


def test_a_dephasing_bath_takes_twice_its_reorganisation_energy_in_the_units_given(tmp_path):
    units, xi, cutoff = diagc.Units(energy="meV", time="ps"), 0.2, 1.5
    bath = Ohmic(xi, cutoff, temperature=1), SZ
    result = diagc.solve(SZ, bath, [0.6, 0.8], 3, 0.1, units=units, currents=True, tolerance=1e-3)
    # Its energy grows by xi cutoff x^2 / (1 + x^2), with x = cutoff t / hbar.
    x = cutoff * units.angular_frequency * result.times
    exact = -2 * xi * cutoff**2 * units.angular_frequency * x / (1 + x**2) ** 2
    largest = 1.01e-3 * np.abs(exact).max()
    assert_within_errors(result.heat_current, result.heat_current_error, exact[None], largest)

    result.save(tmp_path / "r.h5")
    loaded = diagc.load(tmp_path / "r.h5")
    loaded.save(tmp_path / "r.csv")
    table = read_table(tmp_path / "r.csv")[: len(x)]
    np.testing.assert_array_equal(table["heat_current_0"], result.heat_current[0])
    np.testing.assert_array_equal(table["heat_current_0_err"], result.heat_current_error[0])
    np.testing.assert_array_equal(loaded.rerun().heat_current, result.heat_current)
    assert loaded.rerun(currents=False).heat_current is None
    assert "meV per ps" in [axes.get_ylabel() for axes in loaded.plot(tmp_path / "r.png").axes]


def test_currents_with_couplings_that_do_not_commute_agree_with_exact_diagonalisation():
    frequencies, strengths, quanta = (1.2, 0.8), (0.4, 0.3), 9
    b, one = np.diag(np.sqrt(np.arange(1, quanta)), 1), np.eye(quanta)
    modes = np.kron(b, one), np.kron(one, b)
    energies = [np.kron(ONE, w * a.T @ a) for w, a in zip(frequencies, modes, strict=True)]
    total, baths = np.kron(SZ / 2, np.eye(quanta**2)) + sum(energies), []
    for w, c, a, W in zip(frequencies, strengths, modes, (SX, SZ), strict=True):
        total = total + np.kron(W, c * (a + a.T) / np.sqrt(2 * w))
        baths.append((Modes([w], [c], temperature=0), W))
    result = diagc.solve(SZ / 2, baths, [1, 0], 4, 0.5, currents=True, tolerance=1e-3)
    kets = np.array([expm(-1j * total * t)[:, 0] for t in result.times])
    losses = [1j * (energy @ total - total @ energy) for energy in energies]
    exact = np.array([(kets.conj() * (kets @ loss.T)).sum(axis=1).real for loss in losses])
    largest = 1.01e-3 * np.abs(exact).max()
    assert_within_errors(result.heat_current, result.heat_current_error, exact, largest)


@pytest.mark.parametrize("gap", [2.0, 500.0])
def test_a_mode_takes_a_whole_quantum_through_a_rotating_wave(gap):
    g, frequency = 0.5, gap + 0.6
    mode = Modes([frequency], [g * np.sqrt(2 * frequency)], temperature=0), diagc.RotatingWave(SM)
    result = diagc.solve(gap * SZ / 2, mode, [1, 0], 5, 0.5, currents=True, tolerance=1e-3)
    rabi = np.hypot(g, 0.3)
    exact = -frequency * g**2 / rabi * np.sin(2 * rabi * result.times)
    largest = 1.01e-3 * np.abs(exact).max()
    assert_within_errors(result.heat_current, result.heat_current_error, exact[None], largest, 1e-6)


def test_the_steady_currents_are_the_last_row_of_the_table(tmp_path):
    baths = [(Drude(0.05, 2, temperature=temperature), SX) for temperature in (3, 1)]
    result = diagc.solve(SZ / 2, baths, [1, 0], 2, 1, currents=True)
    result.save(tmp_path / "r.csv")
    result.save(tmp_path / "r.h5")
    last = read_table(tmp_path / "r.csv")[-1]
    assert last["t"] == np.inf and last["heat_current_1"] == result.steady_heat_current[1] < 0
    assert last["heat_current_0_err"] == diagc.load(tmp_path / "r.h5").steady_heat_current_error[0]


BATHS = [(Exponentials([0.2 - 0.1j], [2.0]), SZ), (Exponentials([0.1 - 0.03j], [1.0]), SY)]


def test_the_map_is_that_of_the_heom_generator_and_stacks_columns(tmp_path):
    H, jumps = 0.5 * SX + 0.3 * SY + 0.2 * SZ, [0.4 * SM]
    result = diagc.dynamical_map(H, BATHS, 4, 1, jumps=jumps, tolerance=1e-4)
    generator = Heom(H, BATHS, jumps, depth=6).generator
    step = expm(generator)
    exact = np.array([np.linalg.matrix_power(step, t)[:4, :4] for t in range(5)])
    assert_within_errors(result.maps, result.total_error, exact, 1e-4, 1e-6)

    result.save(tmp_path / "m.h5")
    loaded = diagc.load(tmp_path / "m.h5")
    assert "5 times to t = 4, maps of 4 x 4" in repr(loaded)
    np.testing.assert_array_equal(loaded.maps, result.maps)
    np.testing.assert_array_equal(loaded.total_error, result.total_error)
    np.testing.assert_allclose(loaded.rerun(t_max=[1, 3]).maps, exact[[1, 3]], atol=3e-4)
    loaded.save(tmp_path / "m.csv")
    table = read_table(tmp_path / "m.csv")
    entries = result.maps[tuple(table[name].astype(int) for name in ("t", "row", "column"))]
    np.testing.assert_array_equal(table["re"] + 1j * table["im"], entries)
    assert len(loaded.plot(tmp_path / "m.png").axes[0].lines) == 4


def test_what_cannot_give_currents_or_a_map_refuses():
    with pytest.raises(InputError, match="folded does not take heat currents; use the hierarchy"):
        diagc.folded(SX, BATHS, [1, 0], 1, 1, currents=True)
    with pytest.raises(InputError, match="a correlation has no heat currents"):
        diagc.correlation(SX, BATHS, SX, SX, 1, 1, currents=True)
    with pytest.raises(InputError, match="does not take the dynamical map; use the hierarchy"):
        diagc.dynamical_map(SX, BATHS, 1, 1, method="inchworm")
    with pytest.raises(InputError, match="takes no rho0"):
        diagc.dynamical_map(SX, BATHS, 1, 1, rho0=[1, 0])
    with pytest.raises(InputError, match="10,001 maps of 4,096 x 4,096 would take .* GB"):
        diagc.dynamical_map(np.eye(64), (BATHS[0][0], np.eye(64)), 1, 1e-4)
