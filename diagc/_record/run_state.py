"""The work done so far, and what identifies the problem that it belongs to."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._estimates.tally import Tally
from diagc._model.model import Model
from diagc._model.options import Options
from diagc._model.request import Apply, Hamiltonian, Request, Step, Wait
from diagc._support.operators import as_numbers
from diagc.baths import Bath
from diagc.baths._resolve import correlation_quickly
from diagc.drives._spec import fingerprint
from diagc.errors import InputError

# Irrational, so that no period of C hides a difference, and never 0, where C may diverge.
_PROBING_TIMES = np.append(np.sqrt(np.arange(1, 65) / 64.1), np.pi ** -np.arange(2.0, 8))
# Libraries differ in the last digits of a quadrature.
_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Identity:
    """The work of two runs may be combined if they agree in all this."""

    settings: dict[str, Any]
    arrays: dict[str, NDArray[np.complex128]]

    @classmethod
    def of(
        cls,
        settings: dict[str, Any],
        model: Model,
        request: Request,
        options: Options,
        quickly: bool = True,
    ) -> "Identity":
        """Return a solver's `settings` together with the physics, the start and the steps.

        C(t) is probed `quickly` by a bath's fit, since its quadrature would show in a short run.
        """
        distinct = {id(bath): bath for bath in model.baths}
        values = {key: _probed(bath, options.t_max, quickly) for key, bath in distinct.items()}
        return cls(
            settings,
            {
                "Hamiltonian": model.hamiltonian,
                "initial state": np.zeros((0, 0), complex)
                if request.start is None
                else request.start,
                "coupling": as_numbers(model.couplings),
                "bath": np.array([values[id(bath)] for bath in model.baths], np.complex128),
                **_further_arrays(model, request, options),
            },
        )

    def difference(self, other: "Identity") -> str | None:
        """The first thing in which `other` differs, in words.

        What only one of them has counts as None or empty in the other, so new keys can be added.
        """
        for name in self.settings | other.settings:
            value, their_value = self.settings.get(name), other.settings.get(name)
            if their_value != value:
                return f"its {name} is {their_value}, not {value}"
        for name in self.arrays | other.arrays:
            array, theirs = (each.arrays.get(name, np.empty(0)) for each in (self, other))
            if not array.size and not theirs.size:
                continue
            if theirs.shape != array.shape:
                return f"its {name} differs"
            if np.abs(theirs - array).max() > _TOLERANCE * np.abs(array).max():
                return f"its {name} differs"
        return None


def _probed(bath: Bath, t_max: float, quickly: bool) -> NDArray[np.complex128]:
    times = t_max * _PROBING_TIMES
    try:
        return correlation_quickly(bath, times) if quickly else bath.correlation_function(times)
    except InputError:
        bath.correlation_function(t_max)  # a table that ends too early should name t_max
        raise


def _further_arrays(
    model: Model, request: Request, options: Options
) -> dict[str, NDArray[np.complex128]]:
    """Only what the problem has, so that a new feature leaves stored checkpoints valid."""
    arrays: dict[str, Any] = {
        "list of jumps": model.jumps,
        "array of times": options.given_times,
        "earlier operator": request.earlier,
        "list of rotating waves": [
            index + 1 for index, each in enumerate(model.coupled_baths) if each.rotating_wave
        ],
    }
    period = arrays["period"] = model.period
    whole = max(options.t_max, period or 0)
    end = max(request.reach(None), period or 0) if request.given_steps else whole
    if not end and model.drives and (request.start is None or any(map(_settles, request.steps))):
        end = whole  # the drives act only in an infinite wait, so they are cosines
    terms = {f"drive {index}": (x.operator, x.shape, end) for index, x in enumerate(model.drives)}
    terms |= {f"jump {index}": (*x, whole) for index, x in enumerate(model.varying_jumps)}
    for index, each in enumerate(model.coupled_baths):
        if each.shape:
            terms[f"coupling {index}"] = each.couplings, each.shape, whole
    for index, step in enumerate(request.given_steps):
        where = f"step {index}"
        if isinstance(step, Apply):
            arrays[f"left side in {where}"], arrays[f"right side in {where}"] = (
                step.left,
                step.right,
            )
            continue
        arrays[f"wait in {where}"] = np.where(np.isinf(step.t), -1, step.t)
        if step.H is not None:
            arrays[f"Hamiltonian in {where}"] = step.H.static
            for number, drive in enumerate(step.H.drives):
                reach = (period or whole) if _settles(step, step.H) else 0
                term = drive.operator, drive.shape, max(request.reach(step.H), reach)
                terms[f"drive {number} of {where}"] = term
    for where, (operator, shape, end) in terms.items():
        arrays[f"operator in {where}"] = operator
        for name, values in fingerprint(shape, end).items() if end else ():
            arrays[f"{name} in {where}"] = values
    return {
        name: np.array(as_numbers(each), np.complex128, ndmin=1)
        for name, each in arrays.items()
        if each is not None and np.size(each)
    }


def _settles(step: Step, hamiltonian: Hamiltonian | None = None) -> bool:
    return isinstance(step, Wait) and step.H is hamiltonian and bool(np.isinf(step.t).any())


@dataclass(eq=False)
class RunState:
    """What a checkpoint holds: the replicas of each series added up, or a solver's own arrays."""

    identity: Identity
    tallies: dict[str, Tally] = field(default_factory=dict)
    seconds: float = 0.0
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)  # replaced whole, never changed
