"""Turns the answer of a search into findings, in the user's basis and with the user's errors."""

import math
from typing import Any

import numpy as np

from diagc._record.findings import Bounds, Currents, Findings, Stats
from diagc._solvers.hierarchy.assessment import Answer
from diagc._solvers.hierarchy.equations.assembly import Equations
from diagc._solvers.hierarchy.equations.misfits import (
    exact_spectrum,
    fitted_spectrum,
    tabulated_spectrum,
)
from diagc._solvers.hierarchy.question import Question
from diagc._solvers.hierarchy.search import Search
from diagc._support.arrays import Matrix, Reals
from diagc.baths._base import ContinuousBath
from diagc.errors import AccuracyWarning, ToleranceWarning

_PLOTTED_FREQUENCIES = 200


def findings_of(search: Search, answer: Answer, stopped_by: str) -> Findings:
    question, request = search.question, search.question.request
    program = question.program
    shape = (*[len(program.starts)] * (request.kind == "map"), *map(len, request.axes))
    is_later = np.zeros(len(program.starts), bool)
    for stage in program.stages:
        is_later = np.logical_or.outer(is_later, stage.delays > 0).ravel()
    share = (is_later.reshape(program.branches, -1) * _decay(question, answer)).reshape(shape)
    errors = {
        "step": answer.step.reshape(shape) * share,
        "truncation": answer.truncation * share,
        "memory": answer.memory * share,
    }
    names = list(dict.fromkeys(column.observable for column in request.columns))
    owners = [names.index(column.observable) for column in request.columns]
    states, values = np.zeros((*shape, 0, 0), np.complex128), None
    if question.has_states:
        states = _states(question, answer.values).reshape(*shape, request.levels, request.levels)
    else:
        turns = np.array([-1j if column.part == "im" else 1 for column in request.columns])
        values = np.moveaxis((answer.values[..., owners] * turns).real, -1, 0).reshape(-1, *shape)
    entries = (
        question.entry_size * _can_be_nonzero(question) if question.has_states else np.zeros((0, 0))
    )
    bounds = {
        name: Bounds(
            np.multiply.outer(error, entries * (question.leeway if name == "truncation" else 1)),
            np.multiply.outer(question.sizes[owners], error),
        )
        for name, error in errors.items()
    }
    currents = None
    if request.currents:
        total = answer.sensitivities * np.hypot.reduce(list(errors.values()))
        total = np.hypot(total, answer.misreadings.reshape(-1, *shape) * share)
        currents = Currents(answer.currents.reshape(-1, *shape), total)
    assert search.equations is not None
    members, excesses = np.reshape(search.history, (-1, 2)).T
    return Findings(
        states,
        bounds,
        _stats(search.equations, answer, stopped_by),
        doubts=() if stopped_by == "tolerance" else (_warning(search, answer, stopped_by),),
        values=values,
        currents=currents,
        frame=np.diag(program.system.frame + 0j),
        arrays={
            "round_members": members,
            "round_errors": question.tolerance * excesses,
            **_spectra(search.equations),
        },
    )


def _states(question: Question, values: Matrix) -> Matrix:
    states, levels = question.program.system.outward(values), question.request.levels
    if question.request.kind == "map":  # see `hermitian_units`
        of_units = states.reshape(levels, levels, -1, levels, levels)
        return np.asarray(((1 + 1j) * of_units + (1 - 1j) * of_units.swapaxes(0, 1)) / 2)
    if question.request.is_hermitian:
        return np.asarray((states + states.conj().swapaxes(-1, -2)) / 2)
    return states


def _can_be_nonzero(question: Question) -> Reals:
    program = question.program
    pattern = (program.left != 0) @ program.stages[-1].sector.pattern @ (program.right != 0)
    if (basis := program.system.basis) is not None:
        pattern = (basis != 0) @ pattern @ (basis != 0).T
    return np.asarray(pattern, float)


def _decay(question: Question, answer: Answer) -> Reals | float:
    """Return the share of the largest error that is left at each delay of a decaying coherence.

    A wrong rate shows as t exp(-t), which the root of the signal's own decay stays above.
    """
    stage = question.program.stages[-1]
    if len(stage.sector.populations) or not question.has_states or len(stage.delays) < 2:
        return 1.0
    sizes = np.linalg.norm(answer.values, axis=(-2, -1)).reshape(-1, len(stage.delays)).max(axis=0)
    envelope = np.maximum.accumulate(sizes[::-1])[::-1]
    earlier = envelope[np.searchsorted(stage.delays, 0.7 * stage.delays)]
    return np.asarray(np.clip(2 * np.sqrt(earlier / (envelope[0] or 1)), 0.01, 1))


def _stats(equations: Equations, answer: Answer, stopped_by: str) -> Stats:
    stats: Stats = {
        "stopped_by": stopped_by,
        "converged": stopped_by == "tolerance",
        "members": int(answer.members),
        "depth": int(answer.depth),
        "modes": int(answer.modes),
    }
    if equations.fits.fits:
        stats["horizon"] = min(fit.smooth.end for fit in equations.fits.fits)
    return stats


def _warning(search: Search, answer: Answer, stopped_by: str) -> AccuracyWarning:
    tolerance = search.question.tolerance
    start = (
        f"the hierarchy reached an error of {tolerance * answer.excess:.2g} with "
        f"{answer.members:,} members, where the tolerance is {tolerance:.2g}"
    )
    if stopped_by == "memory_error":
        cause = "C(t) cannot be fitted more closely"
        if search.question.program.has_limit:
            cause += ", or the system relaxes too slowly beside it to have a definite limit"
        return ToleranceWarning(f"{start}: {cause}; raise the tolerance or shorten the times")
    if search.latest and search.latest.answer is None:
        return ToleranceWarning(
            f"{start}: one of {len(search.latest.sizes.forward):,} was unstable; "
            "shorten the times, put a strong, warm mode into H, or allow a far larger one"
        )
    if stopped_by in ("step_error", "truncation_error"):
        return ToleranceWarning(f"{start}: rounding prevents a smaller error; raise the tolerance")
    remedy = "allow more memory" if stopped_by == "memory" else f"raise {stopped_by}"
    needed = members_needed(search, answer)
    return ToleranceWarning(
        f"{start}; that would take about {needed:,.0f} members, so {remedy} or raise the tolerance"
    )


def members_needed(search: Search, answer: Answer) -> float:
    """Return the members at which the error would meet the tolerance, if it falls as it has."""
    power = 2.0  # usual, and assumed until there are two sizes
    earlier = [each for each in search.history if 2 * each[0] <= answer.members]
    if earlier:
        power = math.log(earlier[-1][1] / answer.excess) / math.log(answer.members / earlier[-1][0])
    needed = answer.members * max(answer.excess, 1) ** (1 / min(max(power, 1), 4))
    tried = max([len(search.plan.parents), *(members for members, _ in search.history)])
    return float(f"{max(needed, tried):.2g}")


def _spectra(equations: Equations) -> dict[str, Any]:
    """Return each bath's spectrum and that of its fit, around the frequencies of the system."""
    contacts, fits = equations.program.system.contacts, equations.fits
    pairs = {id(fit): (each, fit) for each, fit in zip(contacts, fits.fits, strict=True)}
    if not pairs:
        return {}
    frequencies = 3 * fits.frequency * np.linspace(-1, 1, _PLOTTED_FREQUENCIES)
    rows = []
    for contact, fit in pairs.values():
        if isinstance(contact.bath, ContinuousBath) and contact.carrier is None:
            rows.append(
                (exact_spectrum(contact.bath, frequencies), fitted_spectrum(fit, frequencies))
            )
        else:  # it may have lines, which only a width makes visible
            width = max(6 / fit.smooth.end, fits.frequency / 5)
            rows.append(
                (
                    tabulated_spectrum(fit, frequencies, width),
                    fitted_spectrum(fit, frequencies, width),
                )
            )
    exact, fitted = np.swapaxes(rows, 0, 1)
    return {"fit_frequencies": frequencies, "bath_spectrum": exact, "fit_spectrum": fitted}
