"""The solvers."""

import time
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any

from numpy.typing import ArrayLike

from diagc._api.result import Result
from diagc._estimates.progress import Progress
from diagc._model.machines.bath_energy import with_bath_frequencies
from diagc._model.model import Model
from diagc._model.options import Options, build_options
from diagc._model.problem import build_problem, with_currents
from diagc._model.request import Request
from diagc._model.units import Units
from diagc._parallel.ranks import on_every_rank
from diagc._run.solve import solve as run
from diagc._solvers.registry import check_method
from diagc._support.blas import one_blas_thread
from diagc._support.deadline import in_time
from diagc.errors import InputError


def solve(
    H: Any,
    baths: Any,
    rho0: Any,
    t_max: float | ArrayLike,
    dt: float | None = None,
    *,
    jumps: Any = (),
    observables: Mapping[str, Any] | Sequence[Any] | None = None,
    units: Units | None = None,
    currents: bool = False,
    bath_frequencies: ArrayLike | None = None,
    period: float | None = None,
    method: str = "auto",
    progress: Callable[[Progress], None] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    comm: Any = None,
    **options: Any,
) -> Result:
    r"""Find rho(t) and the steady state to a tolerance, at any strength of the coupling.

    .. math::
        \rho(t) = \mathrm{tr}_\text{baths} \; U(t) (\rho_0 \otimes \rho_\text{baths}) U(t)^\dagger,
        \qquad H_\text{total} = H + \sum_b (W_b \otimes \hat B_b + H_b)

    U is the evolution under the total Hamiltonian, to which any jumps are added. Each bath starts
    in equilibrium. The hierarchy solves the problem. Where that cannot reach the tolerance, the
    Monte Carlo solvers are tried; ``stats["method"]`` and ``stats["chosen_because"]`` of the
    `Result` say which answer was taken and why.

    Parameters
    ----------
    H
        The system's Hamiltonian, as an array or a QuTiP object. It may depend on time:
        ``[H0, [H1, f], ...]`` with functions or `diagc.drives` as f, a function of t, or a
        ``QobjEvo``.
    baths
        A pair ``(bath, coupling)`` or a list of them; see `diagc.baths`. A coupling ``[W, f]``
        is f(t) W, with a real function or one of `diagc.drives` as f.
    rho0
        A state vector or a density matrix. It is the state at t = 0, also when the output times
        start later; QuTiP would put it at the first of them. With None, system and baths start
        in the state that repeats with the drives, or without any in their steady state.
    t_max, dt
        The output times are 0, dt, ..., t_max. An ascending array in place of both gives any.
    jumps
        Lindblad operators with the roots of their rates inside, like QuTiP's ``c_ops``.
    observables
        Operators by name, or a list. One that is not Hermitian has a complex expectation value.
    units
        A `diagc.Units`. Without it, hbar = k_B = 1.
    currents
        Whether to find the heat current -d<H_b>/dt of each bath too. The tolerance is then also
        relative to the largest current, and for the steady ones to the largest of those.
    bath_frequencies
        Ascending frequencies, at which to find the energy that each bath has gained per unit of
        frequency. The tolerance is then also relative to the largest such energy.
    period
        The period of all drives, jumps and couplings, unless they are all cosines. It is checked,
        and a table needs to hold only one period.
    method
        ``"auto"``, or one solver: ``"hierarchy"``, ``"folded"``, ``"inchworm"`` or ``"dyson"``.
        Each solver's own options are accepted too.
    progress
        Called with a `diagc.Progress` up to ten times a second.
    checkpoint
        An HDF5 file that keeps the work, and from which the same call resumes.
    comm
        An mpi4py communicator. All its ranks make the same call, and all get the result.
    tolerance
        Bounds the total error of every observable. 0.01 unless given.
    max_seconds
        Stop then, and return the best answer so far with its error and a warning.
    threads
        By default, the CPUs that the process may use.

    Examples
    --------
    >>> sx, sz = [[0, 1], [1, 0]], [[1, 0], [0, -1]]
    >>> bath = diagc.baths.Ohmic(xi=0.5, omega_c=5, temperature=0)
    >>> result = diagc.solve(sx, (bath, sz), [1, 0], 10, 0.1, observables={"sz": sz})
    >>> print(result.expect["sz"].shape, result.total_error["sz"].max() <= 0.01)
    (101,) True
    """
    arguments = {"observables": observables, "jumps": jumps, "units": units}
    options |= {"currents": currents, "bath_frequencies": bath_frequencies, "period": period}
    problem = checked_input(method, comm, H, baths, rho0, t_max, dt, options, **arguments)
    return Result(run(*problem, progress=progress, checkpoint=checkpoint, comm=comm))


def hierarchy(
    H: Any,
    baths: Any,
    rho0: Any,
    t_max: float | ArrayLike,
    dt: float | None = None,
    *,
    jumps: Any = (),
    observables: Mapping[str, Any] | Sequence[Any] | None = None,
    units: Units | None = None,
    progress: Callable[[Progress], None] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    comm: Any = None,
    **options: Any,
) -> Result:
    r"""Find rho(t) and the steady state from the hierarchical equations of motion (HEOM).

    It writes each C(t) as a sum of decaying modes, and evolves one matrix, a member, for each
    important way of exciting them. It chooses the modes, the members and the time steps itself,
    and samples nothing. In the simplest case, that of one bath with real rates, member n obeys

    .. math::
        \dot\rho_n = (\mathcal L - \sum_k n_k \nu_k) \rho_n
        + \sum_k \sqrt{n_k + 1} \, A \rho_{n + k}
        + \sum_k \sqrt{n_k} (A \operatorname{Re} a_k + S \operatorname{Im} a_k) \rho_{n - k}

    where :math:`C(t) = \sum_k a_k e^{-\nu_k t}`, :math:`A\rho = -i(W\rho - \rho W)` and
    :math:`S\rho = W\rho + \rho W`. Member 0 is the state.

    The arguments are those of `diagc.solve` without ``method``, and:

    Parameters
    ----------
    tolerance
        Bounds the root sum of squares of the errors from the members left out
        (``truncation_error``), the fit of the baths (``memory_error``) and the time steps.
    max_members
        A cap on the members. By default the memory sets it.
    seed
        Accepted, and has no effect.

    Examples
    --------
    >>> sx, sz = [[0, 1], [1, 0]], [[1, 0], [0, -1]]
    >>> bath = diagc.baths.Drude(lam=0.1, gamma=2, temperature=1)
    >>> diagc.hierarchy(sx, (bath, sz), [1, 0], 5, 0.1, tolerance=1e-5).stats["converged"]
    True
    """
    arguments = {"observables": observables, "jumps": jumps, "units": units}
    problem = checked_input("hierarchy", comm, H, baths, rho0, t_max, dt, options, **arguments)
    return Result(run(*problem, progress=progress, checkpoint=checkpoint, comm=comm))


def inchworm(
    H: Any,
    baths: Any,
    rho0: Any,
    t_max: float,
    dt: float | None = None,
    *,
    observables: Mapping[str, Any] | Sequence[Any] | None = None,
    units: Units | None = None,
    progress: Callable[[Progress], None] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    comm: Any = None,
    **options: Any,
) -> Result:
    r"""Find rho(t) at 0, dt, ..., t_max by inchworm Monte Carlo, which sums linked diagrams.

    The problem is that of `diagc.solve`, with a constant H and no jumps. dt is also the time step.
    It extends the propagator G along a contour from -t to t, reusing the G that it has found:

    .. math::
        \partial_y G(x, y) = \mp i H G(x, y) + \sum_m \int ds \; i^m (-1)^n \operatorname{linked}(B)
        \; W G(s_{m-1}, y) \cdots W G(x, s_1)

    The last of the m ordered points s is y, and n of them are negative.

    Parameters
    ----------
    H
        The system's Hamiltonian, as an array or a QuTiP object.
    baths
        A pair ``(bath, coupling)`` or a list of them. A bath is anything with a vectorised
        ``correlation_function(t)``. A HEOM bath of QuTiP brings its own coupling.
    rho0
        A state vector or a density matrix, at t = 0.
    observables
        Operators by name, or a list. One that is not Hermitian has a complex expectation value.
    units
        A `diagc.Units`. Without it, hbar = k_B = 1.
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
        n output times, and under the adaptive sampler its first 4n get at least 512.
    max_seconds
        Stop then, and return what was reached.
    max_order
        A cap on the order, 26 unless given. With a tolerance, the adaptive sampler stops at a
        lower order if that is much faster and its samples show it to be enough;
        ``stats["order"]`` says where. The limit is 36, or 26 with
        ``kernel="inclusion-exclusion"`` and 12 with ``"direct"``.
    sampler
        ``"adaptive"``, the default, shares the samples among orders and steps so that they lower
        the variance most for their cost. The paper's two share them equally among the steps:
        ``"poisson"`` draws m/2 - 1 from Poisson(2 b t²), and ``"uniform"`` gives every order
        through ``max_order`` the same.
    poisson_b
        That b, an energy squared. By default, the mean of ‖W‖² ``abs(C(t - t'))`` over two times.
    kernel
        A ``method`` of `diagc.linked`.
    seed
        Drawn and recorded unless given.
    threads
        By default, the CPUs that the process may use.
    checkpoint_seconds
        The time between saves, 60 unless given.

    Examples
    --------
    >>> sx, sz = [[0, 1], [1, 0]], [[1, 0], [0, -1]]
    >>> bath = diagc.baths.Drude(lam=0.1, gamma=2, temperature=1)
    >>> result = diagc.inchworm(sx, (bath, sz), [1, 0], 0.5, 0.05, observables=[sz], seed=1)
    >>> values, standard_errors = result.expect[0], result.error[0]
    """
    arguments = {"observables": observables, "units": units}
    problem = checked_input("inchworm", comm, H, baths, rho0, t_max, dt, options, **arguments)
    return Result(run(*problem, progress=progress, checkpoint=checkpoint, comm=comm))


def dyson(
    H: Any,
    baths: Any,
    rho0: Any,
    t_max: float,
    dt: float | None = None,
    *,
    observables: Mapping[str, Any] | Sequence[Any] | None = None,
    units: Units | None = None,
    progress: Callable[[Progress], None] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    comm: Any = None,
    **options: Any,
) -> Result:
    r"""Find rho(t) at 0, dt, ..., t_max by sampling the Dyson series, which sums hafnians.

    .. math::
        \rho(t) = \sum_m \int ds \; i^m (-1)^n \operatorname{haf}(B)
        \; G_0(s_m, t) W \cdots W G_0(-t, s_1)

    The m points s are ordered on a contour from -t to t, and n of them are negative. G₀ is the
    evolution without the baths, and holds rho0 where it crosses 0.

    It has no time-step error, but its noise grows much faster with t_max than inchworm's. The
    arguments are those of `diagc.inchworm`; ``samples`` counts per output time.

    Examples
    --------
    >>> sx, sz = [[0, 1], [1, 0]], [[1, 0], [0, -1]]
    >>> bath = diagc.baths.Drude(lam=0.1, gamma=2, temperature=1)
    >>> result = diagc.dyson(sx, (bath, sz), [1, 0], 0.5, 0.1, observables=[sz], seed=1)
    >>> values, standard_errors = result.expect[0], result.error[0]
    """
    arguments = {"observables": observables, "units": units}
    problem = checked_input("dyson", comm, H, baths, rho0, t_max, dt, options, **arguments)
    return Result(run(*problem, progress=progress, checkpoint=checkpoint, comm=comm))


def folded(
    H: Any,
    baths: Any,
    rho0: Any,
    t_max: float | ArrayLike,
    dt: float | None = None,
    *,
    jumps: Any = (),
    observables: Mapping[str, Any] | Sequence[Any] | None = None,
    units: Units | None = None,
    progress: Callable[[Progress], None] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    comm: Any = None,
    **options: Any,
) -> Result:
    r"""Find rho(t) and the steady state from a memory kernel, which sums folded linked diagrams.

    .. math:: \dot\rho(t) = \mathcal L \rho(t) + \int_0^t K(\tau) \rho(t - \tau) \, d\tau

    The memory kernel K is the integral of `diagc.folded_sum` over its inner times, by Monte Carlo.
    Its cost is linear in t_max, and it chooses its order, grid, memory and samples itself. The
    arguments are those of `diagc.inchworm` without ``sampler``, ``poisson_b`` and ``kernel``,
    and these differ or are new:

    Parameters
    ----------
    H
        It may depend on time: ``[H0, [H1, f], ...]`` with functions or `diagc.drives` as f,
        a function of t, or a QuTiP ``QobjEvo``.
    t_max, dt
        dt only spaces the output. An ascending array in place of both gives any times. rho0
        stays at t = 0 if they start later, where QuTiP would put it at the first of them.
    jumps
        Lindblad operators with the roots of their rates inside, like QuTiP's ``c_ops``.
    tolerance
        Bounds the root sum of squares of the sampling, truncation, step and memory errors.
    max_order, memory
        Caps on the order and on the length of the memory kernel.

    Examples
    --------
    >>> sx, sz = [[0, 1], [1, 0]], [[1, 0], [0, -1]]
    >>> bath = diagc.baths.Drude(lam=0.1, gamma=2, temperature=1)
    >>> result = diagc.folded(sx, (bath, sz), [1, 0], 20, 0.5, observables=[sz], seed=1)
    >>> values, errors = result.expect[0], result.total_error[0]
    """
    arguments = {"observables": observables, "jumps": jumps, "units": units}
    problem = checked_input("folded", comm, H, baths, rho0, t_max, dt, options, **arguments)
    return Result(run(*problem, progress=progress, checkpoint=checkpoint, comm=comm))


def checked_input(
    method: str,
    comm: Any,
    H: Any,
    baths: Any,
    rho0: Any,
    t_max: Any,
    dt: Any,
    options: Mapping[str, Any],
    **model_arguments: Any,
) -> tuple[str, Model, Request, Options, float]:
    """Check a call on every rank, and return the positional arguments of the run.

    `model_arguments` are the keywords of `build_problem`.
    """
    start = time.monotonic()
    check_communicator(comm)

    def check() -> tuple[str, Model, Request, Options, float]:
        values = {"t_max": t_max, **options} | ({} if dt is None else {"dt": dt})
        if "c_ops" in values:
            raise InputError("QuTiP's c_ops are called jumps here, and diagc.solve takes them")
        if "e_ops" in values:
            raise InputError("QuTiP's e_ops are called observables here")
        # Dyson and inchworm have no such argument, but should say who does.
        arguments = {"jumps": values.pop("jumps", ()), **model_arguments}
        currents, frequencies = values.pop("currents", False), values.pop("bath_frequencies", None)
        checked = build_options(values)
        with one_blas_thread(), in_time(start, checked.max_seconds, "the problem was read"):
            model, request = build_problem(H, baths, rho0, options=checked, **arguments)
        request = with_bath_frequencies(model, with_currents(request, currents), frequencies)
        check_method(method, model, request, checked)
        return method, model, request, checked, start

    return on_every_rank(comm, check)


def check_communicator(comm: Any) -> None:
    if comm is not None and not (hasattr(comm, "Split_type") and comm):
        raise InputError(f"comm must be an mpi4py communicator that holds this rank, not {comm!r}")
