"""The lines of the study, its summary, and the standard that it must meet."""

import numpy as np

from calibration.reference import GOOD
from calibration.trial import Comparison, Outcome

LEAST_COVERED, WORST_ERROR, MOST_NEEDLESS = 0.9, 3, 0.1

HEADER = f"no. {'kind':11} order seconds   error within steady    ref. {'warning':18} problem"


def _share(flags: list[np.ndarray]) -> float:
    every = np.concatenate([[], *flags])
    return float(every.mean()) if every.size else np.nan


def _shown(value: float, form: str) -> str:
    return "-" if np.isnan(value) else format(value, form)


def _worst(comparisons: list[Comparison]) -> float:
    return max((each.worst for each in comparisons if each.deviations.size), default=np.nan)


def is_wrong(outcome: Outcome) -> bool:
    """A steady state may have an error above the tolerance, but must then say so."""
    dynamics, steady = outcome.dynamics, outcome.steady
    is_off = (dynamics.deviations - dynamics.slack > WORST_ERROR).any() or (
        steady.deviations - steady.slack > WORST_ERROR * np.fmax(steady.claimed, 1)
    ).any()
    return bool(outcome.is_silent and outcome.can_be_judged and is_off)


def line(outcome: Outcome) -> str:
    problem, dynamics = outcome.problem, outcome.dynamics
    warned = ("max_seconds",) if outcome.timed_out else outcome.warned
    notice = outcome.raised or ",".join(name.removesuffix("Warning") for name in warned)
    return (
        f"{problem.number:3} {problem.kind:11} {outcome.order or '-':>5} {outcome.seconds:7.1f} "
        f"{_shown(_worst([dynamics]), '.3g'):>7} {_shown(_share([dynamics.covered]), '.0%'):>6} "
        f"{_shown(_worst([outcome.steady]), '.2f'):>6} {outcome.reference_error:7.2f} "
        f"{'WRONG' if is_wrong(outcome) else notice or '-':18} {problem.description()}"
    )


def _trusted(outcomes: list[Outcome]) -> list[Outcome]:
    return [each for each in outcomes if each.is_silent and each.can_be_judged]


def _by_kind(outcomes: list[Outcome]) -> dict[str, list[Outcome]]:
    kinds = dict.fromkeys(each.problem.kind for each in outcomes)
    return {kind: [each for each in outcomes if each.problem.kind == kind] for kind in kinds}


def _figures(outcomes: list[Outcome]) -> dict[str, object]:
    dynamics = [each.dynamics for each in _trusted(outcomes)]
    steady = [each.steady for each in _trusted(outcomes) if each.steady.deviations.size]

    def count(holds) -> int:
        return sum(map(holds, outcomes))

    def percent(flags: list[np.ndarray]) -> str:
        return _shown(_share(flags), ".1%")

    return {
        "problems": len(outcomes),
        "without a warning": count(lambda each: each.is_silent),
        "  values compared": sum(each.deviations.size for each in dynamics),
        "  within two total errors": percent([each.covered for each in dynamics]),
        "    taking the references as exact": percent([each.strictly_covered for each in dynamics]),
        "  worst error, in tolerances": _shown(_worst(dynamics), ".2f"),
        "  steady states compared": len(steady),
        "    within two total errors": percent([each.covered for each in steady]),
        "    worst error, in tolerances": _shown(_worst(steady), ".2f"),
        "warned": count(lambda each: not each.is_silent and not each.raised),
        "  stopped by max_seconds": count(lambda each: each.timed_out),
        "  needlessly": count(lambda each: each.is_needless),
        "    of which by max_seconds": count(lambda each: each.is_needless and each.timed_out),
        "raised ConvergenceError": count(lambda each: bool(each.raised) and not each.crashed),
        "raised anything else": count(lambda each: each.crashed),
        f"references worse than {GOOD} tolerances": count(lambda each: each.reference_error > GOOD),
        "  worse than 1, and not judged": count(lambda each: not each.can_be_judged),
        "median seconds": f"{np.median([each.seconds for each in outcomes]):.1f}",
    }


def table(outcomes: list[Outcome]) -> str:
    groups = _by_kind(outcomes) | {"all": outcomes}
    columns = [_figures(group) for group in groups.values()]
    rows = {"": list(groups)} | {name: [each[name] for each in columns] for name in columns[0]}
    return "\n".join(
        f"{name:38}" + "".join(f"{cell:>13}" for cell in cells) for name, cells in rows.items()
    )


def misses(outcomes: list[Outcome]) -> list[str]:
    """Each way in which the standard is missed."""
    found = []
    for kind, group in _by_kind(outcomes).items():
        covered = _share([each.dynamics.covered for each in _trusted(group)])
        if covered < LEAST_COVERED:
            found.append(f"{kind}: only {covered:.1%} of the values lie within two total errors")
        needless = [each.problem.number for each in group if each.is_needless]
        if len(needless) >= MOST_NEEDLESS * len(group):
            found.append(f"{kind}: needless warnings for {needless}, of {len(group)} problems")
        if not _trusted(group):
            found.append(f"{kind}: no problem could be compared")
    if wrong := [each.problem.number for each in outcomes if is_wrong(each)]:
        found.append(f"beyond {WORST_ERROR} tolerances without a warning: {wrong}")
    if crashed := [each.problem.number for each in outcomes if each.crashed]:
        found.append(f"raised something other than ConvergenceError: {crashed}")
    return found
