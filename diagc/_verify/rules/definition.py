"""A rule's sum as the list of its diagrams, and the checks of a source and a binary against it."""

from array import array
from itertools import combinations
from pathlib import Path

import numpy as np

from diagc._kernels import loader
from diagc._kernels.rules.rule import Weight, kept
from diagc._kernels.targets import Target
from diagc._verify.claims import Outcome, Subject
from diagc._verify.fault import Fault
from diagc._verify.machine import Arithmetic, run_kernel
from diagc._verify.pairings.sources import HIGHEST_POLYNOMIAL_ORDER
from diagc._verify.reader import Module, read_module
from diagc._verify.rules.expansion import Expansion, Terms, arc_bit

# Beside the sum of the terms' sizes. One wrong term among two million would show as 5e-7.
_TOLERANCE = 1e-13


class Definition:
    def __init__(self, order: int, weights: list[Weight]) -> None:
        self.order = order
        self._bits = {arc: arc_bit(*arc) for arc in combinations(range(order), 2)}
        self._terms: Terms = {}
        # Entries of one size, so that every diagram counts alike, and products are not rounded.
        entries = np.random.default_rng(order).choice([1, 1j, -1, -1j], (order, order))
        self._matrix = np.triu(entries, 1)
        places, arcs = {(j, k): j * order + k for j, k in self._bits}, array("B")
        for pairing, weight in kept(order, weights):
            self._terms[sum(map(self._bits.__getitem__, pairing))] = weight
            arcs.extend(map(places.__getitem__, pairing))
        sizes = np.array(list(self._terms.values()), float)
        products = sizes + 0j
        columns = np.reshape(arcs, (-1, order // 2)).T
        for column in columns:
            products *= entries.flat[column]
        self._gradient = np.zeros((order, order), complex)
        for column in columns:
            np.add.at(self._gradient.reshape(-1), column, products / entries.flat[column])
        self._value, self._sum_of_weights = products.sum(), sizes.sum()
        self._size = abs(sizes).sum()

    def check_source(self, subject: Subject) -> Outcome:
        """Expand the source in full, and compare every pairing's weight with the rule's."""
        module = read_module(subject.source, subject.table_directories)
        arithmetic = Arithmetic(Expansion.constant, Expansion.arc, scales=())
        found = run_kernel(module, "rule", "circuit", self.order, arithmetic).terms
        if found != self._terms:
            every = found.keys() | self._terms.keys()
            wrong = [arcs for arcs in every if found.get(arcs) != self._terms.get(arcs)]
            arcs = [arc for arc, bit in self._bits.items() if wrong[0] & bit]
            raise Fault(
                f"it differs from the rule in {len(wrong):,} of its pairings: {arcs} has the "
                f"weight {found.get(wrong[0], 0)}, not {self._terms.get(wrong[0], 0)}"
            )
        if self.order <= HIGHEST_POLYNOMIAL_ORDER:
            self._check_gradient(module, arithmetic)
        return Outcome(terms=len(found))

    def _check_gradient(self, module: Module, arithmetic: Arithmetic) -> None:
        slopes: dict[tuple[int, int], Expansion] = {}
        value = run_kernel(module, "rule", "gradient", self.order, arithmetic, slopes)
        for arc, bit in self._bits.items():
            expected = {arcs - bit: weight for arcs, weight in self._terms.items() if arcs & bit}
            if slopes[arc].terms != expected or value.terms != self._terms:
                raise Fault(f"its derivative by the weight of the arc {arc} is not the rule's")

    def check_binary(self, source: Path, binary: Path, target: Target) -> float:
        """Run it on a matrix of ones, and then on a different matrix in each lane."""
        module = loader.load_binary(source, binary)
        factors = np.arange(2 * target.lanes + 1) + 1j
        matrices = np.tile(self._matrix, (len(factors), 1, 1))
        matrices[:, 0] *= factors[:, None]  # every diagram has one arc from point 0
        exact, found = self._value * factors, np.full_like(factors, np.nan)
        matrices[0], exact[0] = 1, self._sum_of_weights
        module._run(module._KERNELS["rule", "circuit"], self.order, matrices, found, False, 1)
        errors = abs(found - exact) / (self._size * abs(factors))
        for index in np.flatnonzero(~(errors <= _TOLERANCE)):
            raise Fault(f"for a test matrix it gives {found[index]:.15g}, not {exact[index]:.15g}")

        gradients = np.zeros_like(matrices)
        kernel = module._KERNELS["rule", "gradient"]
        module._run(kernel, self.order, matrices, found, False, 1, gradients=gradients)
        gradients[:, 1:] /= factors[:, None, None]
        misses = [abs(gradients[1:] - self._gradient).max(), abs((found - exact) / factors).max()]
        if not np.max(misses) <= _TOLERANCE * self._size:
            raise Fault(f"for a test matrix its gradient is wrong by {np.max(misses):.2g}")
        return float(errors.max())
