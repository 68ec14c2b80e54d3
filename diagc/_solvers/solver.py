"""What every solver declares and does. Threads, MPI, checkpoints and the files then serve it."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

from diagc._model.model import Model
from diagc._model.options import DEFAULT_TOLERANCE, Options
from diagc._model.request import Request
from diagc._model.suitability import Feature
from diagc._record.findings import Findings
from diagc._record.run_state import Identity
from diagc._solvers.context import Context


class Solver(ABC):
    """A way to answer requests. It holds no state, so one instance serves every run.

    Attributes:
        name: the value of `method` that asks for it.
        takes: what it can do beyond rho(t) at even times under a constant H.
        options: the options that it takes besides `COMMON_OPTIONS`. Any other is refused.
        shares_ranks: whether every MPI rank calls `solve`. Otherwise only rank 0 does, without a
            communicator. Either way all ranks get the findings of rank 0.
        checks_interpolation: whether it gives a correlation the stat "interpolation_error" itself.
            Otherwise its request has a few times besides those of the options, for that purpose.
    """

    name: ClassVar[str]
    takes: ClassVar[frozenset[Feature]] = frozenset()
    options: ClassVar[tuple[str, ...]] = ()
    shares_ranks: ClassVar[bool] = False
    checks_interpolation: ClassVar[bool] = False

    def check(self, model: Model, request: Request, options: Options) -> None:  # noqa: B027
        """Raise InputError, quickly, for a problem that is too large or otherwise unsuitable."""

    def resuming(self, saved: Identity) -> str:
        """Return the name of the solver that takes over a checkpoint of this identity."""
        return self.name

    def settled(self, options: Options, saved: Identity | None, comm: Any) -> Options:
        """Return `options` with the choices made that the user left open, alike on all ranks.

        `saved` is the identity of the checkpoint that is resumed. By default a tolerance is always
        in force, so that `max_seconds` is only a cap.
        """
        return replace(options, tolerance=options.tolerance or DEFAULT_TOLERANCE)

    def identity(self, model: Model, request: Request, options: Options) -> Identity:
        """Return what a checkpoint must agree in: by default the physics, start, steps and times.

        The observables and the tolerance may then differ between a run and its resumption.
        """
        settings = {"method": self.name, "t_max": options.t_max, "dt": options.dt}
        return Identity.of(settings, model, request, options)

    @abstractmethod
    def solve(self, model: Model, request: Request, options: Options, context: Context) -> Findings:
        """Answer the request. The run adds the seconds, threads and ranks to the stats."""
