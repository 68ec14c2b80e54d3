"""The two solvers."""

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any

from diagc._api.result import Result
from diagc._estimates.progress import Progress
from diagc._model.model import Model, build_model
from diagc._model.options import Options, build_options
from diagc._parallel.ranks import on_every_rank
from diagc._run.solve import solve
from diagc.errors import InputError


def inchworm(
    H: Any,
    baths: Any,
    rho0: Any,
    t_max: float,
    dt: float,
    *,
    observables: Mapping[str, Any] | None = None,
    progress: Callable[[Progress], None] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    comm: Any = None,
    **options: Any,
) -> Result:
    """Find rho(t) at 0, dt, ..., t_max by inchworm Monte Carlo, which sums linked diagrams.

    The total Hamiltonian is H + sum_b (H_b + W_b x B_b), where each bath starts in equilibrium,
    uncorrelated with the system, and C_b(t) = <B_b(t) B_b(0)>. dt is also the time step.

    Parameters
    ----------
    H
        The system's Hamiltonian, as an array or a QuTiP object.
    baths
        A pair ``(bath, coupling)`` or a list of them. A bath is anything with a vectorised
        ``correlation_function(t)``.
    rho0
        A state vector or a density matrix.
    observables
        Hermitian operators by name.
    progress
        Called with a `diagc.Progress` up to ten times a second.
    checkpoint
        An HDF5 file that keeps the work, and from which the same call resumes.
    comm
        An mpi4py communicator. All its ranks make the same call, and all get the result.
    tolerance
        Sample until every standard error is at most this. 0.01 if no way to stop is given.
    samples
        A fixed number of samples per step instead. Inchworm takes n (n + 9) / 2 steps to reach
        n output times.
    max_seconds
        Stop then, and return what was reached.
    max_order
        The highest order, 26 unless given.
    sampler
        ``"adaptive"`` (the default), ``"poisson"`` (with ``poisson_b``) or ``"uniform"``.
    kernel
        A ``method`` of `diagc.linked`.
    seed
        Drawn and recorded unless given.
    threads
        By default, the CPUs that the process may use.
    checkpoint_seconds
        The time between saves, 60 unless given.
    """
    model, checked = _checked(comm, (H, baths, rho0, observables), t_max=t_max, dt=dt, **options)
    return Result(
        solve("inchworm", model, checked, progress=progress, checkpoint=checkpoint, comm=comm)
    )


def dyson(
    H: Any,
    baths: Any,
    rho0: Any,
    t_max: float,
    dt: float,
    *,
    observables: Mapping[str, Any] | None = None,
    progress: Callable[[Progress], None] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    comm: Any = None,
    **options: Any,
) -> Result:
    """Find rho(t) at 0, dt, ..., t_max by sampling the Dyson series, which sums hafnians.

    It has no time-step error, but its noise grows much faster with t_max than inchworm's. The
    arguments are those of `diagc.inchworm`; ``samples`` counts per output time.
    """
    model, checked = _checked(comm, (H, baths, rho0, observables), t_max=t_max, dt=dt, **options)
    return Result(
        solve("dyson", model, checked, progress=progress, checkpoint=checkpoint, comm=comm)
    )


def _checked(comm: Any, model: tuple[Any, ...], /, **options: Any) -> tuple[Model, Options]:
    if comm is not None and not (hasattr(comm, "Split_type") and comm):
        raise InputError(f"comm must be an mpi4py communicator that holds this rank, not {comm!r}")
    return on_every_rank(comm, lambda: (build_model(*model), build_options(options)))
