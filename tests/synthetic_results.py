"""Results made from noise around free evolution, for testing all that comes after a solver."""

import sys
from dataclasses import replace
from types import ModuleType

import numpy as np
from scipy.linalg import expm

from diagc._solvers.result import Result
from diagc._solvers.tally import Tally


def noisy_replicas(model, options, count):
    rng = np.random.default_rng(options.seed)
    evolution = expm(-1j * options.times[:, None, None] * model.hamiltonian)
    exact = evolution @ model.initial_state @ evolution.conj().transpose(0, 2, 1)
    noise = rng.normal(size=(count, *exact.shape, 2)) @ [1, 1j]
    noise += noise.conj().swapaxes(2, 3)
    return exact + 0.02 * options.times[:, None, None] * noise


def synthetic_result(method, model, options, *, replicas=20, stopped_by="tolerance"):
    options = replace(options, seed=options.seed or 0)
    orders = np.arange(2, options.highest_order + 1, 2)
    tally = Tally.empty(options.steps + 1, model.levels, len(orders))
    sizes = (options.times / options.t_max / 2)[:, None, None] ** orders[:, None, None, None]
    for states in noisy_replicas(model, options, replicas):
        tally.add(states, sizes * states, 4000 // orders**2, 3.0)
    stats = {
        "stopped_by": stopped_by,
        "converged": np.bool_(stopped_by == "tolerance"),
        "samples": tally.samples.sum(),
        "replicas": replicas,
        "seconds": 1.25,
        "seed": options.seed,
        "instruction_set": "portable",
    }
    states = tally.states()
    return Result._from_tally(method, model, options, tally, -1e-3 * states, 1e-5 * states, stats)


def replace_solve(monkeypatch, solve):
    """Make `solve` the function that the command line and Result.rerun call."""
    module = ModuleType("diagc._solvers.api")
    module.solve = solve
    monkeypatch.setitem(sys.modules, module.__name__, module)
