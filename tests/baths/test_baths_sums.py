"""A sum of baths acts like its parts on one coupling, and is stored like any other bath."""

import pickle

import numpy as np
import pytest

import diagc
from diagc._model.problem import build_problem
from diagc.baths import (
    Correlation,
    Drude,
    Exponentials,
    Ohmic,
    SpectralDensity,
    Static,
    Sum,
    Underdamped,
    Vibrations,
)
from diagc.baths._fitting import fingerprint
from diagc.errors import InputError

SX, SZ = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1])
LOWER = np.array([[0, 0], [1.0, 0]])
COLD, HOT = Ohmic(0.05, 3, temperature=0.3), Drude(0.03, 2, temperature=2)
MODES = Vibrations([1.5, 2.5], [0.01, 0.005], 0.5, temperature=0.3)
OMEGA = np.linspace(0, 20, 201)
TABLE = SpectralDensity(OMEGA, 0.05 * OMEGA * np.exp(-OMEGA), temperature=1)
CAVITY = Exponentials([0.02], [0.5 + 2j])


def decaying(t):
    return 0.02 * np.exp(-(1 + 1j) * t)


def solved(baths, **options):
    options = {"observables": {"z": SZ}, "tolerance": 1e-3, "threads": 1} | options
    return diagc.solve(SX + 0.3 * SZ, baths, [1, 0], 2, 0.5, **options)


def test_c_and_j_add():
    t = np.linspace(-2, 2, 8)
    total = sum([COLD, HOT + MODES, TABLE])
    assert total.parts == (COLD, HOT, MODES, TABLE)
    for name in ("correlation_function", "spectral_density"):
        assert getattr(total, name)(t) == pytest.approx(
            sum(getattr(x, name)(t) for x in total.parts)
        )
    assert total.correlation_function(0).real == np.inf
    assert total.beta is None
    assert (COLD + MODES).beta == COLD.beta


def test_what_is_no_bath_is_refused():
    with pytest.raises(InputError, match="wrap a function"):
        COLD + decaying
    with pytest.raises(InputError, match="float has none"):
        COLD + 0.5
    with pytest.raises(InputError, match="no continuous J"):
        (COLD + CAVITY).spectral_density(1)
    with pytest.raises(InputError, match="a Static has only"):
        solved((COLD + Static(0.1), diagc.RotatingWave(LOWER)))


@pytest.mark.parametrize(
    ("parts", "coupling"),
    [
        ((COLD, HOT, MODES), SZ),
        ((TABLE, Correlation(decaying), CAVITY), SZ),
        ((COLD, Static(0.3), Static(0.2)), SZ),
        ((COLD, MODES, CAVITY), diagc.RotatingWave(LOWER)),
    ],
)
def test_a_sum_has_the_dynamics_and_the_whole_current_of_its_parts(parts, coupling):
    whole = solved((sum(parts), coupling), currents=True)
    apart = solved([(part, coupling) for part in parts], currents=True)
    assert np.abs(whole.expect["z"] - apart.expect["z"]).max() < 1e-3
    assert whole.heat_current.shape[0] == 1
    assert np.abs(whole.heat_current[0] - apart.heat_current.sum(axis=0)).max() < 1e-3


def test_the_energies_by_frequency_add():
    omega = np.linspace(0, 4, 5)
    whole = solved((COLD + MODES + CAVITY, SZ), bath_frequencies=omega)
    apart = solved([(COLD, SZ), (MODES, SZ), (CAVITY, SZ)], bath_frequencies=omega)
    assert np.abs(whole.bath_energy[0] - apart.bath_energy.sum(axis=0)).max() < 5e-4


@pytest.mark.filterwarnings("ignore::diagc.errors.StepSizeWarning")
@pytest.mark.parametrize("method", ["folded", "inchworm", "dyson"])
def test_sampled_solvers_take_a_sum(method):
    bath = Ohmic(0.02, 3, temperature=0.3) + MODES + Static(0.1)
    result = solved((bath, SZ), method=method, tolerance=2e-2, seed=1)
    assert np.abs(result.expect["z"] - solved((bath, SZ)).expect["z"]).max() < 3e-2


def test_static_disorder_becomes_a_bath_of_its_own_on_each_coupling():
    bath, sites = COLD + Static(0.3) + MODES + Static(0.4), [np.diag([1, 0]), np.diag([0, 1])]
    for baths in ([(bath, x) for x in sites], diagc.correlated(bath, sites, [[1, 0.5], [0.5, 1]])):
        model = build_problem(SX, baths, [1, 0]).model
        first, second, static, other = model.baths
        assert first is second
        assert first.parts == (COLD, MODES)
        assert static is other
        assert static.sigma == pytest.approx(0.5)
        assert np.array_equal(model.couplings[:2], model.couplings[2:])
        assert len(model.given_couplings.starts) == 2


def test_each_part_is_converted_by_its_own_units():
    units = diagc.Units(energy="cm-1", time="fs", temperature="K")
    parts = [
        Drude(35, 100, temperature=77),
        Underdamped(900, 20, 200, beta=0.01),
        Vibrations([180, 750], [0.1, 0.03], 5, temperature=300),
        Correlation(lambda t: 100 * np.exp(-t / 50)),
    ]
    (whole,) = build_problem(SX, (sum(parts), SZ), [1, 0], units=units).model.baths
    apart = build_problem(SX, [(x, SZ) for x in parts], [1, 0], units=units).model.baths
    t = np.array([1.0, 30, 200])
    assert whole.correlation_function(t) == pytest.approx(
        sum(x.correlation_function(t) for x in apart)
    )
    scale, kelvin = 1.8836515673e-4, 0.6950348005
    in_numbers = Vibrations([180, 750], [0.1, 0.03], 5, temperature=300 * kelvin)
    expected = scale**2 * in_numbers.correlation_function(scale * t)
    assert apart[2].correlation_function(t) == pytest.approx(expected, rel=1e-7)


def test_fingerprints_tell_sums_apart():
    assert fingerprint(COLD + MODES) == fingerprint(pickle.loads(pickle.dumps(COLD + MODES)))
    wider = Vibrations([1.5, 2.5], [0.01, 0.005], 0.6, temperature=0.3)
    assert fingerprint(COLD + MODES) != fingerprint(COLD + wider)
    assert fingerprint(COLD + COLD) != fingerprint(COLD)
    assert fingerprint(COLD + Correlation(decaying)) is None


def test_a_sum_is_saved_by_its_parts(tmp_path):
    bath = COLD + MODES + TABLE + Correlation(decaying) + Static(0.1)
    result = diagc.correlation(SX, (bath, SZ), SZ, SZ, 2, 0.5, rho0=[1, 0])
    result.save(tmp_path / "sum.h5")
    loaded = diagc.load(tmp_path / "sum.h5")
    stored, static = loaded._record.model.baths
    assert isinstance(stored, Sum)
    assert list(map(type, (*stored.parts, static))) == list(map(type, bath.parts))
    t = np.linspace(0, 2, 9)
    assert (stored + static).correlation_function(t) == pytest.approx(
        bath.correlation_function(t), abs=1e-6
    )
    assert np.array_equal(loaded.values, result.values)


def test_a_checkpoint_belongs_to_its_sum(tmp_path):
    path = tmp_path / "run.h5"
    first = solved((COLD + MODES, SZ), checkpoint=path)
    again = solved((COLD + MODES, SZ), checkpoint=path)
    assert again.expect["z"] == pytest.approx(first.expect["z"], abs=1e-3)
    with pytest.raises(diagc.errors.DiagcError, match="differs"):
        solved((COLD + HOT, SZ), checkpoint=path)


def test_a_gradient_by_the_parameters_of_the_parts():
    def problem(x):
        bath = COLD + Vibrations([1.5, x[0]], [x[1], 0.02], 0.5, temperature=0.3) + Static(x[2])
        times = {"t_max": 2, "dt": 2}
        return {"H": SX, "baths": (bath, SZ), "rho0": [1, 0], "observables": {"z": SZ}, **times}

    x = np.array([2.5, 0.02, 0.2])
    _, gradient = diagc.Parametric(problem, tolerance=1e-4).gradient(x, {"z": [0, 1]})
    for step, slope in zip(np.diag(0.03 * x), gradient, strict=True):
        above, below = (diagc.solve(**problem(y), tolerance=1e-6) for y in (x + step, x - step))
        difference = (above.expect["z"][-1] - below.expect["z"][-1]) / (2 * step.sum())
        assert slope == pytest.approx(difference, rel=0.03)
