"""Draws the problem of a seed, and finds its true answer. Nothing here imports diagc."""

import itertools
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from calibration import cumulants, evolution, hiding
from calibration.dice import Dice
from calibration.equations import TooCostly
from calibration.families import FAMILIES
from calibration.problem import Problem

# A truth is refined to AIM while that is cheap, and else to REQUIRED.
AIM, REQUIRED = 5e-7, 5e-5
_CHEAP_SECONDS, _MOST_SECONDS = 0.15, 1.2
_ROUNDING = 1e-9  # which refining does not show
_ATTEMPTS = 100
_VERSION = 2  # of the kept truths; raise it when their method changes


class Kind(NamedTuple):
    family: str
    question: str
    place: str  # "plain", or what the problem is hidden among


class Truth(NamedTuple):
    """[observable or bath, start, time]. The error is the change from the next coarser cutoff."""

    values: np.ndarray
    errors: np.ndarray

    def scale(self, question: str) -> float:
        """What a tolerance is a share of."""
        is_relative = question.endswith(("currents", "energy"))
        return float(np.abs(self.values).max()) if is_relative else 1.0

    def error(self, question: str) -> float:
        return float(self.errors.max()) / self.scale(question)


def kind_of(seed: int) -> Kind:
    dice, family = Dice(seed), list(FAMILIES)[seed % len(FAMILIES)]
    question = dice.pick(FAMILIES[family][1])
    return Kind(family, question, dice.pick(hiding.places(question)))


def plain_kind(families: Mapping[str, tuple[Any, Sequence[str]]], seed: int) -> Kind:
    """The kind of a seed in another collection, whose problems are never hidden."""
    family = list(families)[seed % len(families)]
    return Kind(family, Dice(seed).pick(families[family][1]), "plain")


def case(seed: int, folder: Path) -> tuple[Problem, Truth]:
    """A problem whose truth is zero or too costly is drawn again, with the same kind."""
    family, question, place = kind_of(seed)
    for attempt in range(1, _ATTEMPTS):
        dice = Dice(seed, attempt)
        problem = FAMILIES[family][0](dice, question)
        truth = _kept_truth(problem, folder)
        if not truth or np.abs(truth.values).max() <= 100 * truth.errors.max():
            continue
        if place == "levels":
            problem = hiding.among_idle_levels(dice, problem)
        elif place != "plain":
            spin = hiding.spectator(dice, problem, place)
            if not (other := _kept_truth(spin, folder)):
                continue
            values = hiding.joint_answer(problem, truth.values, other.values)
            sizes = [np.abs(x.values) for x in (truth, other)]
            errors = hiding.joint_answer(problem, sizes[0] + truth.errors, sizes[1] + other.errors)
            problem, truth = hiding.beside(problem, spin), Truth(values, errors - np.abs(values))
        if question != "map" and (place == "levels" or (place == "spin" and dice.chance(0.5))):
            problem = hiding.rotated(dice, problem)
        if truth.error(question) <= REQUIRED:
            return problem, truth
    raise TooCostly(f"no problem of seed {seed} has a truth")


def _kept_truth(problem: Problem, folder: Path) -> Truth | None:
    return kept_truth(folder / f"{problem.digest()}-{_VERSION}.npz", truth_of, problem)


def kept_truth(path: Path, find: Callable[[Any], Truth | None], problem: Any) -> Truth | None:
    """Return the truth in this file, and write it first if need be."""
    if not path.exists():
        truth, draft = find(problem), path.with_suffix(f".{os.getpid()}.npz")
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(draft, **(truth._asdict() if truth else {}))
        draft.replace(path)
    with np.load(path) as kept:
        return Truth(**kept) if kept else None


def truth_of(problem: Problem, seconds: float = _MOST_SECONDS) -> Truth | None:
    """None if it cannot be had to REQUIRED within these nominal seconds."""
    if cumulants.applies(problem):
        coarse, fine = (cumulants.answer(problem, fineness) for fineness in (1, 2))
        return Truth(fine, np.abs(fine - coarse) + _ROUNDING)
    budget, best = evolution.Budget(seconds), None
    answers = (evolution.answer(problem, fineness, budget) for fineness in itertools.count())
    with suppress(TooCostly), np.errstate(all="ignore"):  # a shallow hierarchy may be unstable
        for coarse, fine in itertools.pairwise(answers):
            truth = Truth(fine, np.abs(fine - coarse))
            truth = Truth(fine, truth.errors + _ROUNDING * truth.scale(problem.question))
            if truth.error(problem.question) <= REQUIRED:
                best = truth
                if truth.error(problem.question) <= AIM or seconds - budget.left > _CHEAP_SECONDS:
                    break
    return best
