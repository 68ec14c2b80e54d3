"""The solvers by name, and which of them takes a problem."""

from collections.abc import Callable, Iterator
from importlib import import_module

from diagc._model.model import Model
from diagc._model.options import Options
from diagc._model.request import Request
from diagc._model.suitability import features_of
from diagc._solvers.auto import Auto
from diagc._solvers.solver import Solver
from diagc._support.spelling import unknown_name
from diagc.errors import InputError

# Each is imported when it is first needed. "auto" tries them, and a refusal lists them, in order.
SOLVERS: dict[str, Callable[[], Solver]] = {
    "hierarchy": lambda: import_module("diagc._solvers.hierarchy.solver").HierarchySolver(),
    "folded": lambda: import_module("diagc._solvers.folded.method").FoldedSolver(),
    "dyson": lambda: import_module("diagc._solvers.contour.methods").DysonSolver(),
    "inchworm": lambda: import_module("diagc._solvers.contour.methods").InchwormSolver(),
}


# Inchworm takes the same problems with less noise.
_ONLY_BY_NAME = ("dyson",)


def solver_named(name: object) -> Solver:
    if not isinstance(name, str) or name not in (Auto.name, *SOLVERS):
        raise unknown_name("method", name, (Auto.name, *SOLVERS))
    if name == Auto.name:
        return Auto([make for each, make in SOLVERS.items() if each not in _ONLY_BY_NAME])
    return SOLVERS[name]()


def check_method(name: str, model: Model, request: Request, options: Options) -> None:
    """Refuse what a solver would otherwise ignore, and name the solvers that take it."""
    solver, features = solver_named(name), features_of(model, request, options)
    for feature in features:
        if feature not in solver.takes:
            able = [other.name for other in _all_solvers() if other.takes.issuperset(features)]
            raise InputError(f"{name} does not take {feature.value}{_advice(able)}")
    for option in options.particular():
        if option not in solver.options:
            owners = [other.name for other in _all_solvers() if option in other.options]
            if len(owners) < 2:
                raise InputError(f"{name} does not take the option {option}{_advice(owners)}")
            raise InputError(f"{option} is an option of {_listed(owners, 'and')}, not of {name}")


def _all_solvers() -> Iterator[Solver]:
    return (make() for make in SOLVERS.values())


def _advice(names: list[str]) -> str:
    ways = [f'the {name} solver (diagc.{name}, or method = "{name}")' for name in names]
    return f"; use {_listed(ways, 'or')}" if ways else ""


def _listed(words: list[str], conjunction: str) -> str:
    return f" {conjunction} ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
