"""Everything about a run that is settled before the first sample."""

from diagc._solvers.allocation import Adaptive, Allocation, Poisson, Uniform
from diagc._solvers.blind_spots import BlindSpots
from diagc._solvers.cells import Cells
from diagc._solvers.costs import sample_costs
from diagc._solvers.model import Model
from diagc._solvers.options import KERNEL_ORDERS, Options
from diagc._solvers.probes import STEP_PROBE_ORDER, StepProbe, TruncationProbe, finer_grid
from diagc._solvers.problem import Problem
from diagc._solvers.replicas import CountedDynamics, Dynamics, Series
from diagc._solvers.sampling import Sampler
from diagc._solvers.spreads import Spreads


class Design:
    """The series of replicas that solve a model and estimate its systematic errors."""

    def __init__(self, method: str, model: Model, options: Options) -> None:
        assert options.seed is not None
        self.method, self.model, self.options = method, model, options
        self._problem = Problem(model, options.t_max)
        self._cells = Cells(method, options.steps)

        # Two more orders, since one alone can vanish by symmetry or change sign. Where the
        # kernels end, the last order stands in for those beyond it.
        probed_order = min(options.highest_order + 4, KERNEL_ORDERS["auto"])
        kept_order = min(options.highest_order, probed_order - 2)
        probing = self._sampler(probed_order)
        self._spreads = Spreads(probing, options.steps)
        allocation = self._adaptive(probing, self._cells)

        self.dynamics = self._dynamics(options.seed)
        self.blind_spots = BlindSpots(self.dynamics.sampler, allocation.bounds(), self._cells.count)
        self.truncation_probe = TruncationProbe(probing, options.seed, allocation, kept_order)
        self.step_probe = self._step_probe(options.seed) if method == "inchworm" else None
        every = (self.dynamics, self.step_probe, self.truncation_probe)
        self.series: dict[str, Series] = {series.name: series for series in every if series}

    def probes(self, error: float) -> list[Series]:
        """Those worth running beside this sampling error."""
        truncation = self.truncation_probe if self.truncation_probe.bound > error / 10 else None
        return [probe for probe in (self.step_probe, truncation) if probe]

    def _poisson_b(self) -> float:
        """In units of 1 / t_max^2. By default the typical size of an arc's weight."""
        given = self.options.poisson_b
        b_constant = given * self.options.t_max**2 if given else self._problem.envelope.mean()
        return min(max(b_constant, 1e-100), 1e100)

    def _dynamics(self, seed: int) -> Dynamics:
        options = self.options
        adaptive = options.sampler == "adaptive"
        sampler = self._sampler(options.highest_order, options.kernel, uniform=not adaptive)
        allocation: Allocation
        if adaptive:
            allocation = self._adaptive(sampler, self._cells)
        elif options.sampler == "poisson":
            allocation = Poisson(self._cells, len(sampler.orders), self._poisson_b())
        else:
            allocation = Uniform(self._cells)
        if options.samples is None:
            return Dynamics(sampler, seed, allocation)
        return CountedDynamics(sampler, seed, allocation, options.samples)

    def _step_probe(self, seed: int) -> StepProbe:
        sampler = self._sampler(STEP_PROBE_ORDER)
        grids = (self._cells, Cells(self.method, finer_grid(self._problem, self._cells.steps)))
        return StepProbe(sampler, seed, *(self._adaptive(sampler, cells) for cells in grids))

    def _sampler(self, highest_order: int, kernel: str = "auto", uniform: bool = False) -> Sampler:
        return Sampler(self._problem, self.method, highest_order, kernel, uniform=uniform)

    def _adaptive(self, sampler: Sampler, cells: Cells) -> Adaptive:
        return Adaptive(cells, self._problem.envelope, self._spreads, sample_costs(sampler))
