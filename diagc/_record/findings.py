"""What a solver returns: values, errors by name, and diagnostics."""

import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._estimates.tally import Tally
from diagc._support.arrays import Indices, Matrix, Reals
from diagc._support.blas import one_blas_thread
from diagc.errors import AccuracyWarning, DiagcError

Stats = dict[str, str | int | float | bool]

# The errors other than sampling, in the order in which results list them.
ERROR_NAMES = ("step", "truncation", "memory")


class Bounds(NamedTuple):
    """An error of which only the size is known. Both arrays are real and not negative."""

    entries: Reals  # (*axes, levels, levels): for the modulus of each entry of the states
    columns: Reals  # (columns, *axes): a sharper bound for each of `Request.columns`


class Changes(NamedTuple):
    """How a few rougher runs differed from the answer. Each is a likely error, with its signs."""

    states: Matrix  # (runs, *axes, levels, levels)
    values: Reals  # (runs, columns, *axes)
    currents: Reals  # (runs, baths, *axes), with no baths unless currents were asked for


class SteadyState(NamedTuple):
    """The limit of the states. That of a correlation is tr(earlier rho) times the steady state."""

    state: Matrix
    error: Matrix  # all errors together; those of Re and Im as its two parts
    column_errors: Reals | None = None  # a sharper bound for each of `Request.columns`
    currents: Reals | None = None  # (baths,): as in `Currents`
    current_errors: Reals | None = None
    changes: Changes | None = None


class Currents(NamedTuple):
    """The energy that leaves each bath, in radians per squared unit of time, with total errors."""

    values: Reals  # (baths, *axes)
    errors: Reals


class BathEnergy(NamedTuple):
    """The energy that each bath has gained per unit of frequency, which is a pure number."""

    values: Reals  # (baths, times, frequencies)
    errors: Reals
    changes: Reals  # (runs, baths, times, frequencies), as in `Changes`


class KernelSizes(NamedTuple):
    """The Frobenius norm of each order's term of the memory kernel K(tau), before its weight."""

    lags: Reals
    sizes: Reals  # (orders, lags)
    weights: Reals  # (orders,)


class Findings(NamedTuple):
    """A solver's answer to a request.

    Attributes:
        states: of shape (*axes, levels, levels), in the user's frame. A solver that finds only
            `values` gives the shape (*axes, 0, 0), here and in the entries of its `Bounds`.
        errors: by the names in `ERROR_NAMES`. Each is `Bounds`, or else a signed estimate of the
            error of `states`. One that is left out is zero, and NaN stands for unknown.
        stats: numbers and words about the run. A solver gives "stopped_by" and "converged", and
            under "steady_state" the reason if there is none.
        doubts: the warnings that the user gets.
        steady: the limit of the last wait.
        find_steady: in place of `steady`, a picklable function that is called once, when the limit
            is first needed. It returns the limit, or in words why there is none.
        values: (columns, *axes): those of `Request.columns`, from a solver without states.
        currents: the heat currents, if they were asked for.
        bath_energy: likewise.
        changes: the measurements behind errors that are `Bounds`.
        frame: energies taken out of H, so that exp(i frame t) state exp(-i frame t) has no optical
            carrier. A spectrum needs it if the output times do not resolve that carrier.
        arrays: diagnostics by name, which are stored with the result and drawn in its plot.
        tally: the replicas behind `states`, from a solver that samples.
        has_total_error: whether tables and plots show the total error, or only that of sampling.
    """

    states: Matrix
    errors: Mapping[str, Matrix | Bounds]
    stats: Stats
    doubts: tuple[AccuracyWarning, ...] = ()
    steady: SteadyState | None = None
    find_steady: Callable[[], SteadyState | str] | None = None
    values: Reals | None = None
    currents: Currents | None = None
    changes: Changes | None = None
    frame: Matrix | None = None
    arrays: Mapping[str, NDArray[Any]] = {}
    tally: Tally | None = None
    has_total_error: bool = True
    bath_energy: BathEnergy | None = None

    def with_steady(self) -> "Findings":
        """Return the findings with `find_steady` called, if it is still to be."""
        if self.find_steady is None:
            return self
        start = time.monotonic()
        try:
            with one_blas_thread():
                found = self.find_steady()
        except (DiagcError, MemoryError) as failure:  # the states are still worth saving
            found = str(failure) or "it would take too much memory"
        self.stats["seconds"] = float(self.stats.get("seconds", 0)) + time.monotonic() - start
        if isinstance(found, str):
            self.stats["steady_state"] = found
        return self._replace(steady=None if isinstance(found, str) else found, find_steady=None)

    def at(self, indices: Sequence[Indices]) -> "Findings":
        """Return the findings at some times of each axis. They must have no tally or currents."""
        errors = {
            name: Bounds(taken(error.entries, indices), taken(error.columns, indices, 1))
            if isinstance(error, Bounds)
            else taken(error, indices)
            for name, error in self.errors.items()
        }
        changes = self.changes and Changes(
            *(
                taken(part, indices, first)
                for part, first in zip(self.changes, (1, 2, 2), strict=True)
            )
        )
        values = None if self.values is None else taken(self.values, indices, 1)
        states = taken(self.states, indices)
        return self._replace(states=states, errors=errors, values=values, changes=changes)

    @property
    def confirmed_changes(self) -> Changes | None:
        """The changes, if they are all that the errors rest on."""
        return self.changes if self.stats.get("stopped_by") == "tolerance" else None

    @property
    def kernel(self) -> KernelSizes | None:
        """The sizes of the memory kernel, if they are among the diagnostics."""
        if "kernel_sizes" not in self.arrays:
            return None
        return KernelSizes(*(self.arrays[f"kernel_{name}"] for name in KernelSizes._fields))


def taken(array: NDArray[Any], indices: Sequence[Indices], first_axis: int = 0) -> NDArray[Any]:
    where: tuple[Any, ...] = (*[slice(None)] * first_axis, *np.ix_(*indices))
    return np.ascontiguousarray(array[where])


def sampled_findings(
    tally: Tally,
    step_errors: Matrix,
    truncation_errors: Matrix,
    stats: Stats,
    memory_errors: Matrix | None = None,
    steady: SteadyState | None = None,
    kernel: KernelSizes | None = None,
    frame: Matrix | None = None,
) -> Findings:
    """Return the findings whose states are the mean of `tally`, with signed errors.

    The tolerance of a solver without a memory error bounds only the sampling error, and so that
    is the error that its tables show.
    """
    signed = zip(ERROR_NAMES, (step_errors, truncation_errors, memory_errors), strict=True)
    sizes = kernel._asdict() if kernel else {}
    return Findings(
        tally.states(),
        {name: error for name, error in signed if error is not None},
        stats,
        steady=steady,
        frame=frame,
        arrays={f"kernel_{name}": array for name, array in sizes.items()},
        tally=tally,
        has_total_error=memory_errors is not None,
    )
