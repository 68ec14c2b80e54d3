"""Two-time correlations and their spectra."""

from collections.abc import Callable
from functools import cached_property
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from diagc._api.finished_run import FinishedRun, largest_part
from diagc._api.solvers import checked_input
from diagc._estimates.progress import Progress
from diagc._io.outputs import save_spectrum
from diagc._model.units import Units
from diagc._numerics.checks import finite_array
from diagc._questions.correlation import Correlation
from diagc._record.record import Record
from diagc._run.solve import solve
from diagc._spectra.correlation import Lines, Spectrum
from diagc._spectra.envelopes import constant_of
from diagc._support.arrays import Matrix, Reals
from diagc.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class CorrelationResult(FinishedRun):
    """c(t) = <later(t) earlier(0)>, with its errors and its spectrum.

    It comes from `diagc.correlation` and `diagc.load`. The real and imaginary parts of each error
    are the errors of the real and imaginary parts of c.

    Attributes:
        times: the output times.
        values: c(t).
        error: one standard error of sampling; zero for the hierarchy.
        step_error: the estimated size of the time-step error.
        truncation_error: the estimated size of the members or orders left out.
        memory_error: the estimated effect of fitting the baths, or of cutting the memory kernel.
        total_error: the root sum of squares of those four.
        constant: c(inf), which the spectrum leaves out. Where the solver finds no limit, it is
            the mean over the last quarter of the times, or 0 if that mean could be 0.
        constant_error: its total error.
        orders: the orders 2, 4, ... of the expansion.
        order_samples: the number of samples of each order.
        stats: how the run went; `stats["stopped_by"]` says why it ended.

    A table from `save` has the columns t, re, re_err, im and im_err, with total errors. If the
    solver found c(inf), that is a last row at t = inf.
    """

    def __init__(self, record: Record) -> None:
        super().__init__(record)
        self.times: Reals = record.options.times
        report = record.report(*record.request.observables.values())
        self.values: Matrix = report.expect
        self.error: Matrix = report.error
        self.step_error: Matrix = report.step_error
        self.truncation_error: Matrix = report.truncation_error
        self.memory_error: Matrix = report.memory_error
        self.total_error: Matrix = report.total_error

    @cached_property
    def constant(self) -> complex:
        return complex(constant_of(self._record).expect)

    @cached_property
    def constant_error(self) -> complex:
        return complex(constant_of(self._record).error)

    def spectrum(self, omega: ArrayLike) -> tuple[Reals, Reals]:
        r"""Return the spectrum at `omega`, and its total error.

        .. math::
            S(\omega) = 2 \operatorname{Re} \int_0^\infty e^{i \omega t} (c(t) - c(\infty)) \, dt

        `omega` is in the unit of energy, and the spectrum in the unit of time. `qutip.spectrum`
        has the opposite sign of omega. The envelope of each carrier is a quintic spline, which is
        integrated exactly. The error is the root sum of squares of these:

        - Sampling: the spread of the spectra of the replicas.
        - Steps, truncation and memory: the spectrum of the hierarchy's measured changes, or of each
          of the folded solver's signed errors.
        - The spacing of the times: the distance from a cubic spline, and the solver's own check
          between the times.
        - The end at t_max: twice the transform of the last two lifetimes of c(t), and the drift of
          an estimated constant. A part that outlives t_max adds the most that its line could be,
          which is inf near that line if no decay can be told.

        Warns:
            SpectrumWarning: c(t) has not decayed by t_max, or dt is too coarse for it.
        """
        lines, shape = self._lines(finite_array("omega", omega)), np.shape(omega)
        return lines.values.reshape(shape)[()], lines.errors.reshape(shape)[()]

    def frequencies(self) -> Reals:
        """Return a grid of omega that covers and resolves the lines and their sidebands.

        It is finer at a very sharp line, and skips the gaps between bands that lie far apart.
        """
        return Spectrum(self._record).frequencies()

    def save_spectrum(self, path: str | PathLike[str], omega: ArrayLike | None = None) -> None:
        """Write the spectrum to a .csv file, at `omega` or else at `frequencies()`.

        Its columns are omega, spectrum and spectrum_err.
        """
        save_spectrum(self._record, self._lines(omega), path)

    def plot(
        self, path: str | PathLike[str] | None = None, omega: ArrayLike | None = None
    ) -> "Figure":
        """Draw c(t), its spectrum at `omega` or else at `frequencies()`, and how the run went.

        With a `path` the figure is written there; without one it is left open in pyplot.
        """
        is_shown = Correlation().plots_spectrum(self._record, omega is not None)
        return Correlation().plot(self._record, path, self._lines(omega) if is_shown else None)

    def _lines(self, omega: ArrayLike | None) -> Lines:
        grid = None if omega is None else finite_array("omega", omega).ravel()
        return Correlation().spectrum(self._record, [grid])

    def __repr__(self) -> str:
        return self._described(
            f"constant {constant_of(self._record)}", largest_part(self.total_error)
        )


def correlation(
    H: Any,
    baths: Any,
    later: Any,
    earlier: Any,
    t_max: float | ArrayLike,
    dt: float | None = None,
    rho0: Any = None,
    jumps: Any = (),
    *,
    method: str = "auto",
    units: Units | None = None,
    progress: Callable[[Progress], None] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    comm: Any = None,
    **options: Any,
) -> CorrelationResult:
    r"""Find c(t) = <later(t) earlier(0)>.

    .. math:: c(t) = \operatorname{tr} \left( \text{later} \; U(t) [\text{earlier} \; \rho] \right)

    U(t) evolves system and baths together, and the answer is a `CorrelationResult`.
    The baths' memory of the time before `earlier` is kept, which the quantum regression theorem
    leaves out. The other arguments and the options are those of `diagc.solve`.

    Parameters
    ----------
    later, earlier
        Any two operators of the system.
    rho0
        The system's state at t = 0, uncorrelated with the baths, even if the times start later.
        Without it, the correlation is taken in the steady or periodic state of system and baths.
    method
        ``"auto"``, ``"hierarchy"`` or ``"folded"``.

    Examples
    --------
    >>> sx, sz = [[0, 1], [1, 0]], [[1, 0], [0, -1]]
    >>> bath = diagc.baths.Drude(lam=0.1, gamma=2, temperature=1)
    >>> c = diagc.correlation(sx, (bath, sz), sz, sz, t_max=40, dt=0.1, rho0=[1, 0])
    >>> print(round(c.values[0].real, 2))
    1.0
    >>> spectrum, errors = c.spectrum(np.linspace(-4, 4, 81))
    """
    if later is None or earlier is None:
        raise InputError("a correlation needs both a later and an earlier operator")
    if "observables" in options:
        raise InputError("a correlation takes no observables, only later and earlier")
    arguments = {"later": later, "earlier": earlier, "jumps": jumps, "units": units}
    problem = checked_input(method, comm, H, baths, rho0, t_max, dt, options, **arguments)
    return CorrelationResult(solve(*problem, progress=progress, checkpoint=checkpoint, comm=comm))
