"""What every kind of result can do."""

from collections.abc import Callable
from dataclasses import asdict
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from diagc._io.outputs import save
from diagc._model.machines.bath_energy import with_bath_frequencies
from diagc._model.options import COMMON_OPTIONS, build_options, with_changes
from diagc._model.problem import with_currents
from diagc._questions.registry import QUESTIONS
from diagc._questions.sequence_input import refuse_times
from diagc._record.derived import error_of
from diagc._record.findings import Stats
from diagc._record.record import Record
from diagc._run.solve import solve
from diagc._solvers.registry import solver_named
from diagc._support.accuracy import muted
from diagc._support.arrays import Matrix, Reals
from diagc.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CONTROLS: tuple[str, ...] = ("progress", "checkpoint", "comm")


class FinishedRun:
    def __init__(self, record: Record) -> None:
        self._record = record
        self.orders: NDArray[np.int64] = record.orders
        self.order_samples: NDArray[np.int64] = record.order_samples
        self.stats: Stats = record.findings.stats

    def save(self, path: str | PathLike[str]) -> None:
        """Write everything to a .h5 or .hdf5 file, or the values and errors to a .csv file.

        An existing file is replaced only once the new one is complete.
        """
        save(self._record, path)

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Draw the values with their errors, the baths' C(t), and how the solver converged.

        With a `path` the figure is written there; without one it is left open in pyplot.
        """
        return QUESTIONS[self._record.request.kind].plot(self._record, path)

    def derived(self, function: Callable[[Self], ArrayLike]) -> tuple[Any, Any]:
        """Return ``function(result)`` and its total error, for a rate, a fidelity or the like.

        The function returns a number or an array. It is called again on copies of the result that
        are shifted by each of its errors, signs included. So errors that cancel in a ratio or a
        slope cancel here too. The parts of a complex error belong to the parts of the value.

        Examples
        --------
        >>> sx, sz = [[0, 1], [1, 0]], [[1, 0], [0, -1]]
        >>> bath = diagc.baths.Drude(lam=0.1, gamma=2, temperature=1)
        >>> result = diagc.solve(sx, (bath, sz), [1, 0], 5, 0.1)
        >>> purity, error = result.derived(lambda r: np.trace(r.states[-1] @ r.states[-1]).real)
        """
        if not callable(function):
            raise InputError(f"derived takes a function of the result, not {function!r}")
        value = np.asarray(function(self))
        if value.dtype.kind not in "biufc":
            raise InputError("the function given to derived must return a number or an array")
        kind = np.complex128 if np.iscomplexobj(value) else np.float64

        def parts(found: ArrayLike) -> Reals:
            if np.shape(found) != value.shape:
                raise InputError("the shape of the function's value changes within the errors")
            return np.array(found, kind).ravel().view(np.float64)

        with muted():  # the first call has given any warnings
            error = error_of(lambda x: parts(function(type(self)(x))), self._record, parts(value))
        return value[()], error.view(kind).reshape(value.shape)[()]

    def rerun(self, **changed_options: Any) -> Self:
        """Solve the same problem again, with the same seed and options except those given.

        `method`, `currents`, `bath_frequencies`, `progress`, `checkpoint` and `comm` are accepted
        as well. A new `method` drops the options that only the old one has. A run on an array of
        times takes a new array as ``t_max``, or both ``t_max`` and ``dt``.

        A file holds no code. So a loaded result has, for a bath that was a Python function or
        object, a table of C(t) with a relative error of 1e-7. A rerun from it agrees within the
        errors but not to the bit, and cannot go past the table's end.
        """
        record, changes = self._record, changed_options
        if record.request.given_steps:
            refuse_times(changes)
        if changes.get("period", record.options.period) != record.options.period:
            raise InputError("a rerun cannot change the period; call the solver again")
        method = changes.pop("method", record.method)
        currents = changes.pop("currents", record.request.currents)
        frequencies = changes.pop("bath_frequencies", record.request.bath_frequencies)
        known = (*COMMON_OPTIONS, *solver_named(method).options)
        controls = {name: changes.pop(name) for name in _CONTROLS if name in changes}
        kept = {name: each for name, each in asdict(record.options).items() if name in known}
        options = build_options(with_changes(kept, changes))
        model = record.model.with_baths(record.baths_as_run())
        request = with_bath_frequencies(model, with_currents(record.request, currents), frequencies)
        return type(self)(solve(method, model, request, options, **controls))

    def _extent(self) -> str:
        times, units = self._record.options.times, self._record.model.units
        unit = f" {units.time}" if units and units.time else ""
        return f"{len(times)} times to t = {times[-1]:g}{unit}"

    def _described(self, content: str, error: float) -> str:
        record = self._record
        kind = "total" if record.findings.has_total_error else "standard"
        stopped = ", stopped by max_seconds" if record.ran_out_of_time else ""
        return (
            f"<diagc.{type(self).__name__}: {record.solver}, {record.model.levels} levels, "
            f"{self._extent()}, {content}, {kind} error up to {error:.2g}{stopped}>"
        )


def largest_part(*errors: Matrix | Reals) -> float:
    """Of real or complex errors."""
    return float(np.max([np.maximum(each.real, each.imag).max(initial=0) for each in errors]))
