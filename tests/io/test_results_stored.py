"""Result files of every format version must open in every later release.

Never write a file in stored/ again: a new format version gets a new file.
"""

import h5py
import numpy as np
import pytest
from references import ROOT
from synthetic_results import SX, SY, SZ

import diagc
from diagc._record.readings import Reported
from diagc.baths import Correlation, Drude, Modes, Ohmic, SpectralDensity, Underdamped

VERSION_1 = ROOT / "tests" / "stored" / "result_version_1.h5"

# What was passed to diagc.inchworm to make it.
GRID = np.linspace(0, 8, 41)
HAMILTONIAN, STATE = SZ + 0.5 * SY, [0.6, 0.8j]
BATHS = [
    (Ohmic(xi=0.1, omega_c=2.5, omega_max=4, modes=20, beta=5), SZ),
    (Ohmic(xi=0.05, omega_c=1, s=0.5, temperature=0), SX),
    (Drude(lam=0.05, gamma=1.5, temperature=1), SY),
    (Underdamped(lam=0.4, gamma=0.5, omega_0=1.5, beta=2), SZ),
    (Modes(frequencies=[1, 2.3], strengths=[0.2, 0.3], beta=2), SX),
    (SpectralDensity(GRID, 0.2 * GRID * np.exp(-GRID), beta=3), SY),
    (Correlation(GRID / 16, 0.1 / (1 + 1j * GRID / 16) ** 2), SZ),
]
OBSERVABLES = {"sz": SZ, "σ/y": SY}
OPTIONS = {"t_max": 0.4, "dt": 0.1, "samples": 2000, "max_order": 4, "seed": 2**100 + 1}


def test_version_1_gives_back_its_input():
    record = diagc.load(VERSION_1)._record
    assert record.method == "inchworm"
    assert {name: getattr(record.options, name) for name in OPTIONS} == OPTIONS
    assert np.array_equal(record.model.hamiltonian, HAMILTONIAN)
    np.testing.assert_allclose(record.request.start, [[0.36, -0.48j], [0.48j, 0.64]])
    np.testing.assert_equal(record.request.observables, OBSERVABLES)
    assert np.array_equal(record.model.couplings, [coupling for _, coupling in BATHS])
    t = np.linspace(0.01, 0.4, 7)
    for found, (bath, _) in zip(record.model.baths, BATHS, strict=True):
        assert type(found) is type(bath)
        np.testing.assert_allclose(found.correlation_function(t), bath.correlation_function(t))


def test_version_1_gives_the_numbers_that_it_gave_when_written():
    result = diagc.load(VERSION_1)
    with h5py.File(VERSION_1) as root:
        pairs = [(getattr(result, name), name) for name in ("times", "states", "states_error")]
        pairs += [
            (result.orders, "orders/orders"),
            (result.order_samples, "orders/samples"),
            (result.order_contributions, "orders/contributions"),
        ]
        for name in ("expect", "error", "step_error", "truncation_error"):
            pairs.append(([getattr(result, name)[o] for o in OBSERVABLES], f"observables/{name}"))
        for found, path in pairs:
            assert np.any(root[path])
            np.testing.assert_allclose(found, root[path], rtol=1e-9, atol=1e-15, err_msg=path)
        assert result.stats == dict(root["stats"].attrs) | {"seed": OPTIONS["seed"]}
        # The formula that the manual gives for readers without diagc.
        weights, sums = root["groups/weights"][()][:, None], root["groups/state_sums"][()]
    values = 2 * sums[..., 0, 1].real / weights
    mean = (weights * values).sum(axis=0) / weights.sum()
    variance = ((weights * (values - mean)) ** 2).sum(axis=0)
    variance /= weights.sum() ** 2 - (weights**2).sum()
    np.testing.assert_allclose(result.observable(SX), (mean, np.sqrt(variance)), atol=1e-14)


@pytest.mark.filterwarnings("ignore::diagc.errors.AccuracyWarning")  # about dt and max_order
def test_version_1_can_be_solved_again():
    stored = diagc.load(VERSION_1)
    again = stored.rerun(seed=1)
    for name in OBSERVABLES:
        noise = np.hypot(stored.error[name], again.error[name])
        allowed = 4.5 * noise + stored.step_error[name] + 1e-12
        assert (abs(again.expect[name] - stored.expect[name]) <= allowed).all()


def solve_version_2(kind):
    """What made the two files."""
    units, sm = diagc.Units("meV", "ps", "K"), np.array([[0, 0], [1, 0]])
    baths = (Drude(lam=0.05, gamma=3, temperature=30), SZ)
    options = {"jumps": [sm], "units": units, "tolerance": 3e-3, "seed": 1}
    if kind == "correlation":
        return diagc.correlation(SX / 2, baths, sm.T, sm, 10, 0.25, method="folded", **options)
    times, observables = [0, 0.5, 2, 10], {"sz": SZ, "sm": sm}
    return diagc.folded(SX / 2, baths, STATE, times, observables=observables, **options)


def test_version_2_gives_the_numbers_that_it_gave_when_written():
    path = VERSION_1.with_name("result_version_2.h5")
    result = diagc.load(path)
    assert result.times.tolist() == [0, 0.5, 2, 10]
    assert result._record.model.units == diagc.Units("meV", "ps", "K")
    with h5py.File(path) as root:
        assert root.attrs["format_version"] == 2
        for name in Reported._fields:
            assert np.any(root["observables"][name])
            found = list(getattr(result, name).values())
            np.testing.assert_allclose(found, root["observables"][name], rtol=1e-9, atol=1e-15)
        assert np.array_equal(result.steady_state, root["steady/state"])
        assert np.array_equal(result.steady_state_error, root["steady/error"])
        assert np.array_equal(result._record.findings.kernel.sizes, root["kernel/sizes"])
    for other in (result.rerun(), solve_version_2("result")):
        np.testing.assert_allclose(other.states, result.states, atol=9e-3)
        np.testing.assert_allclose(other.steady_state, result.steady_state, atol=9e-3)


def test_a_correlation_of_version_2_keeps_its_values_and_spectrum():
    path = VERSION_1.with_name("correlation_version_2.h5")
    c = diagc.load(path)
    with h5py.File(path) as root:
        np.testing.assert_allclose(c.values, root["observables/expect"][0], rtol=1e-9)
        np.testing.assert_allclose(c.total_error, root["observables/total_error"][0], rtol=1e-9)
        assert c.constant == pytest.approx(root["steady/state"][1, 0])
    for other in (c.rerun(), solve_version_2("correlation")):
        np.testing.assert_allclose(other.values, c.values, atol=9e-3)
        np.testing.assert_allclose(other.spectrum([-1, 0, 1])[0], c.spectrum([-1, 0, 1])[0], 0.03)
