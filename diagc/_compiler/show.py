"""Tells about a kernel of any family, through the `show.py` and `formulas.py` in its folder."""

from collections.abc import Iterator
from functools import partial
from importlib import import_module
from itertools import product
from typing import TYPE_CHECKING

from diagc._compiler.request import Request
from diagc._kernels.catalogue import Family
from diagc._kernels.families import FAMILIES, SUM_NAMES
from diagc._kernels.rules.catalogue import FAMILY as RULES
from diagc.errors import InputError

if TYPE_CHECKING:
    import sympy

FORMS = ("source", "formula", "latex", "counts", "svg", "c")


def formula(
    name: str,
    order: int | str,
    *,
    method: str = "auto",
    split: int | None = None,
    signed: bool = False,
) -> "sympy.Expr":
    """One of the sums as a SymPy expression in ``B[j, k]``, j < k.

    Parameters
    ----------
    name
        ``"hafnian"``, ``"linked"``, ``"loop_hafnian"``, ``"folded"``, ``"hierarchy"`` or
        ``"side_arcs"``.
    order
        The number of points: even, from 2 to 12. For the loop hafnian, any from 1 to 10.
        For the hierarchy it is the number of levels, from 2 to 12, or ``"any"``.
    method
        ``"direct"`` gives one product for each diagram, ``"circuit"`` and ``"auto"`` the nested
        sums of the circuit, and ``"inclusion-exclusion"`` the signed powers of Theorems 1 and 2.
        All three expand to the same polynomial.
    split, signed
        For the linked sum, as in `diagc.linked`.

    Notes
    -----
    ``B`` is ``sympy.IndexedBase("B")``, and the weight of a loop is ``mu[j]`` likewise.
    ``sympy.ccode`` prints an entry as ``B[j][k]``. The folded sum is in ``C[j, k]`` instead, and in
    the non-commuting symbols ``A``, ``S`` and ``Phi_1`` onwards. Neither it nor the loop hafnian
    has inclusion-exclusion.

    The hierarchy has one method. Its formula is the rate of change of the member ``n``, in the
    symbols of `hierarchy_derivative`: a matrix in the entries ``rho(n, a, b)``, or for ``"any"``
    one expression in ``rho(n)`` and the non-commuting symbols ``L``, ``A`` and ``S``.
    The side arcs take a number of levels too, and give a ``sympy.Dict`` from the members ``x`` and
    their copy ``z(k)`` to the rate of change of each, in operators.

    Examples
    --------
    >>> diagc.formula("linked", 4)
    B[0, 2]*B[1, 3]
    """
    return expression_of(Request(name, order, method, split=split, signed=signed or None))


def expression_of(request: Request) -> "sympy.Expr":
    return import_module(f"diagc._compiler.{_family_of(request).folder}.formulas").formula(request)


def show(request: Request, form: str) -> str:
    if form in ("formula", "latex"):
        return printed(expression_of(request), request.size, latex=form == "latex")
    views = import_module(f"diagc._compiler.{_family_of(request).folder}.show")
    if not hasattr(views, form):
        raise InputError(f"--as {form} is for the sums of numbers, not for {request.name}")
    return str(getattr(views, form)(request))


def kernels_in_use() -> Iterator[str]:
    """Yield a table for each family, of the module that serves each size."""
    for family in FAMILIES:
        if table := import_module(f"diagc._compiler.{family.folder}.show").in_use():
            yield table


def printed(expression: "sympy.Expr", size: int | str, latex: bool) -> str:
    import sympy  # slow to load, and the other forms do without

    # Sorting the terms of a long formula would take far longer than printing them.
    sorting = None if isinstance(size, str) or size <= 8 else "none"
    text = partial(sympy.latex if latex else sympy.sstr, order=sorting)
    if isinstance(expression, sympy.Dict):
        return "\n\n".join(f"{text(name)}' = {text(rate)}" for name, rate in expression.items())
    if not expression.is_Matrix:
        return str(text(expression))
    # A matrix is the rate of change of another, and its entries are too long to stand side by side.
    rho, n = sympy.Function("rho"), sympy.Symbol("n")
    entries = product(range(expression.rows), repeat=2)
    return "\n\n".join(f"{text(rho(n, *at))}' = {text(expression[at])}" for at in entries)


def _family_of(request: Request) -> Family:
    if request.rule:
        if others := set(request.options) - set(RULES.options):
            raise InputError(f"a rule takes no --{others.pop()}")
        return RULES
    if not isinstance(request.name, str) or request.name not in SUM_NAMES:
        raise InputError(f"unknown sum {request.name!r}; choose from {', '.join(SUM_NAMES)}")
    takers = [family for family in FAMILIES if set(request.options) <= set(family.options)]
    for family in takers:
        if request.name in family.sums:
            return family
    flags = " with ".join(f"--{option}" for option in request.options)
    sums = " and ".join(sorted({name for family in takers for name in family.sums})) or "no sum"
    raise InputError(f"{flags} is for {sums}, not {request.name}")
