"""The paper's solver runs. Dyson sums its diagrams by Theorem 1, and inchworm by Theorem 2."""

import warnings
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

import diagc
from paper.setting import DT, ORDERS, T_MAX, Case, Effort

THEOREMS = "inclusion-exclusion"
_SX, _SZ = np.array([[0, 1], [1, 0]]), np.diag([1, -1])


@cache  # the convergence plots and the counts of large orders share these long runs
def poisson(method: str, case: Case, samples: int, max_order: int, kernel: str) -> diagc.Result:
    options = {"sampler": "poisson", "poisson_b": case.poisson_b, "max_order": max_order}
    return _solve(method, case, samples=samples, kernel=kernel, seed=1, **options)


def order_counts(method: str, case: Case, samples: int, effort: Effort) -> NDArray[np.int64]:
    """How many samples have each of ORDERS. The kernel plays no part in drawing them."""
    highest = int(ORDERS[-1])
    kernel = THEOREMS if effort.highest_poisson_order == highest else "circuit"
    return poisson(method, case, samples, highest, kernel).order_samples


def truncated(method: str, case: Case, max_order: int, samples_per_order: int) -> diagc.Result:
    options = {"sampler": "uniform", "max_order": max_order, "seed": max_order, "kernel": THEOREMS}
    with warnings.catch_warnings():
        # The truncation error is what these runs are meant to show.
        warnings.simplefilter("ignore", diagc.errors.TruncationWarning)
        return _solve(method, case, samples=samples_per_order * (max_order // 2), **options)


def _solve(method: str, case: Case, **options: Any) -> diagc.Result:
    solver = {"dyson": diagc.dyson, "inchworm": diagc.inchworm}[method]
    with warnings.catch_warnings():
        # The step is the paper's, and the tables give its error.
        warnings.simplefilter("ignore", diagc.errors.StepSizeWarning)
        return solver(
            _SZ + _SX, (case.bath, _SZ), [1, 0], T_MAX, DT, observables={"sz": _SZ}, **options
        )
