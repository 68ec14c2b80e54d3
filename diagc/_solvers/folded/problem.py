"""Everything about a folded run that does not depend on its grid, order or samples."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from diagc._kernels import dispatch
from diagc._kernels.folded import circuits
from diagc._model.model import Model
from diagc._model.options import DEFAULT_TOLERANCE, Options
from diagc._model.reduction import summed
from diagc._model.request import Request
from diagc._numerics.piecewise import union
from diagc._solvers.folded import constants as c
from diagc._solvers.folded.bath_memory import BathMemory
from diagc._solvers.folded.driving import Driving
from diagc._solvers.folded.limits import check_bytes, check_seconds
from diagc._solvers.folded.liouville import Liouville, start_of
from diagc._solvers.folded.offsets import offsets_as_drives
from diagc._solvers.folded.superoperators import product, real_entries, superoperator
from diagc._support.arrays import Matrix, Reals
from diagc.errors import InputError

Rows = slice | np.ndarray

# Fractions of t_max at which errors are judged besides the outputs. No period hides from them all.
_CHECKS = np.append((np.arange(1, 25) / 24) ** np.sqrt(2), np.pi ** -np.arange(1.3, 7, 0.8))
_BETWEEN_OUTPUTS = 0.45
MOST_STEPS = 10**8
# An observable from this size on is named when the tolerance is missed, and refused if it would
# take more digits than a solve has.
_LARGE_OBSERVABLE, _FINEST_SHARE = 30, 1e-9


def check_steps(t_max: float, step: float) -> None:
    if not t_max <= MOST_STEPS * step:
        raise InputError(
            f"the fastest motion would take more than {MOST_STEPS:.0e} steps to reach t_max = "
            f"{t_max:g}; check the units of H, the drives, the baths and the options"
        )


def _check_superoperators(model: Model, options: Options) -> None:
    """Refuse more drives and jumps than can be turned into matrices on the whole of rho."""
    drives, jumps, size = len(model.drives), len(model.jumps), model.levels**2
    cause = f"{drives:,} drives and {jumps:,} jumps on {model.levels} levels"
    check_bytes(c.KERNEL_COPIES * c.DOUBLE_BYTES * drives * size**2, cause)
    operations = c.SUPEROPERATOR_OPERATIONS * size**2 * (drives * size + jumps * model.levels)
    check_seconds(c.OPERATION_SECONDS * operations, options, f"there are {cause}", "use fewer")


def _checks(t_max: float, fastest_rate: float) -> Reals:
    """Return the times of the checks. They start before the baths can have relaxed the state.

    Once it has relaxed, the state no longer shows whether the rates were right.
    """
    checks = t_max * _CHECKS
    while checks[-1] * fastest_rate > 1:
        checks = np.append(checks, checks[-1] * _CHECKS[-1] / _CHECKS[-2])
    return checks


@dispatch.until_forgotten
def circuit(order: int) -> circuits.Circuit:
    return circuits.circuit_of(circuits.module_for(order))


class FoldedProblem:
    """Holds a problem in the form that the folded solver works on.

    A state is an array [coordinate, part]. It has one part, or a real and an imaginary one after
    a *kick*, which is the earlier operator of a correlation. It is found on *rows*: the output
    times and the *checks*, at which errors are judged, in the order of time, and last the steady
    state.
    """

    def __init__(self, model: Model, request: Request, options: Options) -> None:
        self.model, self.options, self.t_max = model, options, options.t_max
        self.request = request
        self.kicks_steady_state = request.start is None
        model = replace(model, drives=summed(model.drives))
        model = offsets_as_drives(model, self.t_max, self.kicks_steady_state)
        _check_superoperators(model, options)
        self.liouville = liouville = Liouville(model, request)
        check_steps(self.t_max, 10 / max(liouville.frequency, 1 / self.t_max))
        self.driving = Driving(model.drives, self.t_max)
        if self.kicks_steady_state:
            share = (options.tolerance or DEFAULT_TOLERANCE) / 100
            self.memory = BathMemory.to_its_end(liouville, self.t_max, share)
            if self.memory.undying:
                raise InputError(
                    f"{self.memory.undying}, so there is no steady state; give the state to "
                    "start from, as rho0 or initial_state"
                )
        else:
            self.memory = BathMemory(liouville, self.t_max)

        kick = request.earlier
        self.parts = 1 if kick is None else 2
        self.kick_norm = 1.0 if kick is None else float(np.linalg.norm(kick, 2))

        outputs, checks = options.times, _checks(self.t_max, self.memory.strength)
        # A spectrum interpolates c(t), so that is tried between the outputs.
        between = (
            outputs[:-1] + _BETWEEN_OUTPUTS * np.diff(outputs) if self.parts > 1 else checks[:0]
        )
        self.times = union(outputs, checks, between)
        self.outputs, self.between = (self.times.searchsorted(t) for t in (outputs, between))
        self.checks = np.append(self.times.searchsorted(checks), len(self.times))

        gaps = np.subtract.outer(liouville.frame, liouville.frame)
        self._phases = (
            np.exp(-1j * np.multiply.outer(np.append(self.times, 0), gaps)) if gaps.any() else None
        )
        operators = np.array([column.operator for column in request.columns])
        norms = np.linalg.norm(operators, 2, axis=(1, 2))
        self.scale_hint = ""
        if options.target_error:
            self._note_largest(options.target_error)
        else:  # the tolerance is the solver's own, and so need not be absolute
            operators, norms = operators / norms.clip(1)[:, None, None], norms.clip(0, 1)
        self.observable_norm = self.kick_norm * float(norms.max(initial=kick is None))
        self._adjoints: Matrix = operators.swapaxes(1, 2).conj()

    def _note_largest(self, tolerance: float) -> None:
        """Note or refuse an observable that is very large beside the absolute tolerance.

        A multiple of the identity has no error, and does not count.
        """
        identity = np.eye(self.model.levels) / self.model.levels
        size, name = max(
            (float(np.linalg.norm(operator - operator.trace() * identity, 2)), name)
            for name, _, operator in self.request.columns
        )
        if (size := size * self.kick_norm) < _LARGE_OBSERVABLE:
            return
        what = f"observable {name!r}" if self.parts == 1 else "the correlation"
        self.scale_hint = (
            f"the tolerance is absolute, and {what} has a size of {size:.2g}: scale it down, or "
            "raise the tolerance"
        )
        if tolerance < _FINEST_SHARE * size:
            raise InputError(self.scale_hint)

    @cached_property
    def start(self) -> Reals:
        return start_of(self.request, self.liouville.basis)

    @cached_property
    def kicks(self) -> Reals:
        """The matrices [part, coordinate, coordinate] that kick a Hermitian state."""
        kick, basis = self.request.earlier, self.liouville.basis
        assert kick is not None
        return np.array([superoperator(basis, part.__matmul__) for part in (kick, -1j * kick)])

    def matrices(self, states: Reals, rows: Rows | None) -> Matrix:
        """Return states as matrices in the user's frame, or without `rows` in the solver's.

        The rows are the third last axis of `states`.
        """
        matrices = self.liouville.matrices(states[..., 0])
        if self.parts > 1:
            matrices += 1j * self.liouville.matrices(states[..., 1])
        if self._phases is not None and rows is not None:
            matrices *= self._phases[rows]
        return matrices

    def quantities(self, states: Reals, rows: Rows) -> Reals:
        """Return what the tolerance bounds: the observables and, without a kick, all of rho."""
        if self._phases is None:
            return product(states.reshape(*states.shape[:-2], -1), self._readout)
        if self.parts == 1:
            return self._of_matrices(self.matrices(states, rows))
        flat = states.reshape(*states.shape[:-2], -1)
        return np.einsum("...ra,rqa->...rq", flat, self._readouts_by_row[rows])

    @cached_property
    def _units(self) -> Reals:
        size = self.liouville.size
        return np.eye(size * self.parts).reshape(-1, size, self.parts)

    @cached_property
    def _readout(self) -> Reals:
        return self._of_matrices(self.matrices(self._units, None))

    @cached_property
    def _readouts_by_row(self) -> Reals:
        """The weights [row, quantity, coordinate and part] that read a correlation from a state."""
        assert self._phases is not None
        terms = np.concatenate(self._adjoints[:, None] * self.matrices(self._units, None).conj())
        readouts = product(real_entries(self._phases), real_entries(terms).T)
        return readouts.reshape(len(readouts), len(self._adjoints), -1)

    def _of_matrices(self, matrices: Matrix) -> Reals:
        observables = product(real_entries(matrices), real_entries(self._adjoints).T)
        if self.parts > 1:
            return observables
        j, k = np.triu_indices(self.model.levels)
        upper = matrices[..., j, k]
        return np.concatenate([observables, upper.real, upper.imag[..., j != k]], axis=-1)
