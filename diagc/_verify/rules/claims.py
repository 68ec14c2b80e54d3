"""What is checked of the modules of a user's rule."""

from diagc._kernels import store
from diagc._kernels.rules import catalogue
from diagc._kernels.rules.rule import checked_order
from diagc._verify.claims import Claim, Table
from diagc._verify.rules.definition import Definition
from diagc._verify.scope import Scope
from diagc.errors import InputError

_LEGEND = """\
rule      "identical": read from disk and expanded in full, it gives each pairing the rule's weight.
          The errors of the binaries are relative to the sum of the sizes of all terms."""


def table(scope: Scope) -> Table:
    if (rule := scope.rule) is None:
        return Table([], [])
    directory = scope.directory or store.user_directory()
    scope = scope._replace(directory=directory)
    orders = range(2, checked_order(scope.max_order or catalogue.MAX_ORDER) + 1, 2)
    subjects = {order: scope.subject(catalogue.module_of(rule.name, order)) for order in orders}
    if not any(subject.source.exists() for subject in subjects.values()):
        raise InputError(
            f"{directory} holds no module of the rule {rule.name}; "
            f"write them with `diagc generate --rule FILE.py:{rule.name} --max-order N`"
        )
    rows = []
    for order, subject in subjects.items():
        if subject.source.exists() or scope.max_order:
            weights = rule.weights(order)
            # Where the rule keeps nothing, there should be no module.
            if subject.source.exists() or any(weights):
                definition = Definition(order, weights)
                checks = definition.check_source, definition.check_binary
                claim = Claim(subject, f"{rule.name} of order {order}", *checks)
                rows.append(([str(order)], [claim]))
    return Table(["order", f"{rule.name} source", f"{rule.name} compiled"], rows, _LEGEND)
