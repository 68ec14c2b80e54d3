"""Shares the branches of a grid among MPI ranks. Rank 0 searches, and the others serve it."""

from functools import partial
from typing import Any

import numpy as np

from diagc._kernels.hierarchy.lattice import Lattice
from diagc._parallel.interrupts import Interrupts
from diagc._parallel.ranks import broadcast, on_every_rank, on_first_rank
from diagc._solvers.hierarchy.equations.assembly import Equations, equations_of
from diagc._solvers.hierarchy.equations.schedule import Schedule
from diagc._solvers.hierarchy.evolution.grid import Grid, Pacing, evaluate
from diagc._solvers.hierarchy.evolution.hierarchy import Hierarchy
from diagc._solvers.hierarchy.evolution.meter import Meter
from diagc._support.arrays import Matrix


def shared_grid(comm: Any, hierarchy: Hierarchy, observables: Matrix, pacing: Pacing) -> Grid:
    """Do on rank 0 what `evaluate` does, with the same bits."""
    equations, lattice, meter = hierarchy.equations, hierarchy.lattice, hierarchy.meter
    # The modes are sent, because another machine could fit them in another basis.
    task = (
        equations[1:4],
        lattice.parents,
        lattice.last_modes,
        hierarchy.weights,
        hierarchy.shortenings,
        observables,
        pacing,
    )
    on_pause = meter.on_pause
    with Interrupts() as interrupts:  # a signal between two messages would leave the others waiting

        def pause() -> None:
            interrupts.check()
            on_pause()

        meter.on_pause = pause
        try:
            _announce(comm, task)
            share = partial(evaluate, hierarchy, observables, pacing, (0, comm.size))
            grid = on_every_rank(comm, share)
            for _ in range(1, comm.size):
                for total, part in zip(grid, comm.recv(), strict=True):
                    np.add(total, part, out=total)
        finally:
            meter.on_pause = on_pause
    return grid


def dismiss(comm: Any) -> None:
    _announce(comm, None)


def serve(comm: Any, schedule: Schedule, threads: int, spare_bytes: float, meter: Meter) -> None:
    """Take a share of each grid until rank 0 is done. Any failure is for rank 0 to act on."""

    def share(task: Any) -> Grid:
        fitted, parents, last_modes, weights, shortenings, observables, pacing = task
        equations: Equations = equations_of(schedule, *fitted)
        lattice = Lattice(equations.table, parents, last_modes)
        hierarchy = Hierarchy(
            equations, lattice, weights, shortenings, threads, spare_bytes / 4, meter
        )
        return evaluate(hierarchy, observables, pacing, (comm.rank, comm.size))

    with Interrupts() as interrupts:
        meter.on_pause = interrupts.check
        while task := _announce(comm, None):
            try:
                grid = on_every_rank(comm, partial(share, task))
            except BaseException:  # noqa: S112 (rank 0 has it too)
                continue
            comm.send(grid, 0)


def _announce(comm: Any, task: Any) -> Any:
    on_first_rank(comm, lambda: None)  # the others sleep until then
    return broadcast(comm, task)
