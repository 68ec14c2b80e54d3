"""Turns finished work into what a result holds."""

from typing import NamedTuple

import numpy as np

from diagc._kernels.dispatch import instruction_set
from diagc._solvers import verdict
from diagc._solvers.design import Design
from diagc._solvers.model import Matrix
from diagc._solvers.outlook import Outlook
from diagc._solvers.replicas import MAIN, STEP, TRUNCATION
from diagc._solvers.result import Stats
from diagc._solvers.tally import Tally
from diagc._solvers.work import Work
from diagc.errors import AccuracyWarning, ToleranceWarning


class Findings(NamedTuple):
    tally: Tally
    step_errors: Matrix
    truncation_errors: Matrix
    stats: Stats


def conclude(
    design: Design, work: Work, outlook: Outlook, stopped_by: str, threads: int, ranks: int
) -> tuple[Findings, list[AccuracyWarning]]:
    doubts = list(verdict.doubts(design, work.tallies))
    has_goal = design.options.samples or design.options.target_error
    if stopped_by == "max_seconds" and has_goal:
        doubts.append(ToleranceWarning(f"stopped by max_seconds: {outlook.shortfall()}"))
    main = work.tallies[MAIN]
    step_errors, step_noise = _systematic_error(design, work, STEP, outlook.error)
    truncation_errors, truncation_noise = _systematic_error(design, work, TRUNCATION, outlook.error)
    stats: Stats = {
        "stopped_by": stopped_by,
        "converged": stopped_by != "max_seconds",
        "samples": int(main.samples.sum()),
        "replicas": main.replicas,
        "seconds": work.seconds,
        "seed": design.dynamics.seed,
        "threads": threads,
        "ranks": ranks,
        "instruction_set": instruction_set(),
        "step_error_noise": step_noise,
        "truncation_error_noise": truncation_noise,
    }
    return Findings(main, step_errors, truncation_errors, stats), doubts


def _systematic_error(design: Design, work: Work, name: str, error: float) -> tuple[Matrix, float]:
    """A probe's estimate and its noise: zero if it was not worth running, NaN if time ran out."""
    tally = work.tallies[name]
    zeros = np.zeros_like(tally.group_sums[0])
    if design.series.get(name) not in design.probes(error):
        return zeros, design.truncation_probe.bound if name == TRUNCATION else 0.0
    if tally.replicas < 2:
        return zeros * np.nan, np.nan
    _, noise = verdict.size_and_noise(design.series[name], tally, design.model.observables)
    return tally.states(), noise
