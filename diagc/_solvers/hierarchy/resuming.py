"""A search between two rounds, as the named arrays of a checkpoint."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._kernels.hierarchy.lattice import Lattice
from diagc._solvers.hierarchy.assessment import Answer
from diagc._solvers.hierarchy.equations.assembly import Recipe, build_equations
from diagc._solvers.hierarchy.planning import Plan
from diagc._solvers.hierarchy.search import Search

Arrays = Mapping[str, NDArray[Any]]

_log = logging.getLogger(__name__)


def arrays_of(search: Search) -> Arrays:
    plan, question = search.plan._asdict(), search.question
    records = {"recipe": plan.pop("recipe")._asdict(), "plan": plan}
    for name in ("before", "best"):
        if answer := getattr(search, name):
            records[name] = answer._asdict()
    return {
        "history": np.reshape(search.history, (-1, 2)),
        "asked": _asked(search),
        "conjugates": search.equations.table.conjugates if search.equations else np.zeros(0),
        "observables": question.observables,
        **{
            f"{name}_{key}": np.asarray(value)
            for name, each in records.items()
            for key, value in each.items()
        },
    }


def resume(search: Search, saved: Arrays) -> None:
    """Go on from the saved members. The answers count only if the same was asked of them."""
    try:
        recipe = Recipe(**_fields(saved, "recipe", Recipe._fields))
        plan = Plan(recipe, **_fields(saved, "plan", Plan._fields[1:]))
        if (
            search.max_members
            and max(len(plan.parents), *saved["history"][:, 0], 0) > search.max_members
        ):
            raise ValueError("it has more than max_members")
        answers = {
            name: Answer(**_fields(saved, name, Answer._fields))
            for name in ("before", "best")
            if f"{name}_values" in saved
        }
        equations = build_equations(search.question.program, recipe, lambda work: None)
        if len(plan.parents):
            Lattice(equations.table, plan.parents, plan.last_modes)
            if not np.array_equal(saved["conjugates"], equations.table.conjugates):
                raise ValueError("the fit has other modes")
    except (KeyError, ValueError) as error:
        _log.info("hierarchy: starting afresh, because the checkpoint does not fit (%s)", error)
        return
    search.plan, search.equations = plan, equations
    search.resumed_members = len(plan.parents)
    if np.array_equal(saved["asked"], _asked(search)) and np.array_equal(
        saved["observables"], search.question.observables
    ):
        search.history = [(int(members), excess) for members, excess in saved["history"].tolist()]
        search.before, search.best = answers.get("before"), answers.get("best")


def _asked(search: Search) -> NDArray[np.float64]:
    return np.array([search.question.tolerance, search.question.request.currents])


def _fields(saved: Arrays, name: str, keys: tuple[str, ...]) -> dict[str, Any]:
    arrays = {key: np.asarray(saved[f"{name}_{key}"]) for key in keys}
    return {key: array if array.ndim else array.item() for key, array in arrays.items()}
