"""`diagc.compile_sum`: a kernel for any class of pairings."""

from collections.abc import Callable
from os import PathLike
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from diagc._compiler.request import Request
from diagc._compiler.rules import pipeline
from diagc._compiler.rules.circuit import evaluate
from diagc._compiler.rules.emit import Counts, lower
from diagc._compiler.templates import Templates
from diagc._kernels import store
from diagc._kernels.rules.rule import Rule, checked_order, checked_rule
from diagc._kernels.rules.sums import RuleSum
from diagc._verify.rules.definition import Definition
from diagc.diagrams import Pairing
from diagc.errors import InputError

if TYPE_CHECKING:
    import sympy


class CompiledSum(RuleSum):
    """What `compile_sum` returns. Call it with one matrix or a batch, as you would `linked`.

    Attributes
    ----------
    name, order
        It also imports as ``diagc.generated.NAME_ORDER``, until another rule takes that name.
    source
        The Cython source, as text.
    counts
        The ``diagrams`` that the rule keeps, and the complex ``multiplications``, ``additions`` and
        ``working_numbers`` for one matrix.
    """

    def __init__(self, rule: Rule, order: int, templates: Templates) -> None:
        self._rule = rule
        self._lowered = lower(rule, order, rule.nonzero_weights(order))
        self._module = f"{rule.name}_{order}"
        directory = store.user_directory().absolute()
        self._files, self._built = pipeline.compiled([self._lowered], directory, templates)
        binaries = {target: binary for (_, target), binary in self._built.items()}
        super().__init__(rule.name, order, directory / f"{self._module}.pyx", binaries)
        self.source: str = self._files[f"{self._module}.pyx"]
        self.counts: Counts = self._lowered.counts

    def _sum_as_given(self, matrices: NDArray[Any]) -> NDArray[Any]:
        return evaluate(self._lowered.program, matrices)

    def formula(self, *, method: str = "auto") -> "sympy.Expr":
        """Return the sum as `diagc.formula` would, by ``"circuit"`` or ``"direct"``."""
        from diagc._compiler.rules.formulas import formula_of  # SymPy is slow to load

        if (method := Request(self.name, self.order, method).method) == "inclusion-exclusion":
            raise InputError("a rule has no method 'inclusion-exclusion'; use 'circuit'")
        return formula_of(self._lowered, method)

    def verify(self) -> str:
        """Ask the rule again, prove the source against it, and check the binaries.

        Returns a sentence that says what was shown. A failure raises a `KernelError`.
        """
        definition = Definition(self.order, self._rule.weights(self.order))
        pipeline.prove_source(definition, self._module, self._files)
        pipeline.check_binaries(definition, self._module, self._built)
        return (
            f"{self._module} expands to exactly the {self.counts.diagrams:,} diagrams of its rule, "
            "and its binaries give their sum."
        )

    def __repr__(self) -> str:
        return f"<sum {self.name} of {self.order} points, over {self.counts.diagrams:,} diagrams>"


def compile_sum(
    rule: Callable[[Pairing], Any],
    order: int,
    *,
    name: str | None = None,
    templates: str | PathLike[str] | None = None,
) -> CompiledSum:
    r"""Compile the sum over the pairings that a rule keeps, and prove it against that rule.

    .. math:: \sum_\text{pairings $p$} \text{rule}(p) \prod_{\text{arcs } (j, k) \in p} B_{jk}

    Parameters
    ----------
    rule
        Takes a `diagc.diagrams.Pairing`, and returns its weight: a bool, an integer or a
        `fractions.Fraction`. It is asked about every pairing at each call, so a rule that has
        changed gets a new kernel. One that has not needs no compiler the second time.
    order
        The number of points: even, from 2 to 16.
    name
        That of its module, with the order appended. By default it is the function's own name.
    templates
        A directory whose files take the place of the templates with the same names.

    Examples
    --------
    >>> oca = diagc.compile_sum(lambda p: p.is_irreducible and p.crossings <= 1, 8, name="oca")
    >>> print(oca(np.ones((8, 8))))
    20.0
    """
    return CompiledSum(checked_rule(rule, name), checked_order(order), Templates(templates))
