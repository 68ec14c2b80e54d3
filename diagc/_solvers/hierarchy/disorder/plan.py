"""Chooses the sums over nodes that make up an average."""

import math

import numpy as np

from diagc._solvers.hierarchy import tuning
from diagc._solvers.hierarchy.control.question import Question
from diagc._solvers.hierarchy.disorder.panels import Panels
from diagc._solvers.hierarchy.disorder.pilot import Pilot
from diagc._solvers.hierarchy.disorder.quadrature import Quadrature
from diagc._solvers.hierarchy.disorder.rules import Sobol, rule_for
from diagc._solvers.hierarchy.disorder.tiers import Tier
from diagc._solvers.hierarchy.disorder.variables import Disorder
from diagc._solvers.hierarchy.equations.traps import longest_traps
from diagc._support.arrays import Reals

_PILOT_NODES = 4
_MOST_ALLOWED = 0.03  # a loose tolerance or a small signal still gets the whole distribution
_LIMIT_RADIANS = 30.0  # a guess at those of the disorder in an infinite wait, before it is solved
_WEIGHTLESS = 10.0  # a trap that is this many times narrower than the allowed share does not count
# How many copies of the results the sums and changes take, with tiers and with many panels.
_COPIES, _COPIES_IN_PANELS = 100, 10_000


def pilot_nodes(variables: int) -> Reals:
    if not variables:
        return np.zeros((1, 0))
    rule = Sobol(variables, 1.0)
    points = np.vstack([rule.nodes(level).points[:: rule.replicas] for level in (0, 1)])
    return points[:_PILOT_NODES]


def parts_of(question: Question, pilot: Pilot) -> list[Quadrature]:
    """Return sums whose estimates add up to the average. The last has the best hierarchies."""
    assert pilot.like is not None
    disorder, span, allowed = pilot.disorder, question.schedule.span, _allowed(question)
    # A resonance that lasts for a time t is 1 / t wide. In a limit it needs two nodes across that.
    radians = disorder.spread * (span + 2 * (pilot.like.duration - span))
    if question.schedule.has_limit:
        trap = longest_traps(pilot.like.hierarchy.equations, list(disorder.shifts)).max()
        radians = max(radians, min(2 * disorder.spread * trap, _WEIGHTLESS / allowed))
    if _takes_panels(question, disorder, pilot.spare_bytes):
        # The tolerance of a current is relative to its mean, which a resonance may far exceed.
        allowed *= tuning.NEGLIGIBLE**question.request.currents
        return [Panels(question, pilot, pilot.priced, radians, allowed)]
    rule = rule_for(disorder.variables, radians, allowed)
    first = rule.first_level(radians)
    parts: list[Quadrature] = [Tier(question, pilot, pilot.priced[:1], rule, first)]
    if len(pilot.priced) > 1:
        # Where members are missing is a slab across the variables, which fewer nodes still meet.
        slabs = 3 * radians * bool(len(pilot.priced[-1].setup.members.equations.carriers))
        enough = next((level for level in range(first) if rule.count(level) >= slabs), first)
        parts.append(Tier(question, pilot, pilot.priced, rule, enough))
    return parts


def likely_runs(question: Question, disorder: Disorder, spare_bytes: float) -> float:
    """Return about how many runs of a rough hierarchy the nodes will cost."""
    schedule, allowed = question.schedule, _allowed(question)
    radians = disorder.spread * schedule.span + _LIMIT_RADIANS * schedule.has_limit
    if not disorder.variables:
        return 0.0
    rule = rule_for(disorder.variables, radians, allowed)
    if isinstance(rule, Sobol) and not _takes_panels(question, disorder, spare_bytes):
        return 4 * min(radians, 1) / allowed
    return 4 * min(rule.count(rule.first_level(radians)), 4 / allowed)


def fits_in(question: Question, spare_bytes: float, copies: int = _COPIES) -> bool:
    schedule = question.schedule
    each = schedule.system.levels**2 if question.has_states else len(question.observables)
    return copies * 16 * each * schedule.branches * schedule.counts[-1] < spare_bytes / 2


def _takes_panels(question: Question, disorder: Disorder, spare_bytes: float) -> bool:
    """A smooth pulse makes resonances without tails, which panels could miss."""
    stages = question.schedule.stages
    has_pulses = any(x.motion.depends_on_time and not x.motion.periods for x in stages)
    is_one_limit = disorder.variables == 1 and question.schedule.has_limit
    return is_one_limit and not has_pulses and fits_in(question, spare_bytes, _COPIES_IN_PANELS)


def _allowed(question: Question) -> float:
    """Return the share of the distribution in which no result can be off by the tolerance."""
    schedule = question.schedule
    sides = [schedule.left, schedule.right]
    sides += [side for stage in schedule.stages for side in (stage.left, stage.right)]
    size = math.prod(float(np.linalg.norm(each, 2)) for each in sides)
    return min(max(question.allowed / (size or 1), 1e-14), _MOST_ALLOWED)
