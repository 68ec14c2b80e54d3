"""Everything about a run that is settled before the first sample."""

from dataclasses import replace

from diagc._estimates.tally import Tally
from diagc._model.model import Model
from diagc._model.options import KERNEL_ORDERS, Options
from diagc._model.request import Request
from diagc._solvers.contour.allocation import Adaptive, Allocation, Poisson, Uniform
from diagc._solvers.contour.cells import Cells
from diagc._solvers.contour.costs import sample_costs
from diagc._solvers.contour.envelope import Reals
from diagc._solvers.contour.order_search import candidate_orders
from diagc._solvers.contour.pilot import PilotNoise
from diagc._solvers.contour.probes import STEP_PROBE_ORDER, StepProbe, TruncationProbe, finer_grid
from diagc._solvers.contour.quantities import relative_error
from diagc._solvers.contour.sample_loop import SampleLoop
from diagc._solvers.contour.scaled_model import ScaledModel
from diagc._solvers.contour.series import CandidateDynamics, CountedDynamics, Dynamics, Series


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

        self.dynamics = self._dynamics(options.seed, allocation.bounds())
        self.candidates = self._candidates(options.seed)
        self.truncation_probe = TruncationProbe(probing, options.seed, allocation, kept_order)
        self.step_probe = self._step_probe(options.seed) if cells.linked else None
        every = (self.dynamics, *self.candidates, self.step_probe, self.truncation_probe)
        self.by_name: dict[str, Series] = {series.name: series for series in every if series}

    def is_cut_short(self, dynamics: Dynamics) -> bool:
        """Whether it stops below max_order. Its own last orders then give the truncation error."""
        return dynamics.order < self.dynamics.order

    def probes(self, dynamics: Dynamics, tally: Tally) -> list[Series]:
        """Those worth running beside the sampling error of the series that gives the result."""
        probes: list[Series] = [self.step_probe] if self.step_probe else []
        may_matter = self.truncation_probe.bound > relative_error(tally, self.observables) / 10
        if may_matter and not self.is_cut_short(dynamics):
            probes.append(self.truncation_probe)
        return probes

    def _poisson_b(self) -> float:
        """In units of 1 / t_max^2. By default the typical size of an arc's weight."""
        given, units = self.options.poisson_b, self.model.units
        duration = self.options.t_max * (units.angular_frequency if units else 1)
        b_constant = given * duration**2 if given else self._scaled.envelope.mean()
        return min(max(b_constant, 1e-100), 1e100)

    def _dynamics(self, seed: int, bounds: Reals) -> Dynamics:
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
            return Dynamics(loop, seed, allocation, bounds)
        return CountedDynamics(loop, seed, allocation, bounds, options.samples)

    def _candidates(self, seed: int) -> list[CandidateDynamics]:
        """By ascending order. The paper's samplers and a fixed effort keep every order."""
        options, highest = self.options, self.options.highest_order
        if options.sampler != "adaptive" or options.samples is not None:
            return []
        full = self._adaptive(self.dynamics.loop, self._cells)
        return [
            CandidateDynamics(
                self._loop(order, options.kernel), seed, full.through(order), order == highest
            )
            for order in candidate_orders(full.relative_efforts())
        ]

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
