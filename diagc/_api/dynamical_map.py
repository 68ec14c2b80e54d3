"""The dynamical map: the evolution of every initial state at once."""

from collections.abc import Callable
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from diagc._api.finished_run import FinishedRun, largest_part
from diagc._api.solvers import checked_input
from diagc._estimates.progress import Progress
from diagc._model.units import Units
from diagc._questions.dynamical_map import as_superoperators
from diagc._record.record import Record
from diagc._run.solve import solve
from diagc._support.arrays import Matrix, Reals
from diagc.errors import InputError


class MapResult(FinishedRun):
    """The linear map from rho(0) to rho(t), with its errors.

    It comes from `diagc.dynamical_map` and `diagc.load`.

    Attributes:
        times: the output times.
        maps: of shape (times, levels^2, levels^2). Each acts on rho stacked by columns, as QuTiP's
            superoperators do: ``rho_t.ravel("F") = maps[k] @ rho_0.ravel("F")``.
        total_error: of the same shape. Its real and imaginary parts are the errors of those of
            `maps`.
        stats: how the run went; `stats["stopped_by"]` says why it ended.

    Its `plot` shows the singular values of the map against time.
    """

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.times: Reals = record.options.times
        self.maps: Matrix = as_superoperators(record.findings.states)
        self.total_error: Matrix = as_superoperators(record.total_states_error())

    def __repr__(self) -> str:
        size = " x ".join(map(str, np.shape(self.maps)[1:]))
        return self._described(f"maps of {size}", largest_part(self.total_error))


def dynamical_map(
    H: Any,
    baths: Any,
    t_max: float | ArrayLike,
    dt: float | None = None,
    *,
    jumps: Any = (),
    units: Units | None = None,
    method: str = "auto",
    progress: Callable[[Progress], None] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    comm: Any = None,
    **options: Any,
) -> MapResult:
    r"""Find the linear map from rho(0) to rho(t), for a system that starts uncorrelated.

    .. math:: \rho_{ij}(t) = \sum_{kl} \Phi_{i + dj, \, k + dl}(t) \; \rho_{kl}(0)

    Here d is the number of levels, and the answer is a `MapResult`.
    The tolerance bounds the error of every entry. The arguments and the options are those of
    `diagc.solve`, without ``rho0`` and ``observables``.

    Examples
    --------
    >>> sx, sz = [[0, 1], [1, 0]], [[1, 0], [0, -1]]
    >>> bath = diagc.baths.Drude(lam=0.1, gamma=2, temperature=1)
    >>> maps = diagc.dynamical_map(sx, (bath, sz), 5, 0.5).maps
    >>> rho = (maps[-1] @ np.diag([1, 0]).ravel("F")).reshape(2, 2, order="F")
    """
    for name in ("rho0", "observables"):
        if name in options:
            raise InputError(f"the dynamical map takes no {name}: it holds every state's evolution")
    arguments = {"jumps": jumps, "units": units, "is_map": True}
    problem = checked_input(method, comm, H, baths, None, t_max, dt, options, **arguments)
    return MapResult(solve(*problem, progress=progress, checkpoint=checkpoint, comm=comm))
