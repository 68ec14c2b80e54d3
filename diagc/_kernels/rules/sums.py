"""Calls the kernel of a rule, with the checks, threads and scaling of the linked sum."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from diagc._kernels import loader
from diagc._kernels.checks import as_array, check_own_values, checked_order, has_own_arithmetic
from diagc._kernels.dispatch import instruction_set
from diagc._kernels.pairings.batches import report, run_batch
from diagc._kernels.pairings.dispatch import Kernel, kernel_in_binary
from diagc._kernels.pairings.wanted import Sum
from diagc._kernels.targets import INSTRUCTION_SETS, Target
from diagc._support.cpus import check_threads
from diagc.errors import InputError, KernelError

# Adding a Python number to one of these is the quickest way to a NumPy scalar.
_REAL_ZERO, _COMPLEX_ZERO = np.float64(-0.0), np.complex128(complex(-0.0, -0.0))


class _AnyPairings(Sum):
    @property
    def title(self) -> str:
        return "rule's sum"


class _OnlyKernel(NamedTuple):
    kernel: Kernel
    wanted: Sum
    gradient: bool
    method: str = "circuit"
    subtracts: bool = False

    def serving(self, count: int, real: bool) -> Kernel:
        return self.kernel


class RuleSum:
    """The sum of one rule. It keeps its binaries, since another rule may replace its source."""

    def __init__(
        self, name: str, order: int, source: Path, binaries: Mapping[Target, Path]
    ) -> None:
        self.name = name
        self.order = order
        self._source = source
        self._binaries = binaries
        self._shape = order, order
        self._kernels: dict[tuple[str, bool, bool], Kernel] = {}

    def __call__(
        self,
        B: ArrayLike,
        *,
        threads: int | None = None,
        check: bool = True,
        return_gradient: bool = False,
    ) -> Any:
        """Return the sum for each matrix in `B`. The arguments are those of `diagc.hafnian`."""
        if threads is not None:
            check_threads(threads)
        matrices: Any = B
        is_one = type(B) is np.ndarray and B.shape == self._shape
        key = instruction_set(), is_one, bool(return_gradient)
        kernel = self._kernels.get(key) or self._kernel(*key)
        if is_one and not return_gradient and (kind := matrices.dtype.char) in "dD":
            matrix = np.ascontiguousarray(B, np.complex128)
            if (value := kernel.run_one(kernel.address, self.order, matrix, check, 1)) is not None:
                return _REAL_ZERO + value.real if kind == "d" else _COMPLEX_ZERO + value

        matrices, m = as_array(B, keep_objects=True), self.order
        if checked_order(matrices.shape, matrices.dtype, None) != m:
            raise InputError(f"{self.name}_{m} takes shape (..., {m}, {m}), not {matrices.shape}")
        batch = matrices.shape[:-2]
        if has_own_arithmetic(matrices.dtype):
            if return_gradient:
                raise self._only_floats("the gradient of")
            try:
                if check:
                    check_own_values(matrices.reshape(-1, m, m), 0 if batch else None, False)
                return self._sum_as_given(matrices.reshape(-1, m, m)).reshape(batch)[()]
            except TypeError as error:
                raise InputError(f"B is not an array of numbers: {error}") from error
        wanted = _AnyPairings(m, split=0)
        sums = run_batch(_OnlyKernel(kernel, wanted, return_gradient), matrices, threads, check)
        report(sums.trouble, wanted, check)
        values = sums.values.reshape(batch)[()]
        if sums.gradients is None:
            return values
        return values, sums.gradients.reshape(matrices.shape)

    def _kernel(self, instructions: str, is_one: bool, gradient: bool) -> Kernel:
        targets = INSTRUCTION_SETS[instructions]
        target = targets.narrow if is_one else targets.batch
        method = "gradient" if gradient else "circuit"
        if target not in self._binaries:
            raise KernelError(f"{self._source} has no binary for {target.name}; generate it again")
        module = loader.load_binary(self._source, self._binaries[target])
        kernel = kernel_in_binary(module, target, "rule", method, self.order)
        return self._kernels.setdefault((instructions, is_one, gradient), kernel)

    def _sum_as_given(self, matrices: NDArray[Any]) -> NDArray[Any]:
        """Only the compiler has the circuit in a form that Python can run."""
        raise self._only_floats("the imported")

    def _only_floats(self, which: str) -> InputError:
        return InputError(
            f"{which} {self.name}_{self.order} takes only arrays of floats; "
            "to round the entries to doubles, pass B.astype(complex)"
        )
