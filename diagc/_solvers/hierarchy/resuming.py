"""A search between two rounds, as the named arrays of a checkpoint.

The names are part of the file format, so they are spelt out here and never follow the code's.
"""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._kernels.hierarchy.lattice import Lattice
from diagc._solvers.hierarchy.control.answer import Answer
from diagc._solvers.hierarchy.control.assessment import Baseline
from diagc._solvers.hierarchy.control.members import Members
from diagc._solvers.hierarchy.control.predictions import Errors
from diagc._solvers.hierarchy.control.question import Solution
from diagc._solvers.hierarchy.control.runner import Setup
from diagc._solvers.hierarchy.control.search import Search
from diagc._solvers.hierarchy.equations.assembly import Equations, FitSettings, build_equations
from diagc._solvers.hierarchy.evolution.importance import Sizes

Arrays = Mapping[str, NDArray[Any]]

_log = logging.getLogger(__name__)

_FIT = "recipe_span", "recipe_misfits", "recipe_is_cautious", "recipe_fits", "recipe_finest"
_ANSWER_FIT = "answer_span", "answer_misfits", "answer_is_cautious", "answer_fits", "answer_finest"
_MEMBERS = "plan_parents", "plan_last_modes", "plan_forward", "plan_backward"
_STEP_TOLERANCE, _SHORTENINGS = "plan_local", "plan_shortenings"
_SIDE_MODES = "answer_side_modes"
_BASELINE = (
    "baseline_values", "baseline_currents", "baseline_members", "baseline_importance",
    "baseline_truncation",
)  # fmt: skip
_ANSWER = (
    "answer_values", "answer_currents", "answer_value_changes", "answer_current_changes",
    "answer_measured", "answer_unmeasured", "answer_current_tolerance", "answer_members",
    "answer_depth", "answer_modes",
)  # fmt: skip


def arrays_of(search: Search) -> Arrays:
    assert search.setup is not None
    (equations, lattice, sizes), step_tolerance, shortenings = search.setup
    named: dict[str, Any] = {
        "history": np.reshape(search.history, (-1, 2)),
        "asked": _asked(search),
        "observables": search.question.marks,
        "conjugates": equations.table.conjugates,
        _STEP_TOLERANCE: step_tolerance,
        _SHORTENINGS: shortenings,
    }
    named.update(_fit_arrays(_FIT, equations.fit_settings))
    norms = (each[:, 0] for each in sizes)
    named.update(zip(_MEMBERS, (lattice.parents, lattice.last_modes, *norms), strict=True))
    if baseline := search.baseline:
        named.update(zip(_BASELINE, (*baseline.solution[:2], *baseline[1:]), strict=True))
        named.update(_energies("baseline", baseline.solution))
    if (best := search.best) and search.best_equations:
        named.update(_fit_arrays(_ANSWER_FIT, search.best_equations.fit_settings))
        named.update(
            zip(_ANSWER, (*best.solution[:2], *best.changes[:2], *best[2:-1]), strict=True)
        )
        named.update({_SIDE_MODES: best.side_modes} if best.side_modes else {})
        named.update(_energies("answer", best.solution) | _energies("answer_changed", best.changes))
    if (frequencies := search.question.schedule.bath_frequencies) is not None:
        named["bath_frequencies"] = frequencies
    return {name: np.asarray(value) for name, value in named.items()}


def resume(search: Search, saved: Arrays) -> None:
    """Go on from the saved members. The answers count only if the same was asked of them."""
    try:
        search.setup = _setup(search, saved)
    except (KeyError, ValueError) as error:
        _log.info("hierarchy: starting afresh, because the checkpoint does not fit (%s)", error)
        return
    search.resumed_members = len(search.setup.members.lattice)
    is_same = np.array_equal(saved["asked"], _asked(search))
    frequencies: Any = search.question.schedule.bath_frequencies
    is_same &= np.array_equal(
        saved.get("bath_frequencies", ()), () if frequencies is None else frequencies
    )
    if not (is_same and np.array_equal(saved["observables"], search.question.marks)):
        return
    search.history = [(int(members), error) for members, error in saved["history"].tolist()]
    if _BASELINE[0] in saved:
        values, currents, *others = _read(saved, _BASELINE)
        search.baseline = Baseline(_solution(saved, "baseline", values, currents), *others)
    if _ANSWER[0] in saved:
        parts = _read(saved, _ANSWER)
        solution = _solution(saved, "answer", *parts[:2])
        changes = _solution(saved, "answer_changed", *parts[2:4])
        search.best = Answer(solution, changes, Errors(*parts[4]), Errors(*parts[5]), *parts[6:])
        search.best = search.best._replace(side_modes=int(saved.get(_SIDE_MODES, 0)))
        search.best_equations = _equations(search, saved, _ANSWER_FIT)


def _fit_arrays(names: tuple[str, ...], settings: FitSettings) -> dict[str, Any]:
    return {name: x for name, x in zip(names, settings, strict=True) if x is not None}


def _energies(owner: str, solution: Solution) -> dict[str, Any]:
    arrays = {
        f"{owner}_energies": solution.energies,
        f"{owner}_energy_scale": solution.energy_scale,
    }
    return arrays if solution.energies.ndim > 2 else {}


def _solution(saved: Arrays, owner: str, values: Any, currents: Any) -> Solution:
    names = f"{owner}_energies", f"{owner}_energy_scale"
    return Solution(values, currents, *(_read(saved, names) if names[0] in saved else ()))


def _setup(search: Search, saved: Arrays) -> Setup:
    parents, last_modes, *norms = _read(saved, _MEMBERS)
    if max([len(parents), *saved["history"][:, 0]]) > (search.runner.max_members or np.inf):
        raise ValueError("it has more than max_members")
    equations = _equations(search, saved, _FIT)
    members = Members.smallest(equations)
    if len(parents):
        if not np.array_equal(saved["conjugates"], equations.table.conjugates):
            raise ValueError("the fit has other modes")
        sizes = Sizes(*(each.reshape(len(parents), -1) for each in norms))
        members = Members(equations, Lattice(equations.table, parents, last_modes), sizes)
    return Setup(members, float(saved[_STEP_TOLERANCE]), int(saved.get(_SHORTENINGS, 0)))


def _equations(search: Search, saved: Arrays, names: tuple[str, ...]) -> Equations:
    settings = FitSettings(*_read(saved, names if names[-1] in saved else names[:-1]))
    return build_equations(search.question.schedule, settings, lambda work: None)


def _asked(search: Search) -> NDArray[np.float64]:
    question = search.question
    asked = np.array([question.tolerance, question.request.currents])
    mixing = question.schedule.system.given_couplings
    return np.append(asked, mixing.numbers()) if question.request.currents else asked


def _read(saved: Arrays, names: tuple[str, ...]) -> list[Any]:
    arrays = [np.asarray(saved[name]) for name in names]
    return [array if array.ndim else array.item() for array in arrays]
