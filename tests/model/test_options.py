from dataclasses import FrozenInstanceError, asdict, replace
from decimal import Decimal

import numpy as np
import pytest

from diagc._model.options import Options, build_options
from diagc.errors import InputError


def test_times_are_the_decimals_a_user_would_type():
    rng = np.random.default_rng(1)
    for _ in range(200):
        dt = Decimal(int(rng.integers(1, 999))).scaleb(int(rng.integers(-18, 9)))
        steps = int(rng.integers(1, 60))
        options = Options(float(dt * steps), float(dt))
        assert options.steps == steps
        assert options.times.tolist() == [float(dt * step) for step in range(steps + 1)]


def test_a_computed_step_ends_exactly_at_t_max():
    options = Options(np.pi, np.pi / 7)
    assert (options.steps, options.times[-1]) == (7, np.pi)


@pytest.mark.parametrize("unit", [1e-15, 1, 1e9])
@pytest.mark.parametrize("t_max", [1.05, 1.00001, 0.04])
def test_t_max_must_be_a_multiple_of_dt_in_any_unit(unit, t_max):
    with pytest.raises(InputError, match="not a multiple of dt"):
        Options(t_max * unit, 0.1 * unit)


def test_the_step_limit_is_inclusive_and_names_the_memory():
    assert Options(1, 1e-5).steps == 100_000
    with pytest.raises(InputError, match=r"100001 steps.*0\.819 GB"):
        Options(100_001, 1)
    with pytest.raises(InputError, match="limit is 100000"):
        Options(1e60, 1e-300)


def test_values_become_plain_python_and_stay_fixed():
    options = Options(np.int64(2), np.float32(0.5), samples=1e5, seed=np.uint64(7), threads=2.0)
    assert {type(value) for value in asdict(options).values()} == {float, int, str, type(None)}
    assert (options.samples, type(options.samples), options.seed) == (100_000, int, 7)
    assert replace(options, seed=2**128 - 1).seed == 2**128 - 1
    with pytest.raises(FrozenInstanceError):
        options.dt = 1


@pytest.mark.parametrize(
    ("kernel", "max_order", "highest"),
    [
        ("auto", 26, 26),
        ("circuit", 36, 36),
        ("direct", 26, 12),
        ("direct", 8, 8),
        ("inclusion-exclusion", 26, 26),
    ],
)
def test_highest_order(kernel, max_order, highest):
    assert Options(1, 1, kernel=kernel, max_order=max_order).highest_order == highest


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"t_max": 0}, "t_max must be positive"),
        ({"t_max": None}, "t_max must be a number"),
        ({"dt": "0.1"}, "dt must be a number"),
        ({"dt": True}, "dt must be a number"),
        ({"dt": np.eye(9)}, "dt must be a number"),
        ({"tolerance": float("nan")}, "tolerance must be finite"),
        ({"tolerance": 1j}, "tolerance must be a number"),
        ({"max_seconds": 10**400}, "max_seconds must be finite"),
        ({"poisson_b": -1}, "poisson_b must be positive"),
        ({"checkpoint_seconds": -1}, "checkpoint_seconds must be zero or positive"),
        ({"samples": 2.5}, "samples must be a whole number"),
        ({"samples": 0}, "samples must be a whole number"),
        ({"samples": 1e30}, "samples must be a whole number"),
        ({"threads": 0}, "threads must be a whole number"),
        ({"threads": np.True_}, "threads must be a number"),
        ({"seed": -1}, "seed must be an integer"),
        ({"seed": 1.0}, "seed must be an integer"),
        ({"seed": False}, "seed must be an integer"),
        ({"seed": 2**128}, "seed must be an integer"),
        ({"max_order": 7}, "must be even"),
        ({"max_order": 38}, "from 2 to 36"),
        ({"kernel": "direct", "max_order": 14}, "stops at order 12"),
        ({"kernel": "direct", "max_order": 28}, "stops at order 12"),
        ({"kernel": "inclusion-exclusion", "max_order": 28}, "stops at order 26"),
        ({"kernel": "inclusion_exclusion"}, "did you mean 'inclusion-exclusion'"),
        ({"sampler": "Poisson"}, "did you mean 'poisson'"),
        ({"sampler": "x"}, "choose from adaptive, poisson, uniform"),
        ({"sampler": ["uniform"]}, "sampler must be one of"),
        ({"tolerence": 1}, "did you mean 'tolerance'"),
    ],
)
def test_bad_options_get_one_line(values, message):
    with pytest.raises(InputError, match=message) as caught:
        build_options({"t_max": 1, "dt": 0.1} | values)
    assert "\n" not in str(caught.value)


def test_single_precision_times_mean_their_decimals():
    single = np.float32
    assert Options(0.3, single(0.1)) == Options(single(0.3), 0.1) == Options(0.3, 0.1)
    assert Options(1, single(1 / 3)).times.tolist() == [0, 1 / 3, 2 / 3, 1]
    assert Options(100, single(1e-3)).steps == 100_000
    with pytest.raises(InputError, match="not a multiple"):
        Options(1, single(0.3333))
