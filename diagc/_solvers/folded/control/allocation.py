"""Shares a replica's samples among the orders and the cells of lag."""

from typing import NamedTuple

import numpy as np

from diagc._solvers.folded import constants as c
from diagc._solvers.folded.control import costs
from diagc._solvers.folded.control.assessment import Assessment
from diagc._solvers.folded.plan import Grid, Plan
from diagc._solvers.folded.resummation import Scheme
from diagc._support.arrays import Reals

_POWERS = np.array(c.VARIANCE_POWERS)


class Proposal(NamedTuple):
    """A plan to run next, and what it is expected to take."""

    plan: Plan
    replicas: int | None  # that it should need; None if it is only a step towards such a plan
    seconds: float  # nominal, to reach the goal


def first_pilot(last: Assessment) -> Proposal:
    """Propose the first sampled series, with every order that costs little beside the march."""
    problem, grid = last.problem, last.plan.grid
    march = costs.replica_seconds(problem, last.plan)
    affordable = c.QUICK_PILOT_ORDER if march < c.QUICK_REPLICA_SECONDS else c.PILOT_ORDER
    highest = min(problem.options.max_order, affordable)
    counts = [max(_pilot_count(last, grid, 4), c.FEWEST_SAMPLES)]
    for order in range(6, highest + 1, 2):
        if (count := _pilot_count(last, grid, order)) < c.WORTHWHILE_SAMPLES:
            break
        counts.append(count)
    if len(counts) == 1 and highest > 4 and last.plan.tolerance < c.TIGHT_TOLERANCE:
        count = min(march / costs.sample_seconds(problem, grid, 6), c.WORTHWHILE_SAMPLES)
        if count >= c.FEWEST_SAMPLES:
            counts = [max(counts[0], 2 * count), count]
    scheme = Scheme(1 + len(counts), len(counts) // 2, c.PILOT_DAMPING)
    return _proposal(last, grid, scheme if scheme.rounds else Scheme(2), np.array(counts))


def pilot(last: Assessment, grid: Grid, scheme: Scheme) -> Proposal:
    """Propose a trial in which the orders keep their samples, and a new one gets a share."""
    counts = last.plan.rates[1 : scheme.terms].sum(axis=1) * grid.lags / last.plan.grid.lags
    for order in range(last.plan.scheme.order + 2, scheme.order + 1, 2):
        # As many as the order before, unless they would take longer than all the others.
        affordable = costs.replica_seconds(last.problem, last.plan) / costs.sample_seconds(
            last.problem, grid, order
        )
        counts = np.append(
            counts, max(c.NEW_ORDER_SHARE * min(counts[-1], affordable), c.FEWEST_SAMPLES)
        )
    return _proposal(last, grid, scheme, counts)


def _pilot_count(last: Assessment, grid: Grid, order: int) -> float:
    """Return how many samples of an order the first pilot should take."""
    seconds = max(c.PILOT_SHARE * costs.replica_seconds(last.problem, last.plan), c.PILOT_SECONDS)
    price = costs.sample_seconds(last.problem, grid, order)
    # Where every cell of time has samples of its own, few in each are enough.
    enough = max(c.ENOUGH_PILOT_SAMPLES, c.ENOUGH_SAMPLES_PER_LAG * grid.lags)
    return min(seconds / price, enough / costs.strata(last.problem, grid) ** c.STRATA_POWER)


def for_goal(last: Assessment, scheme: Scheme, importance: Reals, goal: float) -> Proposal:
    """Propose the cheapest plan that brings Σ importance × variance down to goal²."""
    problem, grid = last.problem, last.plan.grid
    known = last.plan.rates[1 : scheme.terms].sum(axis=1)
    prices, powers = costs.prices(problem, grid, scheme.terms), _POWERS[: len(known)]
    variances = importance[1:] * last.variances[1 : scheme.terms] + c.TINY_VARIANCE * goal**2
    march = costs.march_seconds(problem, grid, scheme.terms)

    # Each row is the best use of some effort.
    factors = np.exp2(np.arange(*c.EFFORT_EXPONENTS))[:, None]
    efforts = factors * (prices * known).sum() / variances.sum()
    counts = known * (efforts * powers * variances / (prices * known)) ** (1 / (1 + powers))
    counts = np.maximum(counts, np.maximum(c.KEPT_SAMPLES * known, c.FEWEST_SAMPLES))
    seconds = (counts * prices).sum(axis=1)
    needed = (variances * (known / counts) ** powers).sum(axis=1) / goal**2

    most = max(c.PLANNED_REPLICAS, c.MOST_REPLICAS_BY_TOLERANCE / last.plan.tolerance)
    is_long = seconds > max(c.LONG_REPLICA_SECONDS, c.LONG_REPLICA_MARCHES * march)
    is_enough = needed <= np.where(is_long, most, c.PLANNED_REPLICAS)
    is_enough &= seconds > c.FREE_SAMPLES_SHARE * march
    row = int(is_enough.argmax()) if is_enough.any() else len(seconds) - 1
    replicas = max(int(np.ceil(needed[row])), c.PLANNED_REPLICAS)
    total = replicas * (seconds[row] + march)
    trusted = max(c.MOST_GROWTH * (prices * known).sum(), march)
    if seconds[row] > c.GROWTH_SLACK * trusted:
        row = int((seconds > trusted / c.GROWTH_SLACK).argmax())
        return Proposal(_plan(last, grid, scheme, counts[row]), None, total)
    return Proposal(_plan(last, grid, scheme, counts[row]), replicas, total)


def scaled(last: Assessment, scheme: Scheme, factor: float, only_last: bool = False) -> Proposal:
    """Propose so many times the samples, of every order or only of the last."""
    counts = last.plan.rates[1 : scheme.terms].sum(axis=1)
    counts[-1 if only_last else 0 :] *= factor
    return _proposal(last, last.plan.grid, scheme, counts)


def _proposal(last: Assessment, grid: Grid, scheme: Scheme, counts: Reals) -> Proposal:
    plan = _plan(last, grid, scheme, counts)
    return Proposal(plan, None, c.PLANNED_REPLICAS * costs.replica_seconds(last.problem, plan))


def _plan(last: Assessment, grid: Grid, scheme: Scheme, counts: Reals) -> Plan:
    """Spread each order's samples over the cells, in powers of two, which suit Sobol points."""
    rates = counts[:, None] * _shares(last, grid, len(counts))
    exponents = np.rint(np.log2(rates)).clip(-c.LARGEST_EXPONENT, c.LARGEST_EXPONENT).astype(int)
    return Plan(grid, last.plan.tolerance, scheme, tuple(map(tuple, exponents.tolist())))


def _shares(last: Assessment, grid: Grid, orders: int) -> Reals:
    """Return each cell's share [order, lag], by the size of its samples and how long it acts."""
    problem, old = last.problem, last.plan.grid
    lags, old_lags = ((np.arange(each.lags) + 1 / 2) * each.step for each in (grid, old))
    acting = np.maximum(1 - lags / problem.t_max, c.LEAST_INFLUENCE)
    influence = 1 if problem.kicks_steady_state else acting
    squares = np.pad(last.means.squares[1:], ((0, 0), (1, 1)), mode="edge")
    neighbours = squares[:, :-2] + squares[:, 2:]
    squares = c.NEIGHBOUR_WEIGHT * neighbours + c.OWN_CELL_WEIGHT * squares[:, 1:-1]
    shares = []
    for order in range(orders):
        is_new = order >= len(squares)
        sizes = np.ones(grid.lags)
        if len(squares) and squares[-1].any() and last.is_bounded:
            sizes = np.interp(lags, old_lags, np.sqrt(squares[min(order, len(squares) - 1)]))
        sizes = (sizes * influence + c.TINY) ** (2 / (1 + _POWERS[order]))
        sizes += (c.NEW_CELL_FLOOR if is_new else c.CELL_FLOOR) * sizes.mean()
        shares.append(sizes / sizes.sum())
    return np.array(shares).reshape(orders, grid.lags)
