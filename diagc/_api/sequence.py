"""Sequences of waits and instantaneous operations: pulses, multi-time correlations, 2D spectra."""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from diagc._api.finished_run import FinishedRun, largest_part
from diagc._api.result import ByName
from diagc._api.solvers import check_communicator
from diagc._estimates.progress import Progress
from diagc._io.outputs import save_spectrum
from diagc._model.model import Model
from diagc._model.options import Options, max_seconds_of
from diagc._model.request import Apply, Request, Wait
from diagc._model.units import Units
from diagc._parallel.ranks import on_every_rank
from diagc._questions.sequence import StepSequence
from diagc._questions.sequence_input import build_sequence
from diagc._record.record import Record
from diagc._run.solve import solve
from diagc._solvers.registry import check_method
from diagc._spectra.sequence import Transform, default_frequencies
from diagc._support.arrays import Matrix, Reals
from diagc._support.blas import one_blas_thread
from diagc._support.deadline import in_time
from diagc.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class SequenceResult(FinishedRun):
    """The observables at the end of a sequence, with their errors and spectra.

    It comes from `diagc.sequence` and `diagc.load`. Each value has one dimension for each wait
    that was given an array, and is a number if there is none. It is real if the observable is
    Hermitian and every `Apply` has the form c rho c^dagger. Otherwise it is complex, and so are its
    errors: their two parts are the errors of the real and the imaginary part.

    Attributes:
        delays: the array of each axis, as it was given.
        expect: for each observable's name, tr(O rho).
        total_error: for each observable, the root sum of squares of the errors below.
        truncation_error: the estimated effect of the members left out.
        memory_error: that of fitting the baths.
        step_error: that of the time steps.
        error: zero, since nothing is sampled.
        states: rho, of shape (levels, levels) or (delays, levels, levels). None with more axes.
        stats: how the run went; `stats["stopped_by"]` says why it ended.
    """

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.delays: list[Reals] = [axis.copy() for axis in record.request.axes]
        reports = {name: record.report(x) for name, x in record.reported_operators().items()}

        def by_name(field: str) -> ByName[Any]:
            return ByName((name, getattr(each, field)[()]) for name, each in reports.items())

        self.expect, self.total_error = by_name("expect"), by_name("total_error")
        self.error, self.step_error = by_name("error"), by_name("step_error")
        self.truncation_error = by_name("truncation_error")
        self.memory_error = by_name("memory_error")

    @cached_property
    def states(self) -> Matrix | None:
        self._record.check_states()
        states = self._record.findings.states
        return states.copy() if states.size else None

    def spectrum(self, name: str, *omegas: ArrayLike | None) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the Fourier transform of an observable s over some axes, and its total error.

        Over two axes it is the integral of exp(i w1 t1 + i w2 t2) s(t1, t2) over t1, t2 > 0. So a
        term exp(-i E t) gives a line at w = +E. Both arrays are complex.

        Parameters
        ----------
        name
            The observable.
        omegas
            For each axis, frequencies in the unit of energy, or None to keep its delays. Without
            any, those of `frequencies` are taken.

        Warns
        -----
        SpectrumWarning
            The signal has not decayed by the last delay, or the delays are too far apart.

        Examples
        --------
        >>> values, errors = result.spectrum("signal", -omega, None, omega)  # doctest: +SKIP
        """
        found = self._transform(name, omegas)
        shapes = [
            np.shape(axis if omega is None else omega)
            for axis, omega in zip(found.coordinates, omegas or found.coordinates, strict=True)
        ]
        shape = sum(shapes, ())
        errors = found.errors.astype(complex)
        errors.imag = found.errors
        return found.values.reshape(shape)[()], errors.reshape(shape)[()]

    def frequencies(self, name: str) -> list[Reals | None]:
        """Return arguments for `spectrum` that cover the lines of an observable.

        They are round numbers for the first and the last axis with 12 or more delays from 0 on,
        and None for the others.
        """
        return default_frequencies(self._record, [name])

    def save_spectrum(
        self, path: str | PathLike[str], name: str, *omegas: ArrayLike | None
    ) -> None:
        """Write `spectrum(name, *omegas)` to a .csv file, with a column for each axis."""
        save_spectrum(self._record, [self._transform(name, omegas)], path)

    def plot_spectrum(
        self, name: str, *omegas: ArrayLike | None, path: str | PathLike[str] | None = None
    ) -> "Figure":
        """Draw `spectrum(name, *omegas)`, as curves or as maps. `path` is as for `plot`."""
        from diagc._plots.sequence import plot_transform  # Matplotlib is slow to load

        return plot_transform(self._record, self._transform(name, omegas), path)

    def _transform(self, name: str, omegas: Sequence[ArrayLike | None]) -> Transform:
        return StepSequence().spectrum(self._record, omegas, [name])[0]

    def _extent(self) -> str:
        grid = " x ".join(str(len(axis)) for axis in self.delays)
        return f"{len(self._record.request.steps)} steps" + f", {grid} delays" * bool(grid)

    def __repr__(self) -> str:
        record = self._record
        errors = [record.real_report(x.operator).total_error for x in record.request.columns]
        return self._described(f"observables {list(self.expect)}", largest_part(*errors))


def sequence(
    H: Any,
    baths: Any,
    rho0: Any,
    steps: Sequence[Apply | Wait],
    *,
    observables: Mapping[str, Any] | Sequence[Any] | None = None,
    jumps: Any = (),
    units: Units | None = None,
    method: str = "auto",
    progress: Callable[[Progress], None] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    comm: Any = None,
    **options: Any,
) -> SequenceResult:
    r"""Take a system through waits and instantaneous operations, and measure it at the end.

    With U(t) the evolution of system and baths together, the steps
    ``[Wait(t1), Apply(a, b), Wait(t2)]`` give a `SequenceResult` with the values

    .. math:: \operatorname{tr} \left( O \; U(t_2)[a \; U(t_1)[\rho] \; b] \right)

    The baths keep their memory through every step, which the quantum regression theorem leaves out.
    The other arguments and the options are those of `diagc.solve`.

    Parameters
    ----------
    rho0
        The system's state at the start, uncorrelated with the baths. None stands for the steady
        or periodic state of system and baths together.
    steps
        Any list of `diagc.Wait` and `diagc.Apply`. Each wait that has an array of delays gives the
        result an axis. The delays may come in any order.

    Examples
    --------
    A spin echo, against the time after the pulse:

    >>> sx, sz = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    >>> bath = diagc.baths.Drude(lam=0.1, gamma=0.1, temperature=1)
    >>> steps = [diagc.Wait(2), diagc.Apply(sx, sx), diagc.Wait(np.linspace(0, 4, 41))]
    >>> echo = diagc.sequence(0 * sz, (bath, sz), [0.6, 0.8], steps, observables={"sx": sx})
    >>> values, errors = echo.expect["sx"], echo.total_error["sx"]
    """
    start = time.monotonic()
    check_communicator(comm)

    def check() -> tuple[Model, Request, Options]:
        if "c_ops" in options:
            raise InputError("QuTiP's c_ops are called jumps here")
        with one_blas_thread(), in_time(start, max_seconds_of(options), "the problem was read"):
            problem = build_sequence(
                H, baths, rho0, steps, options, observables=observables, jumps=jumps, units=units
            )
        check_method(method, *problem)
        return problem

    problem = on_every_rank(comm, check)
    return SequenceResult(
        solve(method, *problem, start, progress=progress, checkpoint=checkpoint, comm=comm)
    )
