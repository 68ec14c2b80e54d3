"""Warns when a finished result is less accurate than its error bars say."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from diagc._estimates.tally import Tally
from diagc._model.options import KERNEL_ORDERS
from diagc._solvers.contour.probes import StepProbe
from diagc._solvers.contour.quantities import quantities, relative_error
from diagc._solvers.contour.series import Dynamics, Series
from diagc._solvers.contour.series_set import SeriesSet
from diagc._support.arrays import Matrix
from diagc.errors import AccuracyWarning, StepSizeWarning, ToleranceWarning, TruncationWarning

USE_FOLDED = 'use the folded solver (method = "folded"), whose noise does not grow with t_max'

# Differences this small are rounding.
_NEGLIGIBLE = 1e-12
# Entries of rho are at most 1, so such an error leaves nothing to read.
_USELESS_ERROR = 0.2
# Dividing dt by one of these keeps it a short decimal that divides t_max.
_DIVISORS = (2, 4, 5, 10, 20, 50, 100)


class Doubt(NamedTuple):
    """A warning, and the size of any terms that it fears and that no estimate has seen."""

    warning: AccuracyWarning
    unseen: float = 0.0  # in an entry of rho


class _Comparison(NamedTuple):
    """A systematic error of one quantity beside the sampling error, all in its own unit."""

    name: str
    size: float
    noise: float
    own_error: float
    error: float  # the largest sampling error of any quantity, brought to the scale of this one


def size_and_noise(
    probe: Series, tally: Tally, observables: Mapping[str, Matrix]
) -> tuple[float, float]:
    """The largest of a probe's estimates, of any observable or entry at any time, and its error."""
    mean = tally.states()
    size = max(each.size(mean) for each in quantities(observables))
    unseen = probe.unseen(tally.group_weights.sum())
    return size, max(tally.largest_error(observables), unseen)


def doubts(series: SeriesSet, dynamics: Dynamics, tallies: Mapping[str, Tally]) -> Iterator[Doubt]:
    main, observables = tallies[dynamics.name], series.observables
    yield from _about_sampling(series, dynamics, main)
    for probe in series.probes(dynamics, main):
        tally = tallies[probe.name]
        if tally.replicas < 2:
            message = f"max_seconds left no time to estimate the {probe.name} error"
            yield Doubt(ToleranceWarning(message))
        elif isinstance(probe, StepProbe):
            yield from map(
                Doubt, _about_step(series, probe, _compare(probe, tally, main, observables))
            )
        else:
            yield from _about_truncation(series, _compare(probe, tally, main, observables))


def unfinished_search(dynamics: Dynamics) -> AccuracyWarning:
    return TruncationWarning(
        f"truncation_error may be too small: the search for the order had only reached "
        f"{dynamics.order}, and had not yet shown that to be enough; raise max_seconds"
    )


def _compare(
    probe: Series, tally: Tally, main: Tally, observables: Mapping[str, Matrix]
) -> list[_Comparison]:
    mean = tally.states()
    error = max(relative_error(main, observables), _NEGLIGIBLE)
    noise = max(relative_error(tally, observables), probe.unseen(tally.group_weights.sum()))
    return [
        _Comparison(
            each.name, each.size(mean), noise * each.scale, each.error(main), error * each.scale
        )
        for each in quantities(observables)
    ]


def _about_sampling(series: SeriesSet, dynamics: Dynamics, main: Tally) -> Iterator[Doubt]:
    error = max(main.largest_error({}), _NEGLIGIBLE)
    remedy = "take more samples, shorten t_max" + ", use inchworm" * (not dynamics.loop.linked)
    if series.options.sampler == "poisson":
        remedy += ", change poisson_b"
    if series.options.sampler != "adaptive":
        remedy += ", use the adaptive sampler"
    if error > _USELESS_ERROR:
        warning = ToleranceWarning(
            f"the result is mostly noise: entries of rho have standard errors up to {error:.2g}; "
            + f"{remedy}, or {USE_FOLDED}"
        )
        yield Doubt(warning)
        return
    unseen = dynamics.blind_spots.errors(main.samples)
    if unseen.max() > _allowed(error, series.options.target_error or 0):
        warning = ToleranceWarning(
            f"the error bars may be too small: the {main.samples[unseen.argmax()]} samples of "
            f"order {2 * unseen.argmax() + 2} may have missed terms of size {unseen.max():.2g}; "
            + remedy
        )
        yield Doubt(warning, float(unseen.max()))


def _allowed(error: float, wanted: float) -> float:
    """An easy problem ends far below its tolerance, so another error may be somewhat larger."""
    return min(max(error, wanted), 10 * error)


def _about_step(
    series: SeriesSet, probe: StepProbe, comparisons: list[_Comparison]
) -> Iterator[AccuracyWarning]:
    def allowed(each: _Comparison) -> float:
        return _allowed(each.error, (series.options.target_error or 0) / 2)

    worst = max(comparisons, key=lambda each: (each.size - 2 * each.noise) / allowed(each))
    if worst.size - 2 * worst.noise > allowed(worst):
        # A rough C(t) may leave only second order in dt.
        needed = (2 * worst.size / allowed(worst)) ** (1 / min(probe.power, 2))
        divisor = next((divisor for divisor in _DIVISORS if divisor >= needed), _DIVISORS[-1])
        yield StepSizeWarning(
            f"the time step adds an error of about {worst.size:.2g} to {worst.name}, more than "
            f"the sampling error of {worst.own_error:.2g}; "
            f"use dt = {series.options.dt / divisor:.12g}"
        )


def _about_truncation(series: SeriesSet, comparisons: list[_Comparison]) -> Iterator[Doubt]:
    options, unseen = series.options, 0.0
    name, size, noise, own_error, error = max(comparisons, key=lambda each: each.size / each.error)
    if size - 2 * noise > error:
        finding = f"would add about {size:.2g}"
    elif noise > 5 * error:
        finding = f"are too noisy to rule out, and may add up to {size + 2 * noise:.2g}"
        unseen = 2 * comparisons[-1].noise  # that of the entries
    else:
        return
    if options.highest_order == KERNEL_ORDERS["auto"]:
        remedy = "shorten t_max"
    elif options.highest_order == KERNEL_ORDERS[options.kernel]:
        remedy = "use kernel = 'auto' and raise max_order"
    else:
        remedy = "raise max_order"
    warning = TruncationWarning(
        f"orders above max_order = {options.highest_order} {finding} to {name}, more than the "
        f"sampling error of {own_error:.2g}; {remedy}"
    )
    yield Doubt(warning, unseen)
