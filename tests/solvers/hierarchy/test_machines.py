"""Switched couplings, periodic states and the baths' energies, against independent answers."""

import runpy

import numpy as np
import pytest
from calibration.dice import LOWER, SX, SZ, pure, unit
from calibration.machine_truths import Machine, Mode, Shape, dephasing
from calibration.machines import Case
from references import EXAMPLES
from scipy.integrate import simpson, solve_ivp
from sequence_references import assert_within_errors

import diagc
from diagc import Apply, Wait
from diagc._cli.main import main
from diagc.baths import Drude, Exponentials, Ohmic, Static
from diagc.drives import Cosine, Gaussian, Table
from diagc.errors import InputError

ONE, PLUS, H = np.eye(2), pure(1, 1), SX / 2 + 0.3 * SZ
TIMES, OMEGA = np.linspace(0, 4, 9), np.linspace(0, 3, 4)
SQUARE, BUMP = Shape("square", 2.0, start=0.25), Shape("bump", 2.0, offset=-0.3, duty=0.8)
DRUDE, OHMIC = Drude(0.1, 2, temperature=1), Ohmic(0.1, 3, temperature=0.5)
MODE = Mode(SZ, 1.3, 0.3, 0.8, 0.0, SQUARE)
DRIVES = [(SX, Shape("cosine", 2.0, 0.7))]


def pair(mode):
    return Exponentials(*mode.exponentials()), [mode.coupling, mode.shape or 1]


CASES = {
    "filter function": Case("dynamics", 0 * SZ, PLUS, TIMES, ohmic=(0.2, 5, 1, 0.5), shape=SQUARE),
    "current of a step": Case("currents", 0 * SZ, PLUS, TIMES, ohmic=(0.2, 2, 1, 0), shape=SQUARE),
    "current of a ramp": Case("currents", 0 * SZ, PLUS, TIMES, ohmic=(0.2, 9, 1, 0), shape=BUMP),
    "independent bosons": Case("energy", SZ, PLUS, TIMES, ohmic=(0.2, 2, 3, 1), omega=3 * OMEGA),
    "switched bosons": Case(
        "energy", SZ, PLUS, TIMES, ohmic=(0.1, 9, 1, 0), shape=SQUARE, omega=30 * OMEGA
    ),
    "energy of a mode": Case("energy", H, ONE / 2, TIMES, [MODE], DRIVES, omega=OMEGA),
    "cycle": Case("currents", H, None, TIMES, [MODE._replace(shape=BUMP)], DRIVES, period=2),
    "correlation in a cycle": Case("correlation", H, None, TIMES, [MODE], period=2),
    "pumped wave": Case(
        "currents", 2 * SZ, None, TIMES, [Mode(LOWER, 4.3, 0.5, 2, 0, SQUARE, is_rotating=True)],
        jumps=[(0.5 * LOWER.T, BUMP)], period=2,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", CASES)
def test_the_answer_is_within_its_errors_of_the_exact_one(name):
    case = CASES[name]
    exact, (values, errors, _) = case.exact(7), case.ask(tolerance=1e-3)
    scale = np.abs(exact).max() if case.question in ("currents", "energy") else 1
    assert_within_errors(values, errors, exact, 1.01e-3 * scale, slack=1e-5 * scale)


def test_a_sudden_switch_of_a_drude_bath_and_its_steep_table():
    times = np.array([0.5, 0.51, 1.5, 1.51, 2.51, 3])
    exact = dephasing(lambda w: DRUDE.spectral_density(w) / np.tanh(w / 2), 500, SQUARE, times)
    table = Table([0, 0.5 - 1e-7, 0.5, 1.5 - 1e-7, 1.5, 2], [0, 0, 1, 1, 0, 0])
    for f in (SQUARE, table):
        found = diagc.solve(0 * SZ, (DRUDE, [SZ, f]), PLUS, times, observables=[SX], period=2)
        assert_within_errors(found.expect[0], found.total_error[0], exact, 1e-2, slack=1e-5)


def test_a_step_may_miss_an_output_time_by_rounding():
    problem = SZ, (OHMIC, [SX, lambda t: 1 < t < 4]), [1, 0], 6, 0.5
    found = diagc.solve(*problem, currents=True, max_seconds=20)
    assert found.stats["converged"]
    assert ((found.heat_current[0] != 0) == ((found.times > 1) & (found.times <= 4))).all()


def test_a_coupling_may_be_a_qobjevo():
    qutip = pytest.importorskip("qutip")
    couplings = qutip.QobjEvo([qutip.sigmaz(), lambda t: np.cos(t)]), [SZ, Cosine(1, 1)]
    first, second = (diagc.solve(SX, (DRUDE, each), [1, 0], 3, 1).states for each in couplings)
    np.testing.assert_allclose(first, second, atol=2e-3)


def test_sequences_and_maps_keep_the_clock_of_a_switch():
    machine = Machine(H, [MODE], fock=7)
    flip, steps = machine.whole(SX), [Wait(np.inf), Wait([0.7, 1.2]), Apply(SX, SX), Wait(TIMES)]
    found = diagc.sequence(H, pair(MODE), PLUS, steps, observables=[SZ], period=2, tolerance=1e-3)
    exact = [
        machine.expect(SZ, machine.states(flip @ state @ flip, clock + TIMES, clock)).real
        for clock, state in zip(
            [0.7, 1.2], machine.states(machine.cycle(2), [0.7, 1.2]), strict=True
        )
    ]
    assert_within_errors(found.expect[0], found.total_error[0], np.array(exact), 1e-3, slack=1e-5)
    maps = diagc.dynamical_map(H, pair(MODE), TIMES, tolerance=1e-4).maps
    exact = machine.expect(unit(2, 0), machine.states(machine.start(PLUS), TIMES))
    np.testing.assert_allclose((maps @ PLUS.ravel())[:, 0], exact, atol=2e-4)


def test_a_cycle_that_takes_1e7_periods_to_relax_has_the_populations_of_floquet_and_markov():
    bath, period, count = Ohmic(1e-8, 5, temperature=0.4), 2 * np.pi / 1.7, 64
    times = np.linspace(0, period, count + 1)

    def slope(t, u):
        return (-1j * (H + 0.7 * np.cos(1.7 * t) * SZ) @ u.reshape(2, 2)).ravel()

    u = solve_ivp(slope, (0, period), ONE.ravel() + 0j, t_eval=times, rtol=1e-9, atol=1e-10).y
    u = u.T.reshape(-1, 2, 2)
    phases, states = np.linalg.eig(u[-1])
    energies = -np.angle(phases) / period
    periodic = u[:-1] @ states * np.exp(1j * energies * times[:-1, None])[:, None]
    weights = np.abs(np.fft.fft((periodic[..., 0].conj() * (periodic[..., 1] @ SZ)).sum(1))) ** 2
    gaps = energies[1] - energies[0] - 1.7 * np.fft.fftfreq(count, 1 / count)
    density, coth = bath.spectral_density(np.abs(gaps)), 1 / np.tanh(np.abs(gaps) / 0.8)
    rates = np.array([weights @ (density * (coth + x * np.sign(gaps))) for x in (1, -1)])
    found = diagc.solve([H, [SZ, Cosine(0.7, 1.7)]], (bath, SZ), None, 1, 1, tolerance=1e-3)
    exact = states * rates / rates.sum() @ states.conj().T
    np.testing.assert_allclose(found.states[0], exact, atol=2e-4)


def test_the_heat_of_a_cycle_is_the_work_of_its_drive_and_its_switch():
    # The second bath only dephases a level of its own, so that its work has a closed form.
    times, drive = np.linspace(0, np.pi, 33), Cosine(0.6, 2)
    baths = [(DRUDE, SX), (Exponentials([0.2], [0.5 + 1j]), [ONE, Cosine(1, 4)])]
    found = diagc.solve(
        [SZ, [SX, drive]], baths, None, times, observables=[SX], currents=True, tolerance=1e-3
    )
    driving = (-1.2 * np.sin(2 * times) * found.expect[0])[1:].mean()
    switching = 2 * 0.2 * (1 / (0.5 - 3j) - 1 / (0.5 + 5j)).real
    heat = found.heat_current[:, 1:].mean(axis=1)
    np.testing.assert_allclose(-heat, [driving, switching], rtol=3e-3)


def test_without_drives_the_start_is_the_steady_state():
    baths = [(DRUDE, SX), (OHMIC, SZ)]
    found = diagc.solve(H, baths, None, 2, 1, currents=True)
    waited = diagc.solve(H, baths, PLUS, [150.0], currents=True)
    np.testing.assert_allclose(found.states, 3 * [waited.states[0]], atol=1e-2)
    np.testing.assert_allclose(found.heat_current.T, 3 * [found.steady_heat_current], rtol=2e-2)


def test_an_infinite_wait_keeps_what_a_cycle_conserves():
    driven = [SZ, [SZ, Cosine(0.5, 2)]]
    found = diagc.sequence(driven, (DRUDE, SZ), [0.6, 0.8], Wait(np.inf), observables=[SZ, SX])
    np.testing.assert_allclose([found.expect[0], found.expect[1]], [-0.28, 0], atol=1e-6)
    with pytest.raises(InputError, match="no damping"):
        diagc.sequence([H, [SZ, Cosine(0.5, 2)]], (DRUDE, ONE), [1, 0], Wait(np.inf))
    # Only the evolution of the second spin conserves its Floquet states, and no step does exactly.
    both = [np.kron(SX, ONE) + 0.37 * np.kron(ONE, SZ), [np.kron(ONE, SX), Cosine(0.5, 2)]]
    with pytest.raises(InputError, match="not unique"):
        diagc.solve(both, (DRUDE, np.kron(SZ, ONE)), None, 1, 1)


@pytest.mark.parametrize("kind", ["rotating", "correlated"])
def test_the_energies_add_up_to_the_heat(kind):
    bath, times = Ohmic(0.05, 1.5, s=2, temperature=0.7), np.linspace(0, 3, 31)
    baths = [(bath, [diagc.RotatingWave(LOWER), Cosine(1, 0.5)])]
    if kind == "correlated":
        switch = Gaussian(2, 1, 1)
        baths = diagc.correlated(bath, [[SX, switch], [SX + ONE, switch]], [[1, 0.6], [0.6, 1]])
    omega, units = np.linspace(0, 25, 201), diagc.Units(energy="meV", time="ps")
    found = diagc.solve(
        SZ, baths, [0.8, 0.6], times, currents=True, bath_frequencies=omega, units=units,
        tolerance=1e-3,
    )  # fmt: skip
    gained, error = found.derived(lambda r: simpson(r.bath_energy[:, -1], x=omega))
    np.testing.assert_allclose(gained, -simpson(found.heat_current, x=times), rtol=4e-3)
    assert (error > 0).all()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"H": [[SX, Cosine(1, 1)], [SZ, Cosine(1, 2**0.5)]]}, "no common period"),
        ({"H": [H, [SZ, Cosine(1, 1)]], "period": 6.28}, "its own period is 6.283185307"),
        ({"H": [H, [SZ, np.cos]], "period": np.pi}, "drive 0 of H does not repeat"),
        ({"H": [H, [SZ, Gaussian(1, 90, 1)]], "period": 2}, "does not repeat"),
        ({"f": np.cos}, "bath 0 depends on time.*period=T"),
        ({"f": Table([0, 1, 2, 3], [0, 1, 2, 3]), "period": 2}, "row at t = 3"),
        ({"f": Table([0, 1], [0, 1]), "period": 2}, "before the end of the period"),
        ({"f": lambda t: np.exp(1j * t), "rho0": PLUS}, "must be real"),
        ({"f": np.cos, "rho0": PLUS, "method": "folded"}, "depend on time; use the hierarchy"),
        ({"method": "inchworm"}, "without an initial state; use the hierarchy"),
        ({"bath_frequencies": [1]}, "need an initial state"),
        ({"bath_frequencies": [2, 1], "rho0": PLUS}, "must ascend"),
        ({"bath_frequencies": [1], "rho0": PLUS, "bath": Static(1)}, "continuous J"),
    ],
)  # fmt: skip
def test_what_has_no_answer_is_refused_with_its_cause(changes, cause):
    given = {"H": H, "rho0": None, "t_max": 1, "dt": 1} | changes
    with pytest.raises(InputError, match=cause):
        diagc.solve(baths=(given.pop("bath", DRUDE), [SZ, given.pop("f", 1)]), **given)


def test_a_run_file_repeats_its_table_and_its_result_is_kept_whole(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = np.linspace(0, 2, 41)
    np.savetxt("f.csv", np.column_stack([rows, np.sin(np.pi * rows / 2) ** 2]), delimiter=",")
    (tmp_path / "run.toml").write_text(
        '[system]\nhamiltonian = "sx"\n'
        '[bath]\ncoupling = "sz"\nkind = "drude"\nlam = 0.1\ngamma = 2\ntemperature = 1\n'
        '[bath.shape]\nkind = "table"\nfile = "f.csv"\n'
        "[solver]\nt_max = 3\ndt = 1\nperiod = 2\n"
    )
    assert main(["run", "run.toml", "--out", "cycle.h5", "--quiet"]) == 0
    cycle, baths = diagc.load("cycle.h5"), (DRUDE, [SZ, lambda t: np.sin(np.pi * t / 2) ** 2])
    direct = diagc.solve(SX, baths, None, 3, 1, period=2)
    np.testing.assert_allclose(cycle.states, direct.states, atol=2e-3)
    np.testing.assert_array_equal(cycle.rerun().states, cycle.states)
    np.testing.assert_allclose(direct.rerun(t_max=6).states[4:], direct.states[:3], atol=2e-3)

    words = ["run", "run.toml", "--quiet", "--set", "system.initial_state=[1, 0]"]
    words += ["--set", "solver.bath_frequencies={ to = 4, by = 2 }", "--checkpoint", "work.h5"]
    assert main([*words, "--out", "a.h5", "--spectrum", "a.csv", "--plot", "a.png"]) == 0
    assert main([*words, "--out", "resumed.h5"]) == 0
    first, resumed = diagc.load("a.h5"), diagc.load("resumed.h5")
    assert "resumed_members" in resumed.stats
    np.testing.assert_array_equal(resumed.bath_energy_error, first.bath_energy_error)
    table = np.genfromtxt("a.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(table["omega"], 4 * [0, 2, 4])
    np.testing.assert_array_equal(table["bath_energy_0"], first.bath_energy.ravel())
    np.testing.assert_array_equal(first.rerun().bath_energy, first.bath_energy)
    with pytest.raises(InputError, match="another problem"):
        diagc.solve(SX, (DRUDE, [SZ, BUMP]), [1, 0], 3, 1, period=2, checkpoint="work.h5")


def test_the_otto_engine_delivers_work_below_the_efficiency_of_weak_coupling():
    engine = runpy.run_path(str(EXAMPLES / "otto_cycle.py"))["engine"]
    (power, efficiency), errors = engine(20, tolerance=3e-2)
    assert power > errors[0] > 0 and 0 < efficiency < 0.5 - errors[1]


def test_the_dot_emits_phonons_between_its_detuning_and_its_largest_rabi_splitting(tmp_path):
    words = ["run", str(EXAMPLES / "emitted_phonons.toml"), "--set", "solver.tolerance=3e-2"]
    assert main([*words, "--out", str(tmp_path / "r.h5"), "--quiet"]) == 0
    found = diagc.load(tmp_path / "r.h5")
    assert 0.8 < found.bath_frequencies[found.bath_energy[0, -1].argmax()] < np.hypot(0.8, 2)
