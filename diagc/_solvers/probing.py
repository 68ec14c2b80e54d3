"""Checks a correlation between its output times, where a spectrum has to interpolate it.

A line beyond the frequencies that the output times can hold looks like a slower one on them.
Only a time off their grid shows the difference.
"""

import math
from dataclasses import replace

import numpy as np

from diagc._model.request import Request, Wait
from diagc._numerics.piecewise import union
from diagc._numerics.spline import mean_frequency, spline
from diagc._record.findings import Findings
from diagc._solvers.physics.frame import in_bands
from diagc._support.arrays import Reals

_MOST_PROBES = 32
# The probes divide their intervals by multiples of this, so that no frequency hides from them all.
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2


def with_probes(request: Request) -> Request:
    """Return a correlation's request with a few more times, most of them early."""
    (times,) = request.axes
    if len(times) < 2:
        return request
    intervals = union(np.geomspace(1, len(times) - 1, _MOST_PROBES).round()).astype(int) - 1
    shares = 0.25 + 0.5 * ((1 + np.arange(len(intervals))) * _GOLDEN_RATIO % 1)
    probes = times[intervals] + shares * np.diff(times)[intervals]
    return replace(request, steps=(*request.steps[:-1], Wait(union(times, probes))))


def without_probes(findings: Findings, probed: Request, times: Reals) -> Findings:
    """Return the findings at `times` alone, with the stat "interpolation_error".

    That is how far a spline through each envelope of c(t) on those times misses the probes.
    """
    (all_times,), (banded, bands) = probed.axes, in_bands(findings, probed)
    rows = all_times.searchsorted(times)
    misfit = np.full(len(all_times), 0.0 if len(times) > 1 else math.inf)
    for carrier, part in bands if len(times) > 1 else ():
        envelope = np.einsum("ji,tij->t", part, banded.states) * np.exp(1j * carrier * all_times)
        envelope *= np.exp(1j * mean_frequency(times, envelope[rows]) * all_times)
        misfit += np.abs(spline(times, envelope[rows])(all_times) - envelope)
    findings.stats["interpolation_error"] = float(misfit.max())
    return findings.at([rows])
