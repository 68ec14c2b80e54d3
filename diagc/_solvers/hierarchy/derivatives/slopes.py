"""Derivatives by one parameter each, with errors from the hierarchies of a check."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from diagc._solvers.hierarchy.derivatives.adjoint import effects
from diagc._solvers.hierarchy.derivatives.anchor import Anchor, Runs
from diagc._solvers.hierarchy.derivatives.outputs import (
    followed,
    largest_in_time,
    outputs_of,
    weighted_operators,
)
from diagc._solvers.hierarchy.derivatives.problem import Change, Problem
from diagc._solvers.hierarchy.evolution.grid import turning_stage
from diagc._support.arrays import Matrix, Reals

_NOISE = 1e-8  # of a difference of the inputs
_BENT = 0.01  # a second difference that is this share of the first one shows a kink or a jump
_OF_THE_LARGEST = 0.2  # at any time; with few steps, a change can be small by chance for a while
_POORLY_FITTED = 0.03  # of C(t)


class Pair(NamedTuple):
    """The problems on both sides of x along one parameter. On a border, one of them is x itself."""

    low: Problem
    high: Problem
    width: float
    change: Change
    is_centred: bool

    @property
    def scale(self) -> float:
        """About the largest derivative that an entry of rho could have."""
        return self.change.radians / self.width

    @property
    def inaccuracy(self) -> float:
        """The relative error of taking a difference for the derivative."""
        return _NOISE + self.change.radians ** (1 + self.is_centred)


class Slopes(NamedTuple):
    """Derivatives, with a last axis for the parameters.

    Attributes:
        measured: the part of `errors` that a better hierarchy would lower.
    """

    values: Any
    errors: Reals
    measured: Reals


def jacobian(anchor: Anchor, here: Runs, pairs: Sequence[Pair]) -> Slopes:
    columns = []
    for pair in pairs:
        (*others, best), doubt = _differences(anchor, here, pair)
        measured = followed(here.problem, np.abs(others - best).max(axis=0))
        measured = np.maximum(measured, _OF_THE_LARGEST * largest_in_time(here.problem, measured))
        columns.append((best, measured + doubt, measured))
    return Slopes(*(np.stack(each, axis=-1) for each in zip(*columns, strict=True)))


def gradient(anchor: Anchor, here: Runs, pairs: Sequence[Pair], by_runs: Matrix) -> Slopes:
    """Return the derivatives of Re sum conj(weights) outputs. Each run has its own weights."""
    problem, question, weights = here.problem, here.question, by_runs[-1]
    by_run, (least, doubts) = np.zeros((len(here.runs), len(pairs))), np.zeros((2, len(pairs)))
    in_h = [k for k, pair in enumerate(pairs) if pair.change.radians and not pair.change.has_more]
    if not _suits_adjoint(here, len(in_h)):
        in_h = []
    for k in sorted({*range(len(pairs))} - {*in_h}):
        slopes, doubt = _differences(anchor, here, pairs[k])
        by_run[:, k] = (slopes * by_runs.conj()).real.reshape(len(slopes), -1).sum(axis=1)
        sizes = followed(problem, np.abs(slopes - slopes[-1]).max(axis=0))
        least[k], doubts[k] = np.linalg.norm(weights * sizes), np.sum(np.abs(weights) * doubt)
    if in_h:
        operators = [weighted_operators(problem, question, each) for each in by_runs]
        changes = [pairs[k].change.hamiltonians for k in in_h]
        is_hermitian = problem.request.is_hermitian or problem.request.kind == "map"
        widths, scales, inaccuracies = np.transpose(
            [(pairs[k].width, pairs[k].scale, pairs[k].inaccuracy) for k in in_h]
        )
        tasks = zip(here.runs, operators, strict=True)
        found = np.array([effects(run.hierarchy, own, changes, is_hermitian) for run, own in tasks])
        by_run[:, in_h] = found = found / widths
        # A change can be small by chance. Those of the other parameters and the values then tell.
        usual = np.sqrt(np.mean((np.abs(found - found[-1]).max(axis=0) / scales) ** 2))
        least[in_h] = usual * scales / 2 + _relative_error(here) * np.abs(found[-1])
        doubts[in_h] = (
            inaccuracies * np.abs(found[-1]) + _NOISE**1.5 * scales * np.abs(weights).sum()
        )
    measured = np.maximum(np.abs(by_run - by_run[-1]).max(axis=0), least)
    return Slopes(by_run[-1], measured + doubts, measured)


def _suits_adjoint(here: Runs, parameters: int) -> bool:
    """The adjoint takes each branch on its own, where a plain run may take all in one product."""
    schedule = here.question.schedule
    is_turned = turning_stage(schedule, len(here.question.observables)) < len(schedule.stages)
    return not schedule.has_limit and not (is_turned and schedule.branches > parameters)


def _outputs(found: Runs) -> Matrix:
    """Return those of each run, and NaN for one that is unstable."""
    stable = [run.solution.values for run in found.runs if run.solution]
    if len(stable) < len(found.runs):
        return np.array(np.nan + 0j)
    return np.array([outputs_of(found.problem, found.question, values) for values in stable])


def _relative_error(here: Runs) -> float:
    outputs = _outputs(here)
    return float(np.abs(outputs - outputs[-1]).max() / (np.abs(outputs).max() or 1))


def _differences(anchor: Anchor, here: Runs, pair: Pair) -> tuple[Matrix, Reals]:
    """Return the derivative of the outputs in each run, and an error that all runs would share."""
    middle, change = _outputs(here), pair.change
    if not (change.radians or change.has_more):
        return np.zeros_like(middle), np.zeros(middle.shape[1:])
    setups = [run.setup for run in here.runs]
    sides = [
        here if problem is here.problem else anchor.solved(problem, setups, change.has_baths)
        for problem in (pair.low, pair.high)
    ]
    low, high = (_outputs(side) + 0 * middle for side in sides)
    rise, bend = np.abs(high - low)[-1], np.abs(high + low - 2 * middle)[-1] * pair.is_centred
    doubt = pair.inaccuracy * rise.max() + _NOISE**1.75 * np.abs(middle).max()
    doubt = doubt + bend * (bend.max() > _BENT * rise.max())
    if change.reservoirs:
        # The fit of a bath that hardly acts may be poor in all runs, and so its derivative.
        fits = sides[1].runs[-1].setup.members.equations.fits.fits
        share = max(fits[i].misfit / (fits[i].smooth.series.norm or 1) for i in change.reservoirs)
        doubt = doubt + share * (share > _POORLY_FITTED) * rise.max()
    return (high - low) / pair.width, doubt / pair.width
