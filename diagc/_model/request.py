"""The question that is put to a model: a start, a sequence of steps, and what to measure."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from diagc._estimates.tally import parts
from diagc._model.drive import Drive
from diagc._support.arrays import Matrix
from diagc._support.operators import matrix_unit, stacked

Kind = Literal["dynamics", "correlation", "sequence", "map"]


@dataclass(frozen=True, eq=False)
class Apply:
    """The step rho -> left rho right, which takes no time and keeps the baths' memory.

    A side that is left out is the identity. ``Apply(c, c.conj().T)`` is a quantum jump or, with a
    unitary c, an ideal pulse. The state is not normalised afterwards. See `diagc.sequence`.

    Examples
    --------
    >>> lower = np.array([[0, 1], [0, 0]])
    >>> detect_a_photon = diagc.Apply(lower, lower.T)
    """

    left: Any = None
    right: Any = None


@dataclass(frozen=True, eq=False)
class Wait:
    """The step that lets the system and its baths evolve for a time t.

    An array of delays gives the result an axis. ``Wait(np.inf)`` goes to the limit that is reached
    from the present state, which under periodic drives is that after whole periods. `H` replaces
    the Hamiltonian, with its drives, during this step. Drives see the time since the start, or
    since the last infinite wait. See `diagc.sequence`.

    Examples
    --------
    >>> relax, scan = diagc.Wait(np.inf), diagc.Wait(np.linspace(0, 10, 51))
    """

    t: Any
    H: Any = None


Step = Apply | Wait


class Hamiltonian(NamedTuple):
    """The `H` of a checked `Wait`, in radians per unit of time."""

    static: Matrix
    drives: tuple[Drive, ...] = ()


class Column(NamedTuple):
    """A real quantity that tables show and the tolerance bounds: Re tr(operator rho)."""

    observable: str
    part: str  # "re" or "im", or empty for a real observable
    operator: Matrix


@dataclass(frozen=True, eq=False)
class Request:
    """What a solver is asked for. Its states have the shape (*axes, levels, levels).

    The steps are checked ones. The sides of an `Apply` are matrices or None. The `t` of a `Wait`
    is a float, which may be inf, or a finite array, and its `H` is a `Hamiltonian` or None. In the
    request that a solver is given, every array ascends strictly.

    Attributes:
        levels: the size of the system.
        start: a density matrix, uncorrelated with the baths. None stands for the steady or
            periodic state of system and baths together, except in a map, which has no start.
        steps: "dynamics" and "map" have one `Wait` over the output times, and a "correlation" has
            `Apply(left=earlier)` before that `Wait`. A "sequence" has any steps.
        observables: operators by name. A correlation has only its later operator, called "c".
            With many levels they are `Sparse`.
        kind: which of the four questions this is. The states of a map have one more axis in
            front, for the levels^2 starts |i><j| at index i + levels * j.
        steady: whether the limit of the last `Wait` is wanted too, where there is one.
        currents: whether the heat current of each bath is wanted.
        bath_frequencies: those at which the energy of each bath is wanted, in the user's unit.
        most_entries: how many entries of states there is room for. See `keeps_states`.
    """

    levels: int
    start: Matrix | None
    steps: tuple[Step, ...]
    observables: dict[str, Matrix]
    kind: Kind = "dynamics"
    steady: bool = True
    currents: bool = False
    bath_frequencies: NDArray[np.float64] | None = None
    most_entries: float = math.inf

    @property
    def axes(self) -> list[NDArray[np.float64]]:
        """The arrays of times, in the order of their steps."""
        return [step.t for step in self.steps if isinstance(step, Wait) and np.ndim(step.t)]

    @property
    def keeps_states(self) -> bool:
        """Whether the answer may hold states, and not only its columns. One state always fits."""
        if math.isinf(self.most_entries) or not self.axes:
            return True
        return len(self.axes) == 1 and len(self.axes[0]) * self.levels**2 <= self.most_entries

    @property
    def reads_baths(self) -> bool:
        """Whether anything is asked of the baths, which must then stay as they were given."""
        return self.currents or self.bath_frequencies is not None

    def reach(self, hamiltonian: Hamiltonian | None) -> float:
        """Return the latest time at which the `H` of a wait acts, or with None that of the model.

        Its drives may be unknown beyond that time.
        """
        return self._reaches.get(id(hamiltonian), 0.0)

    @cached_property
    def _reaches(self) -> dict[int, float]:
        reaches: dict[int, float] = {}
        for step, end in zip(self.steps, end_times(self.steps), strict=True):
            if isinstance(step, Wait):
                reaches[id(step.H)] = max(end, reaches.get(id(step.H), 0.0))
        return reaches

    def __getstate__(self) -> dict[str, Any]:
        """Leave out what is kept by the identity of an object."""
        return {name: value for name, value in vars(self).items() if name != "_reaches"}

    @property
    def earlier(self) -> Matrix | None:
        """The operator by which a correlation multiplies its start. Other kinds have None."""
        first = self.steps[0] if self.kind == "correlation" else None
        return first.left if isinstance(first, Apply) else None

    @property
    def given_steps(self) -> tuple[Step, ...]:
        """Those of a sequence. The steps of the other kinds follow from the output times."""
        return self.steps if self.kind == "sequence" else ()

    @cached_property
    def is_hermitian(self) -> bool:
        """Whether the states are Hermitian, so that a Hermitian observable has real values."""
        return self.kind in ("dynamics", "sequence") and all(
            _keeps_hermitian(step) for step in self.steps if isinstance(step, Apply)
        )

    def parts(self, operator: Matrix) -> list[Matrix]:
        """Operators O for which Re tr(O rho) is the real and any imaginary part of the value."""
        return parts(operator, kicked=not self.is_hermitian)

    @cached_property
    def columns(self) -> list[Column]:
        """The parts of the observables, or without any the populations."""
        operators = self.observables or {
            f"p{level}": matrix_unit(self.levels, level, level) for level in range(self.levels)
        }
        found = []
        for name, operator in operators.items():
            both = self.parts(operator)
            labels = ("re", "im") if len(both) == 2 else ("",)
            found += [Column(name, *pair) for pair in zip(labels, both, strict=True)]
        return found

    @cached_property
    def operators(self) -> Matrix:
        """The first column of each observable, as one stack. Any second is -i times it."""
        return stacked([each.operator for each in self.columns if each.part != "im"])

    def at(self, times: NDArray[np.float64]) -> "Request":
        """The same question at other output times. A sequence keeps the times of its steps."""
        if self.given_steps:
            return self
        return replace(self, steps=(*self.steps[:-1], Wait(times)))


def end_times(steps: Iterable[Step]) -> list[float]:
    """Return the latest time at which each step ends. An infinite wait sets the clock to 0."""
    clock, ends = 0.0, []
    for step in steps:
        if isinstance(step, Wait):
            longest = float(np.max(step.t))
            clock = 0.0 if np.isinf(longest) else clock + longest
        ends.append(clock)
    return ends


def _keeps_hermitian(step: Apply) -> bool:
    if step.left is None or step.right is None:
        return step.left is step.right
    return np.array_equal(step.left, step.right.conj().T)
