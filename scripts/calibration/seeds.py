"""Which collection of problems a seed belongs to."""

from pathlib import Path
from types import ModuleType

from calibration import cases, disorder, machines, molecules
from calibration.problem import Problem

AnyProblem = Problem | machines.Case | disorder.Case | molecules.Case


def kind_of(seed: int) -> cases.Kind:
    return _collection(seed).kind_of(seed)


def case(seed: int, folder: Path) -> tuple[AnyProblem, cases.Truth]:
    return _collection(seed).case(seed, folder)


def _collection(seed: int) -> ModuleType:
    later = molecules, disorder, machines
    return next((each for each in later if seed >= each.FIRST_SEED), cases)
