"""Turns the measured changes of a result into error bars that follow it in time."""

import numpy as np

from diagc._record.findings import ERROR_NAMES, BathEnergy, Bounds, Changes
from diagc._solvers.hierarchy.control.answer import Answer
from diagc._solvers.hierarchy.control.question import Question
from diagc._solvers.hierarchy.equations.system import ROUNDING
from diagc._support.arrays import Reals
from diagc._support.operators import moved_pattern

# The error of a bath's energy is the largest change within this share of the frequencies, and at
# least this share of the largest at any.
_NEARBY, _OF_THE_LARGEST = 0.05, 0.1


def error_bars(
    question: Question, answer: Answer, changes: Changes
) -> tuple[dict[str, Bounds], Reals]:
    """Return the errors by name, and the total errors of the currents."""
    request, shape, schedule = question.request, question.shape, question.schedule
    is_later = np.zeros(len(schedule.starts), bool)
    for stage in schedule.stages:
        is_later = np.logical_or.outer(is_later, stage.delays > 0).ravel()
    is_later, starts = is_later.reshape(shape), len(shape) - len(request.axes)

    def followed(change: np.ndarray, first_axis: int) -> Reals:
        return envelope(np.abs(change).max(axis=0, initial=0), request.axes, starts + first_axis)

    # The error of a complex value turns from its real part to the imaginary one, and back.
    owners = question.owners
    squares = np.tensordot(np.equal.outer(owners, owners), changes.values**2, (1, 1))
    columns = followed(np.sqrt(squares).swapaxes(0, 1), 1)
    entries, currents = followed(changes.states, 0), followed(changes.currents, 1)
    # With few times, a change that is small by chance has no neighbours to show it. Others do.
    least = entries.max(axis=(-2, -1), initial=0)
    if schedule.readout is not None:
        watched = np.abs(question.watched(answer.changes.values)).max(axis=-1, initial=0)
        least = followed(watched.reshape(-1, *shape), 0)
    least = least / (2 * is_later.size)
    can_be_nonzero, of_columns = _can_be_nonzero(question), question.sizes[owners]
    entries = np.maximum(entries, np.multiply.outer(least, can_be_nonzero))
    room = question.tolerance * max(1 - answer.unmeasured.total, 0)  # a guess raises no warning
    sizes = np.minimum(of_columns, room / (least.max() or 1))
    columns = np.maximum(columns, np.multiply.outer(sizes, least))
    currents = np.maximum(currents, currents.max(axis=0, initial=0) / (2 * is_later.size))
    pattern = question.entry_size * can_be_nonzero
    entries, columns = entries * is_later[..., None, None], columns * is_later
    shares = np.divide(answer.measured, answer.measured.total or 1)
    errors = {}
    for name, share, unmeasured in zip(ERROR_NAMES, shares, answer.unmeasured, strict=True):
        # Two runs can agree to the last bit, and still be off by their rounding.
        norm = (unmeasured * question.allowed + ROUNDING * (name == "step")) * is_later
        errors[name] = Bounds(
            np.hypot(share * entries, np.multiply.outer(norm, pattern)),
            np.hypot(share * columns, np.multiply.outer(of_columns, norm)),
        )
    if schedule.cumulant:
        errors["memory"] = _with_table_error(question, answer, errors["memory"])
    return errors, np.hypot(currents, answer.unmeasured.total * answer.current_tolerance) * is_later


def _with_table_error(question: Question, answer: Answer, bounds: Bounds) -> Bounds:
    """Add the error of a cumulant's table of C(t), which is the same in every run."""
    cumulant, (of_states, of_columns) = question.schedule.cumulant, bounds
    assert cumulant is not None
    off = cumulant._replace(factors=cumulant.errors.astype(np.complex128)).applied(
        answer.solution.values
    )
    if question.has_states:
        of_states = np.hypot(of_states, np.abs(question.states(off)).reshape(of_states.shape))
    columns = np.abs(question.expectations(off))[..., question.owners].T
    return Bounds(of_states, np.hypot(of_columns, columns.reshape(of_columns.shape)))


def bath_energy_of(question: Question, answer: Answer) -> BathEnergy | None:
    """Return the baths' energies with their errors, if they were asked for."""
    if question.schedule.bath_frequencies is None:
        return None
    (times,), solution, changes = question.request.axes, answer.solution, answer.changes.energies
    sizes = envelope(np.abs(changes).max(axis=0, initial=0), [times], 1)
    # A change also passes through zero from one frequency to the next.
    errors = np.maximum(sizes, _OF_THE_LARGEST * sizes.max(axis=2, keepdims=True))
    for shift in range(1, 2 + int(_NEARBY * sizes.shape[2])):
        np.maximum(errors[..., shift:], sizes[..., :-shift], out=errors[..., shift:])
        np.maximum(errors[..., :-shift], sizes[..., shift:], out=errors[..., :-shift])
    unmeasured = (answer.unmeasured.total * question.tolerance + ROUNDING) * solution.energy_scale
    return BathEnergy(
        solution.energies, np.hypot(errors, unmeasured) * (times > 0)[:, None], changes
    )


def _can_be_nonzero(question: Question) -> Reals:
    if not question.has_states:
        return np.zeros((0, 0))
    schedule = question.schedule
    pattern = schedule.stages[-1].sector.pattern
    if not schedule.ends_on_wait:
        pattern = moved_pattern(schedule.left, pattern, schedule.right)
    if (basis := schedule.system.basis) is not None:
        pattern = moved_pattern(basis, pattern, basis.T)
    return np.asarray(pattern, float)


def envelope(sizes: Reals, axes: list[Reals], first_axis: int) -> Reals:
    """Return the largest size near each time, along the axes from `first_axis` on.

    The difference of two runs passes through zero now and then, where their errors do not. Near
    means from about half of that time to a little after it, so an error can still decay.
    """
    for axis, times in enumerate(axes if sizes.size else (), first_axis):
        with np.errstate(divide="ignore"):
            half_octaves = np.floor(2 * np.log2(times))
        is_first = np.concatenate(([True], half_octaves[1:] != half_octaves[:-1]))
        largest = np.maximum.reduceat(sizes, is_first.nonzero()[0], axis)
        neighbours = np.arange(largest.shape[axis]) + np.array([[-2], [-1], [0], [1]])
        near = largest.take(neighbours, axis, mode="clip").max(axis)
        sizes = near.take(is_first.cumsum() - 1, axis)
    return sizes
