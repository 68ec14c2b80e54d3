"""How far a run has come, and whether it can finish. The clock affects only its messages."""

import math
import warnings

from diagc._estimates.progress import Progress
from diagc._estimates.tally import Tally
from diagc._solvers.contour.doubts import USE_FOLDED
from diagc._solvers.contour.quantities import quantities
from diagc._solvers.contour.series import FEWEST_REPLICAS, Dynamics
from diagc._solvers.contour.series_set import SeriesSet
from diagc._solvers.interface import Replica
from diagc._solvers.physics.offsets import offset_note
from diagc.errors import SignProblemError, ToleranceWarning

_HOUR, _DAY = 3600.0, 86400.0
# A run that would take longer is refused, unless max_seconds says that it is meant.
_PATIENCE = _DAY
_NOISY = 1e-2
_SECONDS_BEFORE_JUDGING, _REPLICAS_BEFORE_JUDGING = 2.0, 8


class Forecast:
    def __init__(self, series: SeriesSet, dynamics: Dynamics, tally: Tally, threads: int) -> None:
        self._series, self._dynamics, self._tally, self._threads = series, dynamics, tally, threads
        self._busy_seconds = self._timed_weight = self._measured_weight = 0.0
        self._warned = False
        self.error = math.inf
        self.measure_error()

    def count(self, replica: Replica) -> None:
        self._busy_seconds += replica.seconds
        self._timed_weight += replica.weight

    def measure_error(self) -> None:
        self.error = self._tally.largest_error(self._series.observables)
        self._measured_weight = self._weight

    def progress(self, seconds: float, probing: bool) -> Progress:
        options = self._series.options
        fraction, left = self._weight / self.weight_needed, self.seconds_left
        if options.max_seconds is not None:
            fraction = max(fraction, seconds / options.max_seconds)
            left = max(0, min(left, options.max_seconds - seconds))
        if probing:
            fraction, left = 1.0, math.inf
        fraction = min(fraction, 0.99)
        return Progress(fraction, self.error, int(self._tally.samples.sum()), seconds, left)

    @property
    def seconds_left(self) -> float:
        return self._seconds_for(max(self.weight_needed - self._weight, 0))

    def check_reach(self, seconds: float) -> None:
        """Say early that the tolerance is out of reach."""
        options = self._series.options
        too_early = (
            seconds < _SECONDS_BEFORE_JUDGING
            or self._tally.replicas < _REPLICAS_BEFORE_JUDGING
            or not self._timed_weight
        )
        if too_early or self._warned or not options.target_error:
            return
        if self.seconds_left <= max(_PATIENCE, options.max_seconds or 0):
            return
        # Otherwise the tolerance is just very tight, or an observable very large.
        is_noisy = max(self._tally.largest_error({}), self._unseen) > _NOISY
        verdict = "the sign problem puts the tolerance" if is_noisy else "the tolerance is"
        message = f"{verdict} out of reach: {self.shortfall()}; "
        message += f"{USE_FOLDED}, or " * is_noisy
        if options.max_seconds is None:
            message += f"{self._advice()}, or set max_seconds to run anyway"
            raise SignProblemError(message + offset_note(self._series.model))
        self._warned = True
        warnings.warn(message + self._advice(), ToleranceWarning, stacklevel=2)

    def shortfall(self) -> str:
        threads = f"{self._threads} thread" + "s" * (self._threads > 1)
        target = self._series.options.target_error
        goal = f"{target:g}" if target else "all the samples"
        cost = f", and {goal} would take about {_in_words(self.seconds_left)} more on {threads}"
        return self._state_of_error() + cost * math.isfinite(self.seconds_left)

    def _state_of_error(self) -> str:
        if self._unseen > self.error:
            return f"the samples may still be missing terms of size {self._unseen:.2g}"
        observables = self._series.observables
        errors = [(each.error(self._tally), each.name) for each in quantities(observables)]
        error, name = max(errors, key=lambda pair: pair[0])
        return f"the standard error of {name} is {error:.2g}"

    @property
    def _unseen(self) -> float:
        return float(self._dynamics.blind_spots.errors(self._tally.samples).max())

    @property
    def _weight(self) -> float:
        return float(self._tally.group_weights.sum())

    @property
    def weight_needed(self) -> float:
        options = self._series.options
        if options.samples is not None:
            return options.samples
        if not options.target_error or math.isinf(self.error):
            return math.inf
        excess = min(self.error / options.target_error, 1e100)
        fewest = FEWEST_REPLICAS * self._dynamics.weight(0)
        shortage = self._dynamics.blind_spots.shortage(self._tally.samples, options.target_error)
        return max(self._measured_weight * excess**2, self._weight * shortage, fewest)

    def _seconds_for(self, weight: float) -> float:
        if not self._timed_weight:
            return math.inf
        return weight * self._busy_seconds / self._timed_weight / self._threads

    def _advice(self) -> str:
        series = self._series
        ways = ["use inchworm"] if not series.dynamics.loop.linked else []
        if series.options.sampler != "adaptive":
            ways.append("use the adaptive sampler")
        ways.append("shorten t_max")
        after_an_hour = self.error * math.sqrt(self._seconds_for(self._weight) / _HOUR)
        if self._unseen <= self.error and after_an_hour < 0.2:
            ways.append(f"raise the tolerance to {2 * after_an_hour:.1g}")
        return ", ".join([*ways, "use more ranks"])


def _in_words(seconds: float) -> str:
    for unit, length in (("years", 365 * _DAY), ("days", _DAY), ("hours", _HOUR), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} seconds"
