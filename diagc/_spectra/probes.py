"""Translates between the user's delays, in any order, and the ascending ones of a solver.

A long axis also gets a few probes: delays between the user's. No test on a grid alone can tell the
frequency w from w + 2 pi / dt, but the values at the probes do.
"""

from dataclasses import replace

import numpy as np

from diagc._model.request import Request, Wait
from diagc._record.findings import Findings, taken
from diagc._record.readings import read
from diagc._support.arrays import Reals

FEWEST_PROBED_DELAYS = 12
# Where each probe lies: in which interval, as a share of all, and how far into it. Early, while the
# signal is large, and at irrational fractions, so that no frequency is in phase at all of them.
_PROBES = ((0.0, 0.5**0.5), (0.125, (3 - 5**0.5) / 2), (0.34, 3**-0.5))


class SolverGrid:
    """The request that a solver gets for the user's, and the way back from its findings."""

    def __init__(self, request: Request) -> None:
        self._wanted = request.axes
        self._probes = [_probes(np.unique(axis)) for axis in self._wanted]
        self.request = request
        if self._wanted:
            axes = map(np.union1d, self._wanted, self._probes)
            steps = (
                Wait(next(axes), step.H) if isinstance(step, Wait) and np.ndim(step.t) else step
                for step in request.steps
            )
            self.request = replace(request, steps=tuple(steps))

    def restored(self, findings: Findings) -> Findings:
        """Return the findings at the user's delays, with the values at the probes as diagnostics.

        "probe_values_k" has the shape of the columns' values, with the probes along axis k.
        """
        if not self._wanted:
            return findings
        request = self.request
        wanted = list(map(np.searchsorted, request.axes, self._wanted))
        values = np.array([read(findings, request, x.operator).expect for x in request.columns])
        arrays = dict(findings.arrays)
        for axis, probes in enumerate(self._probes):
            if len(probes):
                at = [*wanted[:axis], request.axes[axis].searchsorted(probes), *wanted[axis + 1 :]]
                arrays[f"probe_delays_{axis}"] = probes
                arrays[f"probe_values_{axis}"] = taken(values, at, 1)
        return findings.at(wanted)._replace(arrays=arrays)


def _probes(delays: Reals) -> Reals:
    if len(delays) < FEWEST_PROBED_DELAYS:
        return np.zeros(0)
    shares, fractions = np.transpose(_PROBES)
    intervals = (shares * (len(delays) - 1)).astype(int)
    return delays[intervals] + fractions * np.diff(delays)[intervals]
