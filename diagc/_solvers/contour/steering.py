"""Samples until the answer is good enough, then estimates its systematic errors."""

import logging
from collections.abc import Iterator
from functools import partial

import numpy as np

from diagc._estimates.progress import Progress
from diagc._estimates.tally import Tally, expectation
from diagc._record.findings import Bounds, Findings, Stats, sampled_findings
from diagc._solvers.contour.doubts import doubts, size_and_noise, unfinished_search
from diagc._solvers.contour.forecast import Forecast
from diagc._solvers.contour.order_search import is_far_from_done, last_orders, needs_higher_orders
from diagc._solvers.contour.probes import FEWEST_PROBES
from diagc._solvers.contour.series import FEWEST_REPLICAS, MAIN, STEP, TRUNCATION, Dynamics, Series
from diagc._solvers.contour.series_set import SeriesSet
from diagc._solvers.interface import Replica, Stage, Steering
from diagc._solvers.physics.offsets import offset_note
from diagc._support.arrays import Matrix
from diagc.errors import AccuracyWarning, SignProblemError, ToleranceWarning

# The share of max_seconds by which each series ends.
_DEADLINES = {MAIN: 0.9, STEP: 0.95, TRUNCATION: 1.0}
# A probe may take this share of the main effort, or this many nominal seconds if that is more.
_PROBE_SHARE, _PROBE_SECONDS = 0.1, 0.25

_log = logging.getLogger(__name__)


class ContourSteering(Steering):
    def __init__(self, series: SeriesSet, tallies: dict[str, Tally], threads: int) -> None:
        self._series, self._tallies, self._threads = series, tallies, threads
        self._observables = series.observables
        self._stopped_by: str | None = None
        self._changes_order = False
        for name in (STEP, TRUNCATION):
            self._open_tally(name, orders=0)
        # A checkpoint holds the tally of the candidate that the search had reached, if any.
        begun = [each for each in series.candidates if each.name in tallies]
        self._turn_to(begun[0] if begun else series.dynamics)

    def stages(self) -> Iterator[Stage]:
        while True:
            name, length = self._dynamics.name, self._dynamics.length
            # There is no result without an error bar.
            stage = Stage(name, self._is_decided, length, None, _DEADLINES[MAIN], indispensable=2)
            yield stage
            finished = stage.is_finished(self._tally.replicas)
            if not self._changes_order:
                break
            self._change_order()
        self._stopped_by = "max_seconds" if not finished else "samples" if length else "tolerance"
        self._forecast.measure_error()
        for probe in self._series.probes(self._dynamics, self._tally):
            is_conclusive = partial(self._is_conclusive, probe)
            yield Stage(probe.name, is_conclusive, deadline=_DEADLINES[probe.name])

    def count(self, stage: Stage, replica: Replica) -> None:
        # Squares of the entries must be finite too, for the error bar.
        if not np.abs(replica.estimate.states).max() < 1e140:
            raise SignProblemError(
                "the samples overflow: the coupling is far too strong for this t_max and dt; "
                "check the units of the bath, shorten t_max, or try the folded solver"
            )
        if stage.series == self._dynamics.name:
            self._forecast.count(replica)

    def progress(self, seconds: float) -> Progress:
        if self._stopped_by is None and not self._changes_order:
            self._forecast.check_reach(seconds)
        return self._forecast.progress(seconds, probing=self._stopped_by is not None)

    def conclude(self) -> tuple[Findings, list[AccuracyWarning]]:
        options, stopped_by = self._series.options, self._stopped_by
        assert stopped_by is not None
        found = list(doubts(self._series, self._dynamics, self._tallies))
        warnings = [doubt.warning for doubt in found]
        if stopped_by == "max_seconds" and self._series.is_cut_short(self._dynamics):
            warnings.append(unfinished_search(self._dynamics))
        if stopped_by == "max_seconds" and (options.samples or options.target_error):
            shortfall = self._forecast.shortfall()
            warnings.append(ToleranceWarning(f"stopped by max_seconds: {shortfall}"))
        if note := offset_note(self._series.model):
            warnings = [type(each)(f"{each}{note}") for each in warnings]
        step_errors, step_noise = self._systematic_error(STEP)
        truncation_errors, truncation_noise = self._systematic_error(TRUNCATION)
        stats: Stats = {
            "stopped_by": stopped_by,
            "converged": stopped_by != "max_seconds",
            "order": self._dynamics.order,
            "step_error_noise": step_noise,
            "truncation_error_noise": truncation_noise,
        }
        findings = sampled_findings(self._tally, step_errors, truncation_errors, stats)
        if unseen := max((doubt.unseen for doubt in found), default=0.0):
            widened = self._widened(truncation_errors, unseen)
            findings = findings._replace(errors={**findings.errors, "truncation": widened})
        return findings, warnings

    def _widened(self, signed: Matrix, unseen: float) -> Bounds:
        """Return the size of a signed error, with unseen terms added at every time after 0."""
        floor = unseen * (self._series.options.times > 0)
        operators = [column.operator for column in self._series.request.columns]
        columns = [np.abs(expectation(x, signed)) + floor * np.abs(x).max() for x in operators]
        return Bounds(np.abs(signed) + floor[:, None, None], np.array(columns))

    def _open_tally(self, name: str, orders: int) -> Tally:
        if name not in self._tallies:
            times, levels = self._series.options.steps + 1, self._series.model.levels
            self._tallies[name] = Tally.empty((times, levels, levels), orders)
        return self._tallies[name]

    def _turn_to(self, dynamics: Dynamics) -> None:
        self._dynamics, self._changes_order = dynamics, False
        self._tally = self._open_tally(dynamics.name, dynamics.order // 2)
        self._forecast = Forecast(self._series, dynamics, self._tally, self._threads)

    def _change_order(self) -> None:
        """From all orders to the lowest candidate, or from one candidate to the next."""
        left, candidates = self._dynamics, self._series.candidates
        if left.name == MAIN:
            following = candidates[0]
            _log.info("try order %d, because order %d is slow", following.order, left.order)
        else:
            following = next(each for each in candidates if each.order > left.order)
            _log.info("try order %d, because order %d is not enough", following.order, left.order)
            del self._tallies[left.name]
            if following.is_last and MAIN in self._tallies:
                self._tallies[following.name] = self._tallies.pop(MAIN)
        self._turn_to(following)

    def _is_decided(self) -> bool:
        """Whether the series in hand has reached the tolerance, or should give way to another."""
        series, dynamics, tally = self._series, self._dynamics, self._tally
        self._forecast.measure_error()
        is_precise = self._is_precise()
        if series.is_cut_short(dynamics):
            self._changes_order = needs_higher_orders(tally, self._observables, is_precise)
        elif dynamics.name == MAIN and series.candidates and series.options.target_error:
            self._changes_order = is_far_from_done(dynamics, tally, self._forecast.weight_needed)
        return is_precise or self._changes_order

    def _is_precise(self) -> bool:
        enough = self._tally.replicas >= FEWEST_REPLICAS
        tolerance = self._series.options.target_error
        if not enough or tolerance is None:
            return False
        unseen = self._dynamics.blind_spots.errors(self._tally.samples).max()
        return bool(max(self._forecast.error, unseen) <= tolerance)

    def _is_conclusive(self, probe: Series) -> bool:
        """Whether a probe is sharp beside the sampling error or its own size, or is out of time."""
        tally, main = self._tallies[probe.name], self._tally
        if tally.replicas < FEWEST_PROBES:
            return False
        effort = self._dynamics.nominal_seconds(main.group_weights.sum())
        if tally.group_weights.sum() >= max(_PROBE_SHARE * effort, _PROBE_SECONDS):
            return True
        size, noise = size_and_noise(probe, tally, self._observables)
        return noise <= max(self._forecast.error / 3, size / 8)

    def _systematic_error(self, name: str) -> tuple[Matrix, float]:
        """A probe's estimate and its noise: zero if not worth running, NaN if time ran out."""
        series, tally = self._series, self._tallies[name]
        if name == TRUNCATION and series.is_cut_short(self._dynamics):
            return last_orders(self._tally).sum(axis=0), self._forecast.error
        zeros = np.zeros_like(tally.group_sums[0])
        if series.by_name.get(name) not in series.probes(self._dynamics, self._tally):
            return zeros, series.truncation_probe.bound if name == TRUNCATION else 0.0
        if tally.replicas < 2:
            return zeros * np.nan, np.nan
        _, noise = size_and_noise(series.by_name[name], tally, self._observables)
        return tally.states(), noise
