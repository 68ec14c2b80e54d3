"""Shares a replica's samples among the orders and the cells of lag."""

from typing import NamedTuple

import numpy as np

from diagc._methods.folded.collocation import Reals
from diagc._methods.folded.control import costs
from diagc._methods.folded.control.assessment import Assessment
from diagc._methods.folded.plan import Grid, Plan
from diagc._methods.folded.resummation import Scheme

PLANNED_REPLICAS = 12
# With Sobol points the variance of orders 4, 6, ... falls like these powers of their number.
_POWERS = np.array([1.6, 1.25, 1.1, 1.05, 1, 1, 1, 1])
_FEWEST_SAMPLES, _WORTHWHILE_PILOT = 16, 48
_TIGHT = 5e-3
# In nominal seconds.
_LONGEST_REPLICA, _QUICK_REPLICA, _PILOT_SECONDS = 1.0, 0.02, 4e-4
# A plan that rests on few samples is not trusted with more than so many times their effort.
_MOST_GROWTH = 48
# Noise enters nonlinearly, so the bias grows with the number of replicas that share the samples.
_MOST_REPLICAS_BY_TOLERANCE = 0.1
# Every cell gets this share of the average, in case its few samples missed the large ones.
_FLOOR = 0.05


class Proposal(NamedTuple):
    plan: Plan
    replicas: int | None  # that it should need; None if it is only a step towards such a plan
    seconds: float  # nominal, to reach the goal


def first_pilot(last: Assessment) -> Proposal:
    """With all the orders that cost little beside the march, since each pilot repeats that."""
    problem, grid = last.problem, last.plan.grid
    march = costs.replica_seconds(problem, last.plan)
    highest = min(problem.options.max_order, 10 if march < _QUICK_REPLICA else 6)
    counts = [max(_pilot_count(last, grid, 4), _FEWEST_SAMPLES)]
    for order in range(6, highest + 1, 2):
        if (count := _pilot_count(last, grid, order)) < _WORTHWHILE_PILOT:
            break
        counts.append(count)
    # Order 4 alone cannot show that it reaches a tight tolerance.
    if len(counts) == 1 and highest > 4 and last.plan.tolerance < _TIGHT:
        count = min(march / costs.sample_seconds(problem, grid, 6), _WORTHWHILE_PILOT)
        if count >= _FEWEST_SAMPLES:
            counts = [max(counts[0], 2 * count), count]
    return _proposal(
        last,
        grid,
        Scheme(1 + len(counts), len(counts) // 2, 0.25) if len(counts) > 1 else Scheme(2),
        np.array(counts),
    )


def pilot(last: Assessment, grid: Grid, scheme: Scheme) -> Proposal:
    """The orders keep their samples, and a new one gets a share of the time."""
    counts = last.plan.rates[1 : scheme.terms].sum(axis=1) * grid.lags / last.plan.grid.lags
    for order in range(last.plan.scheme.order + 2, scheme.order + 1, 2):
        # As many as the order before, unless they would take longer than all the others.
        affordable = costs.replica_seconds(last.problem, last.plan) / costs.sample_seconds(
            last.problem, grid, order
        )
        counts = np.append(counts, max(min(counts[-1] / 2, affordable / 2), _FEWEST_SAMPLES))
    return _proposal(last, grid, scheme, counts)


def _pilot_count(last: Assessment, grid: Grid, order: int) -> float:
    seconds = max(0.15 * costs.replica_seconds(last.problem, last.plan), _PILOT_SECONDS)
    price = costs.sample_seconds(last.problem, grid, order)
    # Where every cell of time has samples of its own, few in each are enough.
    return min(
        seconds / price, max(2048, 32 * grid.lags) / costs.strata(last.problem, grid) ** 0.75
    )


def for_goal(last: Assessment, scheme: Scheme, importance: Reals, goal: float) -> Proposal:
    """The cheapest way to bring the sum of importance x variance of the orders down to goal²."""
    problem, grid = last.problem, last.plan.grid
    known = last.plan.rates[1 : scheme.terms].sum(axis=1)
    prices, powers = costs.prices(problem, grid, scheme.terms), _POWERS[: len(known)]
    variances = importance[1:] * last.variances[1 : scheme.terms] + 1e-30 * goal**2
    march = costs.march_seconds(problem, grid, scheme.terms)

    # Each row is the best use of some effort.
    efforts = np.exp2(np.arange(-12, 80, 0.25))[:, None] * (prices * known).sum() / variances.sum()
    counts = known * (efforts * powers * variances / (prices * known)) ** (1 / (1 + powers))
    counts = np.maximum(counts, np.maximum(known / 2, _FEWEST_SAMPLES))
    seconds = (counts * prices).sum(axis=1)
    needed = (variances * (known / counts) ** powers).sum(axis=1) / goal**2

    most = max(PLANNED_REPLICAS, _MOST_REPLICAS_BY_TOLERANCE / last.plan.tolerance)
    is_long = seconds > max(_LONGEST_REPLICA, 4 * march)
    # Samples that cost less than the march are nearly free.
    is_enough = (needed <= np.where(is_long, most, PLANNED_REPLICAS)) & (seconds > march / 4)
    row = int(is_enough.argmax()) if is_enough.any() else len(seconds) - 1
    replicas = max(int(np.ceil(needed[row])), PLANNED_REPLICAS)
    total = replicas * (seconds[row] + march)
    trusted = max(_MOST_GROWTH * (prices * known).sum(), march)
    if seconds[row] > 2 * trusted:
        return Proposal(
            _plan(last, grid, scheme, counts[(seconds > trusted / 2).argmax()]), None, total
        )
    return Proposal(_plan(last, grid, scheme, counts[row]), replicas, total)


def scaled(last: Assessment, scheme: Scheme, factor: float, only_last: bool = False) -> Proposal:
    counts = last.plan.rates[1 : scheme.terms].sum(axis=1)
    counts[-1 if only_last else 0 :] *= factor
    return _proposal(last, last.plan.grid, scheme, counts)


def _proposal(last: Assessment, grid: Grid, scheme: Scheme, counts: Reals) -> Proposal:
    plan = _plan(last, grid, scheme, counts)
    return Proposal(plan, None, PLANNED_REPLICAS * costs.replica_seconds(last.problem, plan))


def _plan(last: Assessment, grid: Grid, scheme: Scheme, counts: Reals) -> Plan:
    """Sobol points are most even in powers of two."""
    rates = counts[:, None] * _shares(last, grid, len(counts))
    exponents = np.rint(np.log2(rates)).clip(-30, 30).astype(int)
    return Plan(grid, last.plan.tolerance, scheme, tuple(map(tuple, exponents.tolist())))


def _shares(last: Assessment, grid: Grid, orders: int) -> Reals:
    """Of each cell, by the size of its samples and by how long it acts."""
    problem, old = last.problem, last.plan.grid
    lags, old_lags = ((np.arange(each.lags) + 0.5) * each.step for each in (grid, old))
    influence = 1 if problem.kicks_steady_state else np.maximum(1 - lags / problem.t_max, 0.05)
    squares = np.pad(last.means.squares[1:], ((0, 0), (1, 1)), mode="edge")
    squares = 0.15 * (squares[:, :-2] + squares[:, 2:]) + 0.7 * squares[:, 1:-1]
    shares = []
    for order in range(orders):
        is_new = order >= len(squares)
        sizes = np.ones(grid.lags)
        if len(squares) and squares[-1].any() and last.is_bounded:
            sizes = np.interp(lags, old_lags, np.sqrt(squares[min(order, len(squares) - 1)]))
        sizes = (sizes * influence + 1e-300) ** (2 / (1 + _POWERS[order]))
        sizes += (0.5 if is_new else _FLOOR) * sizes.mean()
        shares.append(sizes / sizes.sum())
    return np.array(shares).reshape(orders, grid.lags)
