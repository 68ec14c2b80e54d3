"""What is checked of the folded sum."""

from functools import partial

from diagc._kernels.folded.catalogue import FAMILY
from diagc._verify.claims import Claim, Outcome, Subject, Table
from diagc._verify.folded.binaries import check_binary
from diagc._verify.folded.reader import read_circuit
from diagc._verify.folded.sources import (
    HIGHEST_SYMBOLIC_ORDER,
    PRIME,
    check_at_random_points,
    check_symbolically,
)
from diagc._verify.scope import Scope

_LEGEND = f"""\
folded    As above, with symbols that do not commute, and with matrices modulo {PRIME}.
          Binaries run for one, two and three baths, against the independent algorithm."""


def table(scope: Scope) -> Table:
    rows = []
    for module in scope.modules(FAMILY):
        if (order := module.size) and scope.reaches(order):
            checks = partial(_check_source, order=order), partial(check_binary, order=order)
            claim = Claim(scope.subject(module), f"folded of order {order}", *checks)
            rows.append(([str(order)], [claim]))
    return Table(["order", "folded source", "folded compiled"], rows, _LEGEND)


def _check_source(subject: Subject, order: int) -> Outcome:
    steps = read_circuit(subject.source, subject.table_directories, order)
    false_pass = check_at_random_points(steps, order)
    if order > HIGHEST_SYMBOLIC_ORDER:
        return Outcome(false_pass=false_pass)
    return Outcome(terms=check_symbolically(steps, order))
