"""Finds the modules of the folded sum, checks each, and tabulates what was found."""

from collections.abc import Callable
from pathlib import Path

from diagc._inspect.columns import aligned
from diagc._inspect.folded import orders_in_use, source_in_use
from diagc._kernels import folded_catalogue, store
from diagc._verify.checks import Outcome
from diagc._verify.fault import Fault
from diagc._verify.folded.binaries import check_binary
from diagc._verify.folded.reader import read_circuit
from diagc._verify.folded.sources import (
    HIGHEST_SYMBOLIC_ORDER,
    PRIME,
    check_at_random_points,
    check_symbolically,
)
from diagc._verify.plan import Build, Subject, subject_of
from diagc._verify.report import Appendix, compiled_cell, source_cell

_LEGEND = f"""\
folded    As above, with symbols that do not commute, and with matrices modulo {PRIME}.
          Binaries run for one, two and three baths, against the independent algorithm."""


def folded_subjects(max_order: int | None, directory: Path | None) -> list[Subject]:
    """Those of `directory`, or else those in use."""
    if directory is None:
        sources = {order: source_in_use(order) for order in orders_in_use()}
    else:
        # The built-in directory has higher sources too, but not their tables.
        is_built_in = directory.resolve() == store.BUILT_IN
        limit = folded_catalogue.BUILT_IN_ORDER if is_built_in else folded_catalogue.MAX_ORDER
        names = {order: folded_catalogue.module_name(order) for order in range(2, limit + 1, 2)}
        sources = {order: directory / f"{name}.pyx" for order, name in names.items()}
        highest = max((order for order, path in sources.items() if path.exists()), default=0)
        sources = {order: source for order, source in sources.items() if order <= highest}
    return [
        subject_of(order, source, must_be_built=directory is None, only_batches=True)
        for order, source in sources.items()
        if order <= (max_order or order)
    ]


def check_folded(subjects: list[Subject], progress: Callable[[], object]) -> Appendix:
    """`progress` is called after each subject."""
    rows, failures, count = [["order", "folded source", "folded compiled"]], [], 0
    for subject in subjects:
        source = _check_source(subject)
        # A circuit that breaks the rules of primitives.h could crash.
        builds = [b for b in subject.builds if (b.binary or b.trouble) and not source.fault]
        binaries = {build.target.name: _check_build(subject, build) for build in builds}
        compiled = compiled_cell(list(binaries.values()), len(subject.builds))
        rows.append(
            [str(subject.order), source_cell(source), "not run" if source.fault else compiled]
        )
        count += 1 + len(binaries)
        failures += [
            f"FAILED {subject.source.name} ({what}), folded of order {subject.order}: {found.fault}"
            for what, found in {"source": source, **binaries}.items()
            if found.fault
        ]
        progress()
    return Appendix(f"{aligned(rows)}\n\n{_LEGEND}" if subjects else "", failures, count)


def _check_source(subject: Subject) -> Outcome:
    try:
        steps = read_circuit(subject.source, subject.table_directories, subject.order)
        false_pass = check_at_random_points(steps, subject.order)
        if subject.order > HIGHEST_SYMBOLIC_ORDER:
            return Outcome(false_pass=false_pass)
        return Outcome(terms=check_symbolically(steps, subject.order))
    except Fault as fault:
        return Outcome(fault=str(fault))


def _check_build(subject: Subject, build: Build) -> Outcome:
    if build.binary is None:
        return Outcome(fault=build.trouble)
    try:
        error = check_binary(subject.source, build.binary, build.target, subject.order)
    except Fault as fault:
        return Outcome(fault=str(fault))
    return Outcome(error=error)
