"""A compiler for diagram sums, with hierarchy and Monte Carlo solvers for open quantum systems."""

import importlib as _importlib
import typing as _typing

from diagc._version import __version__

if _typing.TYPE_CHECKING:
    from diagc import baths, diagrams, drives, errors, generated
    from diagc._api.correlation import CorrelationResult, correlation
    from diagc._api.dynamical_map import MapResult, dynamical_map
    from diagc._api.hierarchy_derivative import hierarchy_derivative
    from diagc._api.loading import load
    from diagc._api.parametric import Parametric
    from diagc._api.result import Result
    from diagc._api.sequence import SequenceResult, sequence
    from diagc._api.solvers import dyson, folded, hierarchy, inchworm, solve
    from diagc._api.sums import hafnian, linked
    from diagc._api.sweep import SweepResult, sweep
    from diagc._compiler.driver import generate
    from diagc._compiler.rules.compiled_sum import CompiledSum, compile_sum
    from diagc._compiler.show import formula
    from diagc._estimates.progress import Progress
    from diagc._kernels.dispatch import instruction_set, instruction_sets, set_instruction_set
    from diagc._kernels.folded.sums import folded_sum
    from diagc._kernels.loops.sums import loop_hafnian
    from diagc._kernels.store import get_include
    from diagc._model.couplings import RotatingWave, correlated
    from diagc._model.request import Apply, Wait
    from diagc._model.units import Units

__all__ = [
    "Apply",
    "CompiledSum",
    "CorrelationResult",
    "MapResult",
    "Parametric",
    "Progress",
    "Result",
    "RotatingWave",
    "SequenceResult",
    "SweepResult",
    "Units",
    "Wait",
    "__version__",
    "baths",
    "compile_sum",
    "correlated",
    "correlation",
    "diagrams",
    "drives",
    "dynamical_map",
    "dyson",
    "errors",
    "folded",
    "folded_sum",
    "formula",
    "generate",
    "generated",
    "get_include",
    "hafnian",
    "hierarchy",
    "hierarchy_derivative",
    "inchworm",
    "instruction_set",
    "instruction_sets",
    "linked",
    "load",
    "loop_hafnian",
    "sequence",
    "set_instruction_set",
    "solve",
    "sweep",
]

# Names load on first use, so the runtime never pays for the compiler, nor the build for NumPy.
_HOMES = {
    "Apply": "_model.request",
    "CompiledSum": "_compiler.rules.compiled_sum",
    "CorrelationResult": "_api.correlation",
    "MapResult": "_api.dynamical_map",
    "Parametric": "_api.parametric",
    "Progress": "_estimates.progress",
    "Result": "_api.result",
    "RotatingWave": "_model.couplings",
    "SequenceResult": "_api.sequence",
    "SweepResult": "_api.sweep",
    "Units": "_model.units",
    "Wait": "_model.request",
    "compile_sum": "_compiler.rules.compiled_sum",
    "correlated": "_model.couplings",
    "correlation": "_api.correlation",
    "dynamical_map": "_api.dynamical_map",
    "dyson": "_api.solvers",
    "folded": "_api.solvers",
    "folded_sum": "_kernels.folded.sums",
    "formula": "_compiler.show",
    "generate": "_compiler.driver",
    "get_include": "_kernels.store",
    "hafnian": "_api.sums",
    "hierarchy": "_api.solvers",
    "hierarchy_derivative": "_api.hierarchy_derivative",
    "inchworm": "_api.solvers",
    "instruction_set": "_kernels.dispatch",
    "instruction_sets": "_kernels.dispatch",
    "linked": "_api.sums",
    "load": "_api.loading",
    "loop_hafnian": "_kernels.loops.sums",
    "sequence": "_api.sequence",
    "set_instruction_set": "_kernels.dispatch",
    "solve": "_api.solvers",
    "sweep": "_api.sweep",
}


def __getattr__(name: str) -> _typing.Any:
    if name not in __all__:
        raise AttributeError(f"module 'diagc' has no attribute {name!r}")
    if name not in _HOMES:
        return _importlib.import_module(f"diagc.{name}")
    globals()[name] = getattr(_importlib.import_module(f"diagc.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
