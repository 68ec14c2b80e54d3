"""Warns when a finished result is less accurate than its error bars say."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from diagc._solvers.design import Design
from diagc._solvers.model import Matrix
from diagc._solvers.options import KERNEL_ORDERS
from diagc._solvers.replicas import MAIN, STEP, TRUNCATION
from diagc._solvers.tally import Tally, expectation
from diagc.errors import AccuracyWarning, StepSizeWarning, ToleranceWarning, TruncationWarning

# Differences this small are rounding.
_NEGLIGIBLE = 1e-12
# Entries of rho are at most 1, so such an error leaves nothing to read.
_USELESS_ERROR = 0.2
# Dividing dt by one of these keeps it a short decimal that divides t_max.
_DIVISORS = (2, 4, 5, 10, 20, 50, 100)


def largest_value(tally: Tally, observables: Mapping[str, Matrix]) -> float:
    """Of any observable or entry of the mean, at any time."""
    mean = tally.states()
    values = [expectation(operator, mean) for operator in observables.values()]
    return float(max(np.abs(value).max() for value in [mean.view(np.float64), *values]))


def doubts(design: Design, tallies: Mapping[str, Tally]) -> Iterator[AccuracyWarning]:
    main = tallies[MAIN]
    error = max(main.largest_error(design.model.observables), _NEGLIGIBLE)
    if (noise := main.largest_error({})) > _USELESS_ERROR:
        yield ToleranceWarning(
            f"the result is mostly noise: entries of rho have standard errors up to {noise:.2g}; "
            "take more samples, shorten t_max" + ", or use inchworm" * (design.method == "dyson")
        )
    if tallies[STEP].replicas:
        yield from _about_step(design, tallies[STEP], error)
    if tallies[TRUNCATION].replicas:
        yield from _about_truncation(design, tallies[TRUNCATION], error)
    if design.options.sampler == "poisson":
        yield from _about_rare_orders(design, main, error)


def _about_step(design: Design, probe: Tally, error: float) -> Iterator[AccuracyWarning]:
    options, observables = design.options, design.model.observables
    size = largest_value(probe, observables)
    # An easy problem ends far below its tolerance, and is none the worse for that.
    allowed = max(error, (options.target_error or 0) / 2)
    if size - 2 * probe.largest_error(observables) > allowed:
        # A rough C(t) may leave only second order in dt.
        needed = math.sqrt(2 * size / allowed)
        divisor = next((divisor for divisor in _DIVISORS if divisor >= needed), _DIVISORS[-1])
        yield StepSizeWarning(
            f"the time step adds an error of about {size:.2g}, more than the sampling error of "
            f"{error:.2g}; use dt = {options.dt / divisor:.12g}"
        )


def _about_truncation(design: Design, probe: Tally, error: float) -> Iterator[AccuracyWarning]:
    options, observables = design.options, design.model.observables
    size, noise = largest_value(probe, observables), probe.largest_error(observables)
    if size - 2 * noise > error:
        finding = f"would add about {size:.2g}"
    elif noise > 5 * error:
        finding = f"are too noisy to rule out, and may add up to {size + 2 * noise:.2g}"
    else:
        return
    if options.highest_order == KERNEL_ORDERS["auto"]:
        remedy = "shorten t_max"
    elif options.highest_order == KERNEL_ORDERS[options.kernel]:
        remedy = "use kernel = 'auto' and raise max_order"
    else:
        remedy = "raise max_order"
    yield TruncationWarning(
        f"orders above max_order = {options.highest_order} {finding}, more than the sampling "
        f"error of {error:.2g}; {remedy}"
    )


def _about_rare_orders(design: Design, main: Tally, error: float) -> Iterator[AccuracyWarning]:
    """An order that was hardly ever drawn is missing from the error bar as well."""
    bounds = design.order_bounds[: len(main.samples)]
    missed = np.flatnonzero((main.samples < 8) & (bounds > 10 * error))
    if len(missed):
        yield TruncationWarning(
            f"order {2 * missed[0] + 2} may matter but was drawn only {main.samples[missed[0]]} "
            "times, so the error bars may be too small; change poisson_b, take more samples or "
            "use the adaptive sampler"
        )
