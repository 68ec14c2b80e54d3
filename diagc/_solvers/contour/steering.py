"""Samples until the answer is good enough, then estimates its systematic errors."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from diagc._estimates.progress import Progress
from diagc._estimates.tally import Tally, expectation
from diagc._record.findings import Bounds, Findings, Stats, sampled_findings
from diagc._solvers.contour.doubts import doubts, size_and_noise
from diagc._solvers.contour.forecast import Forecast
from diagc._solvers.contour.probes import FEWEST_PROBES
from diagc._solvers.contour.series import FEWEST_REPLICAS, MAIN, SERIES, STEP, TRUNCATION, Series
from diagc._solvers.contour.series_set import SeriesSet
from diagc._solvers.interface import Replica, Stage, Steering
from diagc._solvers.physics.offsets import offset_note
from diagc._support.arrays import Matrix
from diagc.errors import AccuracyWarning, SignProblemError, ToleranceWarning

# The share of max_seconds by which each series ends.
_DEADLINES = {MAIN: 0.9, STEP: 0.95, TRUNCATION: 1.0}
# A probe may take this share of the main effort, or this many nominal seconds if that is more.
_PROBE_SHARE, _PROBE_SECONDS = 0.1, 0.25


class ContourSteering(Steering):
    def __init__(self, series: SeriesSet, tallies: dict[str, Tally], threads: int) -> None:
        self._series, self._tallies = series, tallies
        options, levels = series.options, series.model.levels
        for name in SERIES:
            orders = options.highest_order // 2 if name == MAIN else 0
            if name not in tallies:
                tallies[name] = Tally.empty((options.steps + 1, levels, levels), orders)
        self._observables = series.observables
        self._forecast = Forecast(series, tallies[MAIN], threads)
        self._stopped_by: str | None = None

    def stages(self) -> Iterator[Stage]:
        length = self._series.dynamics.length
        # There is no result without an error bar.
        main = Stage(MAIN, self._is_precise, length, deadline=_DEADLINES[MAIN], indispensable=2)
        yield main
        finished = main.is_finished(self._tallies[MAIN].replicas)
        self._stopped_by = "max_seconds" if not finished else "samples" if length else "tolerance"
        self._forecast.measure_error()
        for probe in self._series.probes(self._tallies[MAIN]):
            is_conclusive = partial(self._is_conclusive, probe)
            yield Stage(probe.name, is_conclusive, deadline=_DEADLINES[probe.name])

    def count(self, stage: Stage, replica: Replica) -> None:
        # Squares of the entries must be finite too, for the error bar.
        if not np.abs(replica.estimate.states).max() < 1e140:
            raise SignProblemError(
                "the samples overflow: the coupling is far too strong for this t_max and dt; "
                "check the units of the bath, shorten t_max, or try the folded solver"
            )
        if stage.series == MAIN:
            self._forecast.count(replica)

    def progress(self, seconds: float) -> Progress:
        if self._stopped_by is None:
            self._forecast.check_reach(seconds)
        return self._forecast.progress(seconds, probing=self._stopped_by is not None)

    def conclude(self) -> tuple[Findings, list[AccuracyWarning]]:
        options, stopped_by = self._series.options, self._stopped_by
        assert stopped_by is not None
        found = list(doubts(self._series, self._tallies))
        warnings = [doubt.warning for doubt in found]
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
            "step_error_noise": step_noise,
            "truncation_error_noise": truncation_noise,
        }
        findings = sampled_findings(self._tallies[MAIN], step_errors, truncation_errors, stats)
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

    def _is_precise(self) -> bool:
        self._forecast.measure_error()
        enough = self._tallies[MAIN].replicas >= FEWEST_REPLICAS
        tolerance = self._series.options.target_error
        if not enough or tolerance is None:
            return False
        unseen = self._series.blind_spots.errors(self._tallies[MAIN].samples).max()
        return bool(max(self._forecast.error, unseen) <= tolerance)

    def _is_conclusive(self, probe: Series) -> bool:
        """Whether a probe is sharp beside the sampling error or its own size, or is out of time."""
        tally, main = self._tallies[probe.name], self._tallies[MAIN]
        if tally.replicas < FEWEST_PROBES:
            return False
        effort = self._series.dynamics.nominal_seconds(main.group_weights.sum())
        if tally.group_weights.sum() >= max(_PROBE_SHARE * effort, _PROBE_SECONDS):
            return True
        size, noise = size_and_noise(probe, tally, self._observables)
        return noise <= max(self._forecast.error / 3, size / 8)

    def _systematic_error(self, name: str) -> tuple[Matrix, float]:
        """A probe's estimate and its noise: zero if not worth running, NaN if time ran out."""
        series, tally = self._series, self._tallies[name]
        zeros = np.zeros_like(tally.group_sums[0])
        if series.by_name.get(name) not in series.probes(self._tallies[MAIN]):
            return zeros, series.truncation_probe.bound if name == TRUNCATION else 0.0
        if tally.replicas < 2:
            return zeros * np.nan, np.nan
        _, noise = size_and_noise(series.by_name[name], tally, self._observables)
        return tally.states(), noise
