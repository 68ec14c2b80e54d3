"""Results of the real solvers: saved, loaded, questioned and solved again."""

import numpy as np
import pytest
from synthetic_results import SX, SY, SZ, assert_same_results

import diagc
from diagc.baths import Correlation, Drude, SpectralDensity
from diagc.errors import InputError

# So few samples already beat the time step, which does not matter here.
pytestmark = pytest.mark.filterwarnings("ignore::diagc.errors.StepSizeWarning")

OMEGA = np.linspace(0, 10, 101)
BATHS = [
    (Drude(lam=0.1, gamma=1.5, temperature=0.7), SZ),
    (SpectralDensity(OMEGA, 0.3 * OMEGA * np.exp(-OMEGA), beta=3), SX),
]


def solve(method="dyson", baths=BATHS, **changes):
    options = {"t_max": 0.4, "dt": 0.1, "samples": 2000, "observables": {"sz": SZ}} | changes
    return getattr(diagc, method)(SZ + 0.5 * SY, baths, [0.6, 0.8j], **options)


@pytest.fixture
def reloaded(tmp_path):
    def reloaded(result):
        result.save(tmp_path / "run.h5")
        return diagc.load(tmp_path / "run.h5")

    return reloaded


@pytest.mark.parametrize("method", ["dyson", "inchworm"])
def test_a_file_is_enough_to_repeat_a_run_with_a_drawn_seed(reloaded, method):
    result = solve(method)
    loaded = reloaded(result)
    assert loaded.stats == result.stats
    assert_same_results(loaded, result)
    assert_same_results(loaded.rerun(), result)


@pytest.mark.parametrize("method", ["dyson", "inchworm"])
def test_a_later_observable_gets_the_error_bar_of_an_early_one(reloaded, method):
    operator = SX - 2 * SY + SZ
    early = solve(method, seed=1, observables={"mixed": operator})
    later = reloaded(solve(method, seed=1)).observable(operator)
    assert np.array_equal(later, (early.expect["mixed"], early.error["mixed"]))
    assert (early.error["mixed"][1:] > 0).all()


def test_a_function_is_rerun_from_its_table(reloaded):
    result = solve(baths=(Correlation(lambda t: 0.3 / (1 + 1j * t) ** 2), SZ), seed=1)
    loaded = reloaded(result)
    np.testing.assert_allclose(loaded.rerun().states, result.states, atol=1e-6, rtol=0)
    with pytest.raises(InputError, match="ends at t = 0.4"):
        loaded.rerun(t_max=0.6)
    assert result.rerun(t_max=0.6).times[-1] == 0.6  # the function itself is still at hand


def test_a_rerun_takes_other_options():
    result = solve(seed=1)
    changes = {"dt": 0.2, "seed": 2, "max_order": 10}
    assert_same_results(result.rerun(method="inchworm", **changes), solve("inchworm", **changes))
    assert_same_results(result.rerun(tolerance=0.01), solve(seed=1, samples=None, tolerance=0.01))
    with pytest.raises(InputError, match="did you mean 'seed'"):
        result.rerun(sead=2)
    with pytest.raises(InputError, match="did you mean 'dyson'"):
        result.rerun(method="Dyson")
