"""Turns the answer of a search into findings, in the user's basis and with the user's errors."""

from typing import Any

import numpy as np

from diagc._record.findings import Changes, Currents, Findings, Stats
from diagc._solvers.hierarchy.bounds import bath_energy_of, error_bars
from diagc._solvers.hierarchy.control.answer import Answer
from diagc._solvers.hierarchy.control.question import Question
from diagc._solvers.hierarchy.control.search import Search
from diagc._solvers.hierarchy.equations.assembly import Equations
from diagc._solvers.hierarchy.equations.misfits import (
    exact_spectrum,
    fitted_spectrum,
    tabulated_spectrum,
)
from diagc._solvers.hierarchy.forecast import members_needed
from diagc._support.arrays import Matrix, Reals
from diagc.baths._base import has_density
from diagc.errors import AccuracyWarning, ToleranceWarning

_PLOTTED_FREQUENCIES = 200


def findings_of(search: Search, stopped_by: str) -> Findings:
    question, answer, equations = search.question, search.best, search.best_equations
    assert answer is not None and equations is not None
    runs = [
        _for_the_user(question, values, currents)
        for values, currents in (answer.solution[:2], *zip(*answer.changes[:2], strict=True))
    ]
    solution, changes = runs[0], Changes(*(np.stack(part)[1:] for part in zip(*runs, strict=True)))
    errors, current_errors = error_bars(question, answer, changes)
    members, errors_over_tolerance = np.reshape(search.history, (-1, 2)).T
    has_currents = question.request.currents
    return Findings(
        solution.states,
        errors,
        _stats(equations, answer, stopped_by),
        doubts=() if stopped_by == "tolerance" else (_warning(search, answer, stopped_by),),
        values=None if question.has_states else solution.values,
        currents=Currents(solution.currents, current_errors) if has_currents else None,
        bath_energy=bath_energy_of(question, answer),
        changes=changes,
        frame=np.diag(question.schedule.system.frame + 0j),
        arrays={
            "round_members": members,
            "round_errors": question.tolerance * errors_over_tolerance,
            **_spectra(equations),
        },
    )


def _for_the_user(question: Question, values: Matrix, currents: Reals) -> Changes:
    """Return the states, the columns and the currents of a solution, or of a change of it."""
    request, shape = question.request, question.shape
    states = np.zeros((*shape, 0, 0), np.complex128)
    if question.has_states:
        states = question.states(values).reshape(*shape, request.levels, request.levels)
    turns = np.array([-1j if column.part == "im" else 1 for column in request.columns])
    columns = (question.expectations(values)[..., question.owners] * turns).real
    return Changes(states, columns.T.reshape(-1, *shape), currents.reshape(len(currents), *shape))


def _stats(equations: Equations, answer: Answer, stopped_by: str) -> Stats:
    stats: Stats = {
        "stopped_by": stopped_by,
        "converged": stopped_by == "tolerance",
        "members": int(answer.members),
        "depth": int(answer.depth),
        "modes": int(answer.modes),
    }
    if answer.side_modes:
        stats["side_modes"] = int(answer.side_modes)
    if equations.fits.fits:
        stats["horizon"] = min(fit.smooth.end for fit in equations.fits.fits)
    return stats


def _warning(search: Search, answer: Answer, stopped_by: str) -> AccuracyWarning:
    tolerance = search.question.tolerance
    start = (
        f"the hierarchy reached an error of {tolerance * answer.error_over_tolerance:.2g} with "
        f"{answer.members:,} members, where the tolerance is {tolerance:.2g}"
    )
    if answer.error_over_tolerance <= 1 and stopped_by in ("max_seconds", "max_members", "memory"):
        start = (
            f"the hierarchy's answer, from {answer.members:,} members, could not be confirmed, and "
            "may be further off than its error says"
        )
    if stopped_by == "memory_error":
        cause = "C(t) cannot be fitted more closely"
        if search.question.schedule.has_limit:
            cause += ", or the system relaxes too slowly beside it to have a definite limit"
        return ToleranceWarning(f"{start}: {cause}; raise the tolerance or shorten the times")
    if stopped_by == "slow_progress":
        return ToleranceWarning(
            f"{start}: with so many sharp lines in the bath, the error falls very slowly; raise "
            "the tolerance, shorten the times, or set max_seconds to go on for that long"
        )
    if search.latest and search.latest.solution is None:
        return ToleranceWarning(
            f"{start}: one of {len(search.latest.sizes.forward):,} was unstable; "
            "shorten the times, put a strong, warm mode into H, or allow far more members"
        )
    if stopped_by in ("step_error", "truncation_error"):
        return ToleranceWarning(f"{start}: rounding prevents a smaller error; raise the tolerance")
    remedy = "allow more memory" if stopped_by == "memory" else f"raise {stopped_by}"
    needed = members_needed(search)
    return ToleranceWarning(
        f"{start}; that would take about {needed:,.0f} members, so {remedy} or raise the tolerance"
    )


def _spectra(equations: Equations) -> dict[str, Any]:
    """Return each bath's spectrum and that of its fit, around the frequencies of the system."""
    reservoirs, fits = equations.schedule.system.reservoirs, equations.fits
    pairs = {id(fit): (each, fit) for each, fit in zip(reservoirs, fits.fits, strict=True)}
    if not pairs:
        return {}
    frequencies = 3 * fits.frequency * np.linspace(-1, 1, _PLOTTED_FREQUENCIES)
    rows = []
    for reservoir, fit in pairs.values():
        if has_density(reservoir.bath) and reservoir.carrier is None:
            rows.append(
                (exact_spectrum(reservoir.bath, frequencies), fitted_spectrum(fit, frequencies))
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
