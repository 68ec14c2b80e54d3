"""The spectrum of a correlation: its bands added up, with the errors that its solver found."""

from typing import NamedTuple

import numpy as np

from diagc._model.options import Options
from diagc._model.units import Units
from diagc._record.findings import Bounds
from diagc._record.record import Record
from diagc._spectra.band import (
    AREA_CUT_OFF,
    MARGIN,
    Band,
    Wording,
    area,
    doubts_about,
    late_noise,
    of_a_constant,
)
from diagc._spectra.envelopes import Envelope, constant_of, envelopes_of
from diagc._spectra.fourier import pieces, transform
from diagc._spectra.grids import resolving_grid
from diagc._spectra.tails import SlowLine, revival_of, slow_exchange
from diagc._support.arrays import Reals
from diagc._support.cpus import check_room
from diagc.errors import InputError, SpectrumWarning

_WORDING = Wording("c(t)", "t_max", "dt = {}", "raise t_max", "lower dt")
# What `Spectrum.at` holds for each frequency, besides a curve for each group of replicas.
_CURVES_OF_A_BAND, _CURVE_BYTES = 8, 32


class Lines(NamedTuple):
    """A spectrum on a grid."""

    omega: Reals
    values: Reals
    errors: Reals


def has_spectrum(options: Options) -> bool:
    return bool(options.times[0] == 0)


def check_times(options: Options) -> None:
    if not has_spectrum(options):
        raise InputError(
            f"a spectrum needs c(t) from t = 0 on, but the times start at {options.times[0]:g}"
        )


class Spectrum:
    """2 Re of the integral of exp(i omega t) (c(t) - c(inf)), for omega in the unit of energy."""

    def __init__(self, record: Record) -> None:
        self._record, self._times = record, record.options.times
        check_times(record.options)
        self._unit = (record.model.units or Units()).angular_frequency
        report = record.report(*record.request.observables.values())
        self._rounding = 1e-9 * np.abs(report.expect).max()
        self._noise = np.nan_to_num(np.abs(report.total_error)) + self._rounding
        self._constant = constant_of(record)
        self._envelopes = envelopes_of(record, self._constant.expect)
        self._bands = list(map(self._band, self._envelopes))
        size = np.sum([band.size for band in self._bands], axis=0)
        self._peak, self._area = float(size.max()), float(area(self._times, size))
        self._probe_misfit = float(record.findings.stats.get("interpolation_error", 0))
        self._revival = revival_of(record, 0)
        self._hidden_line = self._find_hidden_line()

    def at(self, omega: Reals) -> Lines:
        tally = self._record.findings.tally
        curves = len(self._bands) * (_CURVES_OF_A_BAND + (tally.groups if tally else 0))
        subject = f"a spectrum of {len(omega):,} points"
        check_room(_CURVE_BYTES * curves * len(omega), subject, "take fewer frequencies")
        angular = omega * self._unit
        transforms = [band.transform_with_error(band.envelopes, angular) for band in self._bands]
        values, own = (np.sum(each, axis=0)[:, 0] for each in zip(*transforms, strict=True))
        outliving = np.sum([band.outliving(angular) for band in self._bands], axis=0)
        outliving += MARGIN * self._revival.area
        if self._hidden_line:
            outliving += self._hidden_line.height(angular)
        # What only the probes saw may lie at any frequency. The solver compares them with a cubic
        # spline, whose own misfit the bands have counted.
        unseen = max(self._probe_misfit - 4 * sum(band.misfit for band in self._bands), 0)
        duration = self._area / self._peak if self._peak else self._times[-1]
        errors = np.hypot.reduce([own, outliving, self._bound(angular), *self._signed(angular)])
        return Lines(omega, 2 * values.real, 2 * np.hypot(errors, MARGIN * unseen * duration))

    def doubts(self) -> list[SpectrumWarning]:
        too_short, too_coarse = doubts_about(
            self._bands, self._noise, self._probe_misfit, self._unit, _WORDING, self._revival
        )
        line = self._hidden_line
        if not too_short and line and line.size > AREA_CUT_OFF * self._area * line.rate:
            too_short = SpectrumWarning(
                f"weak jumps take a time of {1 / line.rate:.2g} or more to settle, beyond t_max = "
                f"{self._times[-1]:g}, so the spectrum may lack a narrow line at omega = 0, with a "
                f"height up to about {2 * line.size / line.rate:.2g}; raise t_max"
            )
        return [doubt for doubt in (too_short, too_coarse) if doubt]

    def frequencies(self) -> Reals:
        return resolving_grid(self._bands, self._unit)

    def _band(self, envelope: Envelope) -> Band:
        # Error bars keep something of earlier times, under which a weak line could hide.
        noise = (
            np.abs(envelope.changes).max(axis=1) + self._rounding
            if envelope.changes.size
            else self._noise
        )
        floor = np.hypot(
            late_noise(self._times, noise), abs(self._constant.error) * envelope.is_resting
        )
        return Band(self._times, envelope.values[:, None], envelope.carrier, floor, envelope.offset)

    def _find_hidden_line(self) -> SlowLine | None:
        """Return the largest line from slow jumps that the errors of c(t) leave room for."""
        rate = slow_exchange(self._record.model, self._times[-1])
        resting = [each.values[-1] for each in self._envelopes if each.is_resting]
        if rate is None or not resting or self._record.steady is None:
            return None
        size = abs(resting[0]) + np.hypot(self._noise[-1], abs(self._constant.error))
        return SlowLine(float(size), 0.0, rate, 0.0)

    def _bound(self, angular: Reals) -> Reals:
        """Return what the errors that are `Bounds` may add."""
        findings, t_max = self._record.findings, self._times[-1]
        bounds = [each.columns for each in findings.errors.values() if isinstance(each, Bounds)]
        if not bounds:
            return np.zeros_like(angular)
        # Unlike a signed error, that of the constant does not cancel against those of c(t).
        offset = abs(self._constant.error) if self._record.steady else 0
        if findings.confirmed_changes:
            pairs = zip(self._bands, self._envelopes, strict=True)
            own = np.abs(sum(band.transform(each.changes, angular) for band, each in pairs)).max(
                axis=1
            )
        else:  # without signs, they could all lie at any one frequency
            own = area(self._times, np.hypot.reduce(np.concatenate(bounds)))
        return np.asarray(own + offset * of_a_constant(t_max, angular))

    def _signed(self, angular: Reals) -> list[Reals]:
        """Return the transforms of the errors that have a sign, and the error of sampling."""
        times, tally = self._times, self._record.findings.tally
        curves = [np.hstack([each.deviations, each.systematic]) for each in self._envelopes]
        if not curves[0].size:
            return []
        transforms = [
            transform(times, pieces(times, each, 1), angular - band.carrier).real
            for each, band in zip(curves, self._bands, strict=True)
        ]
        groups, systematic = np.split(np.sum(transforms, axis=0), [tally.groups if tally else 0])
        return [*systematic, tally.standard_error_of(groups)] if tally else list(systematic)
