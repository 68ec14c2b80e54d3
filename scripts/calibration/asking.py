"""Puts a problem to diagc, as a user would."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import diagc
from calibration.problem import Apply, Bath, Drive, Problem, Wait

_MEMORY = 40


class Withheld(Exception):
    """The solver gave no steady state, for the reason in the message."""


def ask(
    problem: Problem, more_baths: Sequence[Any] = (), **options: Any
) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """Return the values and their errors, in the order of the truth, and the run's `stats`."""
    question, last = problem.question, problem.steps[-1]
    terms = [[drive.operator, _shape(drive)] for drive in problem.drives if not drive.is_jump]
    varying = [[drive.operator, _shape(drive)] for drive in problem.drives if drive.is_jump]
    hamiltonian = [problem.hamiltonian, *terms] if terms else problem.hamiltonian
    system = hamiltonian, [*map(pair_of, problem.baths), *more_baths]
    options["jumps"] = problem.jumps + varying
    if question == "sequence":
        steps, observables = list(map(_step, problem.steps)), problem.observables
        r = diagc.sequence(*system, problem.start, steps, observables=observables, **options)
        return _rows(r.expect), _rows(r.total_error), r.stats

    # A limit needs no times, but the folded solver looks no further back than the last one.
    brief = _MEMORY if options.get("method") == "folded" else 1
    times = np.r_[0, brief if question.startswith("steady") else last.times]
    if question == "map":
        r = diagc.dynamical_map(*system, times, **options)
        return np.moveaxis(r.maps[1:], 0, -1), np.moveaxis(r.total_error[1:], 0, -1), r.stats
    if question == "correlation":
        start = None if isinstance(problem.steps[0], Wait) else problem.start
        operators = problem.observables[0], problem.steps[-2].left
        r = diagc.correlation(*system, *operators, times, rho0=start, **options)
        return r.values[1:], r.total_error[1:], r.stats

    if question.endswith("currents"):
        options["currents"] = True
    r = diagc.solve(*system, problem.start, times, observables=problem.observables, **options)
    if question == "dynamics":
        return _rows(r.expect)[:, 1:], _rows(r.total_error)[:, 1:], r.stats
    if question == "currents":
        return r.heat_current[:, 1:], r.heat_current_error[:, 1:], r.stats
    if (r.steady_expect if question == "steady" else r.steady_heat_current) is None:
        raise Withheld(r.stats["steady_state"])
    if question == "steady":
        return _rows(r.steady_expect), _rows(r.steady_expect_error), r.stats
    return r.steady_heat_current, r.steady_heat_current_error, r.stats


def _rows(by_observable: Any) -> np.ndarray:
    return np.array(list(by_observable.values()))


def _step(step: Apply | Wait) -> diagc.Apply | diagc.Wait:
    if isinstance(step, Apply):
        return diagc.Apply(step.left, step.right)
    return diagc.Wait(step.times if len(step.times) > 1 else step.times[0], H=step.hamiltonian)


def pair_of(bath: Bath) -> tuple[diagc.baths.Bath, Any]:
    given = bath.parameters
    coupling = diagc.RotatingWave(bath.coupling) if bath.is_rotating else bath.coupling
    if bath.kind != "modes":
        return getattr(diagc.baths, bath.kind.title())(**given), coupling
    if given["kappa"].any():
        return diagc.baths.Exponentials(*bath.exponentials()), coupling
    strengths = given["g"] * np.sqrt(2 * given["omega"])
    return diagc.baths.Modes(given["omega"], strengths, temperature=given["temperature"]), coupling


def _shape(drive: Drive) -> Any:
    if drive.envelope == "endless":
        return diagc.drives.Cosine(drive.amplitude, drive.frequency)
    if drive.envelope == "gaussian":
        return diagc.drives.Gaussian(drive.amplitude, drive.centre, drive.width, drive.frequency)
    return drive.__call__
