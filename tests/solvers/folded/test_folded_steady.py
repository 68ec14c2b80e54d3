"""The folded solver's steady state is right within the tolerance, or missing with a reason."""

import numpy as np
import pytest
from references import PAULI, SM, SX, SZ
from scipy.special import expit

import diagc
from diagc import errors
from diagc.baths import Correlation, Drude, Ohmic, SpectralDensity, Static

QUICK = {"observables": PAULI, "seed": 1}
SLOW_SPIN = 0.005 * SZ, (Ohmic(1e-3, 1, s=3, temperature=0.01), SX)


def rippled(w):
    """Its C(t) revives at t = 20 pi."""
    return 2e-4 * w * np.exp(-(w**2) / 9) * (1 + 0.9 * np.cos(20 * np.pi * w))


PUMPED_SPIN = SZ / 2, (SpectralDensity(rippled, temperature=0.3), SX)
PUMP = {"jumps": [0.02 * SM.T], "tolerance": 1e-3}


def pumped_population():
    """By the golden rule."""
    occupation = 1 / np.expm1(1 / 0.3)
    up, down = 2 * rippled(1) * occupation + 0.02**2, 2 * rippled(1) * (1 + occupation)
    return up / (up + down)


@pytest.mark.parametrize(
    ("bath", "t_max"),
    [(Ohmic(1.3, 5, temperature=0), 5), (Ohmic(0.2, 5, s=0.5, temperature=0), 30)],
)
def test_a_localised_spin_is_not_said_to_relax_by_symmetry(bath, t_max):
    with pytest.warns(errors.TruncationWarning):
        result = diagc.folded(SX / 2, (bath, SZ), [1, 0], t_max, 5, max_order=8, **QUICK)
    assert result.steady_state is None and "slowest rate" in result.stats["steady_state"]


def test_the_rate_that_a_cut_of_the_memory_makes_up_gives_no_steady_state():
    result = diagc.folded(*SLOW_SPIN, [1, 0], 200, 10, tolerance=1e-3, **QUICK)
    assert result.steady_state is None and "slowest rate" in result.stats["steady_state"]
    with pytest.raises(errors.ConvergenceError, match="slowest rate .* diagc.solve"):
        diagc.correlation(*SLOW_SPIN, SZ, SZ, 200, 10, method="folded", tolerance=1e-3, seed=1)


@pytest.mark.parametrize("splitting", [0.01, 0.03, 0.1, 0.3, 1])
def test_a_steady_state_on_the_way_to_that_limit_is_the_gibbs_state(splitting):
    baths = (Ohmic(1e-3, 1, s=3, temperature=splitting), SX)
    result = diagc.folded(splitting * SZ / 2, baths, [1, 0], 200, 10, **QUICK)
    if splitting == 1 or result.steady_state is not None:
        assert result.steady_state[0, 0].real == pytest.approx(expit(-1), abs=1e-2)


def test_a_revival_after_t_max_is_seen():
    early, late = (diagc.folded(*PUMPED_SPIN, [1, 0], t, 10, **PUMP, **QUICK) for t in (50, 300))
    assert early.steady_state is None and "revives" in early.stats["steady_state"]
    assert late.steady_state[0, 0].real == pytest.approx(pumped_population(), abs=5e-3)


def test_a_steady_correlation_has_such_a_revival_in_its_error():
    with pytest.warns(errors.MemoryCutWarning, match="revives"):
        c = diagc.correlation(*PUMPED_SPIN, SM.T, SM, 50, 1, method="folded", seed=1, **PUMP)
    assert abs(c.values[0].real - pumped_population()) < c.total_error[0].real
    assert not c.stats["converged"]


def test_a_table_that_ends_at_t_max_is_not_read_beyond():
    times = np.linspace(0, 20, 2001)
    baths = (Correlation((times, 0.1 * np.exp(-2 * times))), SZ)
    assert diagc.folded(SX, baths, [1, 0], 20, 1, **QUICK).steady_state is not None


def test_a_steady_state_beyond_the_tolerance_is_withheld():
    problem = SX + SZ, (Drude(0.05, 1, beta=1), SZ), [1, 0]
    short, long = (diagc.folded(*problem, t, 1, tolerance=1e-3, **QUICK) for t in (5, 30))
    assert short.steady_state is None and "its error would be" in short.stats["steady_state"]
    assert long.steady_expect_error["sz"] <= 1.5e-3


def test_static_disorder_has_no_steady_state():
    baths = (Static(0.1), SZ)
    result = diagc.folded(SX, baths, [1, 0], 3, 1, **QUICK)
    assert result.stats["steady_state"] == "static disorder never forgets"
    with pytest.raises(errors.InputError, match="static disorder"):
        diagc.correlation(SX, baths, SZ, SZ, 3, 1, method="folded")
