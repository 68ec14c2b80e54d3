"""Everything about a run that is settled before the first sample."""

from dataclasses import replace

from diagc._estimates.tally import Tally
from diagc._model.model import Model
from diagc._model.options import KERNEL_ORDERS, Options
from diagc._model.request import Request
from diagc._solvers.contour.allocation import Adaptive, Allocation, Poisson, Uniform
from diagc._solvers.contour.blind_spots import BlindSpots
from diagc._solvers.contour.cells import Cells
from diagc._solvers.contour.costs import sample_costs
from diagc._solvers.contour.pilot import PilotNoise
from diagc._solvers.contour.probes import STEP_PROBE_ORDER, StepProbe, TruncationProbe, finer_grid
from diagc._solvers.contour.quantities import relative_error
from diagc._solvers.contour.sample_loop import SampleLoop
from diagc._solvers.contour.scaled_model import ScaledModel
from diagc._solvers.contour.series import CountedDynamics, Dynamics, Series


class SeriesSet:
    """The series of replicas that solve a model and estimate its systematic errors."""

    def __init__(self, model: Model, request: Request, options: Options, cells: Cells) -> None:
        assert options.seed is not None and request.start is not None
        self.model, self.request, self.options = model, request, options
        self.observables = request.observables
        self._scaled = ScaledModel(model, request.start, options.t_max)
        self._cells = cells

        # Two more orders, since one alone can vanish by symmetry or change sign. Where the
        # kernels end, the last order stands in for those beyond it.
        probed_order = min(options.highest_order + 4, KERNEL_ORDERS["auto"])
        kept_order = min(options.highest_order, probed_order - 2)
        probing = self._loop(probed_order)
        self._pilot = PilotNoise(probing, options.steps)
        allocation = self._adaptive(probing, self._cells)

        self.dynamics = self._dynamics(options.seed)
        self.blind_spots = BlindSpots(self.dynamics.loop, allocation.bounds(), self._cells.count)
        self.truncation_probe = TruncationProbe(probing, options.seed, allocation, kept_order)
        self.step_probe = self._step_probe(options.seed) if cells.linked else None
        every = (self.dynamics, self.step_probe, self.truncation_probe)
        self.by_name: dict[str, Series] = {series.name: series for series in every if series}

    def probes(self, main: Tally) -> list[Series]:
        """Those worth running beside the sampling error of the main series."""
        error = relative_error(main, self.observables)
        truncation = self.truncation_probe if self.truncation_probe.bound > error / 10 else None
        return [probe for probe in (self.step_probe, truncation) if probe]

    def _poisson_b(self) -> float:
        """In units of 1 / t_max^2. By default the typical size of an arc's weight."""
        given, units = self.options.poisson_b, self.model.units
        duration = self.options.t_max * (units.angular_frequency if units else 1)
        b_constant = given * duration**2 if given else self._scaled.envelope.mean()
        return min(max(b_constant, 1e-100), 1e100)

    def _dynamics(self, seed: int) -> Dynamics:
        options = self.options
        adaptive = options.sampler == "adaptive"
        loop = self._loop(options.highest_order, options.kernel, uniform=not adaptive)
        allocation: Allocation
        if adaptive:
            allocation = self._adaptive(loop, self._cells)
        elif options.sampler == "poisson":
            allocation = Poisson(self._cells, len(loop.orders), self._poisson_b())
        else:
            allocation = Uniform(self._cells)
        if options.samples is None:
            return Dynamics(loop, seed, allocation)
        return CountedDynamics(loop, seed, allocation, options.samples)

    def _step_probe(self, seed: int) -> StepProbe:
        loop = self._loop(STEP_PROBE_ORDER)
        grids = (
            self._cells,
            replace(self._cells, steps=finer_grid(self._scaled, self._cells.steps)),
        )
        return StepProbe(loop, seed, *(self._adaptive(loop, cells) for cells in grids))

    def _loop(self, highest_order: int, kernel: str = "auto", uniform: bool = False) -> SampleLoop:
        return SampleLoop(self._scaled, self._cells.linked, highest_order, kernel, uniform=uniform)

    def _adaptive(self, loop: SampleLoop, cells: Cells) -> Adaptive:
        return Adaptive(cells, self._scaled.envelope, self._pilot, sample_costs(loop))
