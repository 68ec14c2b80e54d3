"""One replica: sample the kernel, step the state, and see how it responds to the kernel's parts."""

import numpy as np

from diagc._estimates.replica import Estimate
from diagc._solvers.folded.collocation import NODES
from diagc._solvers.folded.kernel_finder import KernelFinder
from diagc._solvers.folded.march_arguments import Kernel, Variants
from diagc._solvers.folded.plan import CUTS, SKETCHED_COLUMNS, Layout, Means, Plan
from diagc._solvers.folded.problem import FoldedProblem
from diagc._solvers.folded.stepper import Stepper
from diagc._solvers.folded.superoperators import product
from diagc._solvers.folded.windows import STATIC, Window, stretches
from diagc._support.arrays import Reals

# The change of a weight from which the linear response to it is taken.
_NUDGE = 2.0**-20
# Keeps the squares of a diverged replica finite.
_HUGE = 1e20


class Replicas:
    """Computes the replicas of one plan, on any number of threads at once."""

    def __init__(self, problem: FoldedProblem, plan: Plan, cancelled: np.ndarray) -> None:
        self._problem, self._plan, self._layout = problem, plan, Layout(problem, plan)
        self._finder, self._rates = KernelFinder(problem, plan, cancelled), plan.rates
        self._stretches = list(stretches(problem, plan.grid, plan.tolerance))
        weights, lags = plan.scheme.weights(), plan.grid.lags
        orders = len(weights)
        nudges = np.vstack([np.zeros(orders), _NUDGE * np.eye(orders), np.zeros((CUTS, orders))])
        self._variants = Variants(weights + nudges, [lags] * (1 + orders) + plan.grid.cuts)
        self._stepper = Stepper(problem, plan.grid, self._variants, cancelled)
        size = problem.liouville.size
        signs = np.random.default_rng(0).choice([-0.5, 0.5], (size, SKETCHED_COLUMNS))
        self._probes = np.eye(size) if size == SKETCHED_COLUMNS else signs

    def run(self, seeds: np.random.SeedSequence) -> Estimate:
        with np.errstate(all="ignore"):  # a divergence is for the steering to report
            run = _Run(self, seeds)
            states = run.states()
            rate = run.rates[0]
            relaxation = np.concatenate([[1, rate, rate**2], self._changes(run.rates)])
            means = Means(
                changes=self._changes(states),
                squares=run.squares,
                sketch=run.sketch,
                uniqueness=run.uniqueness,
                relaxation=relaxation,
                sketch_squares=(run.sketch**2).sum(axis=(1, 2)),
            )
            packed = self._layout.pack(states[0], means)
        first, second = (np.fmax(np.fmin(part, _HUGE), -_HUGE) for part in packed)
        return Estimate(first, second, np.rint(run.samples).astype(np.int64))

    def _changes(self, of_variants: Reals) -> Reals:
        """Return the response to the weight of each order, and then the effect of each cut."""
        changes: Reals = of_variants[1:] - of_variants[0]
        changes[: self._plan.scheme.terms] /= _NUDGE
        return changes


class _Run:
    """One replica while it is computed, with what it has counted so far."""

    def __init__(self, shared: Replicas, seeds: np.random.SeedSequence) -> None:
        self._shared, self._problem, self._finder = shared, shared._problem, shared._finder
        self._keys = np.random.PCG64(seeds)
        self._static: Kernel | None = None
        self.squares = np.zeros_like(shared._rates)
        self.samples = np.zeros(len(shared._rates))
        self.sketch: Reals = np.zeros(0)
        self.uniqueness = np.zeros(1)
        self.rates = np.zeros(len(shared._variants.lags))  # the slowest of each variant

    def states(self) -> Reals:
        """Return each variant's states: [variant, row, coordinate, part]."""
        problem, stepper, variants = self._problem, self._shared._stepper, self._shared._variants
        liouville, count = problem.liouville, len(variants.lags)
        steady = np.zeros((count, liouville.size))
        if not problem.model.drives:
            steady, self.rates = stepper.steady_states(self._kernel(STATIC).terms)
            self.uniqueness[0] = steady.any(axis=1).all()
        if problem.kicks_steady_state:
            starts = np.einsum("pab,vb->vap", problem.kicks, steady, order="C")
            source = self._source(steady)
        else:
            starts, source = np.array([problem.start] * count), None

        out = np.zeros((count, len(problem.times) + 1, *starts.shape[1:]))
        tracks = stepper.tracks(starts)
        for stretch in self._shared._stretches:
            if not stepper.is_cancelled:
                stepper.step(tracks, self._kernel(stretch.window).terms, stretch, source, out)
        out[:, -1] = np.einsum("va,b,vbp->vap", steady, liouville.trace, starts)
        stepper.add_unfollowed(out)
        return out

    def _kernel(self, window: Window) -> Kernel:
        if window == STATIC and self._static is not None:
            return self._static
        rates = self._shared._rates
        if window == STATIC and self._problem.driving.count:
            rates = rates * 2 ** (rates.shape[1] - 1).bit_length()  # it stands for many cells
        kernel = self._finder.kernel(window, rates, self._keys.random_raw())
        self._count(kernel, rates * max(window.cells, 1))
        if window == STATIC:
            self._static = kernel
        if not self.sketch.size:
            masses = kernel.terms[:, len(kernel.total) // 2, ..., 0]
            sketch = product(masses, self._shared._probes).transpose(0, 2, 3, 1, 4)
            self.sketch = sketch.reshape(len(masses), NODES * rates.shape[1], -1)
        return kernel

    def _source(self, steady: Reals) -> Reals:
        """Return what the arcs that span the kick add to each variant's rate of change."""
        shared, static = self._shared, self._kernel(STATIC)
        weights, lags = shared._variants
        cells = np.arange(lags[0])
        within = np.add.outer(cells, cells) < np.array(lags)[:, None, None]
        parts = []
        for kick in self._problem.kicks:
            kernel = self._finder.kernel_across(
                kick, static, shared._rates, self._keys.random_raw()
            )
            self._count(kernel, shared._rates)
            masses = kernel.terms.sum(axis=4)  # [order, after, row, before, column, node]
            states = np.einsum("vab,vc->vabc", within, steady)
            terms = np.einsum("marbci,vabc->vmari", masses, states)
            parts.append(np.einsum("vm,vmari->vari", weights, terms))
        return np.ascontiguousarray(np.stack(parts, axis=3))

    def _count(self, kernel: Kernel, samples: Reals) -> None:
        self.squares += kernel.squares
        self.samples += samples.sum(axis=1)
