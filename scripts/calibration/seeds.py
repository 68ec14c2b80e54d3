"""Which collection of problems a seed belongs to."""

from pathlib import Path

from calibration import cases, machines
from calibration.problem import Problem


def kind_of(seed: int) -> cases.Kind:
    return (machines if seed >= machines.FIRST_SEED else cases).kind_of(seed)


def case(seed: int, folder: Path) -> tuple[Problem | machines.Case, cases.Truth]:
    return (machines if seed >= machines.FIRST_SEED else cases).case(seed, folder)
