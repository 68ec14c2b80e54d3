"""What is checked of the linked sums with a split or signs, and of the gradients."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from diagc._kernels import dispatch, store
from diagc._kernels.catalogue import Module
from diagc._kernels.pairings import catalogue
from diagc._kernels.pairings.wanted import Sum
from diagc._verify.claims import Claim, Table
from diagc._verify.pairings.split_checks import check_binary, check_source
from diagc._verify.scope import Scope

# The modules for any order are tried at these: every split at the first, and three at the next.
_TRIALS = (8, 14)
_GRADIENT_MODULES = (catalogue.GRADIENT_MODULE, catalogue.REAL_GRADIENT_MODULE)


def table(scope: Scope) -> Table:
    rows = []
    for module, method, order in _kernels(scope):
        splits, gradient = _splits(order), module in _GRADIENT_MODULES
        for signed in (False, True):
            sums = [Sum(order, split, signed) for split in splits]
            rows.append(_row(scope, module, method, sums, gradient))
    for module, (wanted, gradient, _) in _straight_line_modules(scope):
        rows.append(_row(scope, module, "circuit", [wanted], gradient))
    return Table(["order", "splits", "signs", "linked sum by", "source", "compiled"], rows)


def _kernels(scope: Scope) -> Iterator[tuple[Module, str, int]]:
    """Those that take the split and the signs as arguments."""
    # Those that are built on first use can be read before that.
    on_use = [each for each in catalogue.FIRST_USE_MODULES if scope.subject(each).source.exists()]
    for module in dict.fromkeys([*scope.modules(catalogue.FAMILY), *on_use]):
        if module.size is None:
            is_theorem = module == catalogue.SPLIT_THEOREM_MODULE
            for method in ["inclusion-exclusion"] if is_theorem else catalogue.methods_in(module):
                orders = _TRIALS[:1] if method == "direct" else _TRIALS
                yield from ((module, method, order) for order in orders if scope.reaches(order))
        elif module.size > catalogue.STRAIGHT_LINE_ORDER and scope.reaches(module.size):
            yield module, "circuit", module.size


def _splits(order: int) -> Sequence[int]:
    if order == _TRIALS[0]:
        return range(order)
    return (order // 2, order - 2, order - 1) if order == _TRIALS[1] else (order - 4,)


def _straight_line_modules(scope: Scope) -> Iterator[tuple[Module, tuple[Sum, bool, bool]]]:
    directory: Path = scope.directory or store.user_directory()
    for source in sorted(directory.glob("linked_*.pyx")):
        if (one := catalogue.straight_line_sum(source.stem)) and scope.reaches(one[0].order):
            module = catalogue.straight_line_module(*one)
            if scope.directory or dispatch.is_built(module):
                yield module, one


def _row(
    scope: Scope, module: Module, method: str, sums: list[Sum], gradient: bool
) -> tuple[list[str], list[Claim]]:
    order, _, signed = sums[0]
    splits = "all" if len(sums) == order else ", ".join(str(each.split) for each in sums)
    claim = Claim(
        scope.subject(module),
        f"{'signed ' * signed}linked of order {order} by {method} with the splits {splits}",
        partial(check_source, sums=sums, method=method, gradient=gradient),
        partial(check_binary, sums=sums, method=method, gradient=gradient),
        float(catalogue.rough_operations(order, method)),
        is_large=order > catalogue.BUILT_IN_ORDER + 2,
    )
    return [str(order), splits, "yes" if signed else "no", f"{method} ({module.name})"], [claim]
