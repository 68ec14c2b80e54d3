"""What is checked of the hafnian and the linked sum."""

from collections.abc import Iterator
from functools import partial

from diagc._kernels.catalogue import Module
from diagc._kernels.pairings import catalogue
from diagc._verify.claims import Claim, Outcome, Subject, Table
from diagc._verify.pairings.binaries import check_binary
from diagc._verify.pairings.sources import (
    HIGHEST_POLYNOMIAL_ORDER,
    check_at_random_points,
    check_polynomial,
)
from diagc._verify.reader import read_module
from diagc._verify.scope import HIGHEST_ORDER, Scope

# The modules for any order have no order of their own. They are tried at these, and wherever
# they serve.
_GENERIC_TRIALS = (10, 12, 20)

_HIGHEST_LIGHT_ORDER = 28


def table(scope: Scope) -> Table:
    rows = []
    for order, module in _trials(scope):
        subject = scope.subject(module)
        for method in catalogue.methods_in(module):
            if method == "direct" and not module.size and order != _GENERIC_TRIALS[0]:
                continue  # Python would take minutes for the diagrams of the higher orders
            label = method if module.size else f"{method} ({module.name})"
            claims = [_claim(subject, name, method, order) for name in catalogue.SUMS]
            rows.append(([str(order), label], claims))
    columns = [f"{name} {part}" for part in ("source", "compiled") for name in catalogue.SUMS]
    return Table(["order", "method", *columns], rows)


def _trials(scope: Scope) -> Iterator[tuple[int, Module]]:
    modules = [each for each in scope.modules(catalogue.FAMILY) if not each.is_built_on_use]
    own = {module.size: module for module in modules}
    orders = [
        order
        for order in range(2, (scope.max_order or HIGHEST_ORDER) + 1, 2)
        if order in own or (scope.max_order and scope.directory is None)
    ]
    yield from ((order, own.get(order, catalogue.GENERIC_MODULE)) for order in orders)
    for module in (module for module in modules if module.size is None):
        serves_all = module != catalogue.GENERIC_MODULE
        for order in orders:
            if order in _GENERIC_TRIALS or (serves_all and order >= catalogue.LOWEST_GENERIC_ORDER):
                yield order, module


def _claim(subject: Subject, name: str, method: str, order: int) -> Claim:
    return Claim(
        subject,
        f"{name} of order {order} by {method}",
        partial(_check_source, name=name, method=method, order=order),
        partial(check_binary, name=name, method=method, order=order),
        float(catalogue.rough_operations(order, method)),
        is_large=order > _HIGHEST_LIGHT_ORDER,
    )


def _check_source(subject: Subject, name: str, method: str, order: int) -> Outcome:
    module = read_module(subject.source, subject.table_directories)
    # Points come first: a wrong kernel's polynomial can have millions of terms.
    false_pass = check_at_random_points(module, name, method, order)
    if order > HIGHEST_POLYNOMIAL_ORDER:
        return Outcome(false_pass=false_pass)
    return Outcome(terms=check_polynomial(module, name, method, order))
