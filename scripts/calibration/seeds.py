"""Which collection of problems a seed belongs to."""

from pathlib import Path
from types import ModuleType

from calibration import cases, disorder, machines
from calibration.problem import Problem

AnyProblem = Problem | machines.Case | disorder.Case


def kind_of(seed: int) -> cases.Kind:
    return _collection(seed).kind_of(seed)


def case(seed: int, folder: Path) -> tuple[AnyProblem, cases.Truth]:
    return _collection(seed).case(seed, folder)


def _collection(seed: int) -> ModuleType:
    return next((each for each in (disorder, machines) if seed >= each.FIRST_SEED), cases)
