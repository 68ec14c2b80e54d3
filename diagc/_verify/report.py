"""The table that `diagc verify` prints."""

import math
from collections.abc import Sequence

from diagc._support.columns import aligned
from diagc._verify.claims import Claim, Outcome, Table, Verdict
from diagc._verify.residues import PRIME

_FAILED = "FAILED"

_LEGEND = f"""\
source    "identical": read from disk and expanded with SymPy, it is the enumerated definition.
          "agrees": read from disk, it equals an independent algorithm at random points modulo
          {PRIME}; a wrong polynomial would do so with at most the chance given.
compiled  The largest relative error against exact values and the count of diagrams."""


def report(tables: Sequence[Table], verdicts: dict[Claim, Verdict]) -> str:
    directories = dict.fromkeys(str(claim.subject.source.parent) for claim in verdicts)
    targets = dict.fromkeys(name for verdict in verdicts.values() for name in verdict.binaries)
    checks = sum(1 + len(verdict.binaries) for verdict in verdicts.values())
    failed = failures(verdicts)
    outcome = (
        f"{len(failed)} of {checks} checks failed" if failed else f"All {checks} checks passed"
    )
    paragraphs = [
        f"Sources: {', '.join(directories)}\nBinaries: {', '.join(targets) or 'none built'}",
        *(_tabulated(table, verdicts) for table in tables if table.rows),
        "\n".join([_LEGEND, *(table.legend for table in tables if table.rows and table.legend)]),
        "\n".join([*failed, f"{outcome}{'' if targets else ', but no binary was run'}."]),
    ]
    return "\n\n".join(paragraphs)


def failures(verdicts: dict[Claim, Verdict]) -> list[str]:
    return [
        f"{_FAILED} {claim.subject.source.name} ({part}), {claim.kernel}: {outcome.fault}"
        for claim, verdict in verdicts.items()
        for part, outcome in {"source": verdict.source, **verdict.binaries}.items()
        if outcome.fault
    ]


def _tabulated(table: Table, verdicts: dict[Claim, Verdict]) -> str:
    rows = [table.header]
    for labels, claims in table.rows:
        sources = [verdicts[claim].source for claim in claims]
        cells = list(map(_source_cell, sources))
        if table.shows_both:
            cells += [
                "not run" if s.fault else _source_cell(s._replace(terms=None)) for s in sources
            ]
        compiled = [_compiled_cell(verdicts[claim], len(claim.subject.builds)) for claim in claims]
        rows.append([*labels, *cells, *compiled])
    return aligned(rows)


def _source_cell(outcome: Outcome) -> str:
    if outcome.terms is not None:
        return f"identical, {outcome.terms} term{'s' * (outcome.terms != 1)}"
    if outcome.false_pass is not None:
        return f"agrees, chance {_rounded_up(outcome.false_pass)}"
    return _FAILED


def _compiled_cell(verdict: Verdict, targets: int) -> str:
    if verdict.source.fault:
        return "not run"
    if not (outcomes := verdict.binaries.values()):
        return "not built"
    if any(outcome.fault for outcome in outcomes):
        return _FAILED
    error = max(outcome.error or 0 for outcome in outcomes)
    some = f" ({len(outcomes)} of {targets} built)" if len(outcomes) < targets else ""
    return (f"within {_rounded_up(error)}" if error else "exact") + some


def _rounded_up(bound: float) -> str:
    unit = 10.0 ** math.floor(math.log10(bound))
    return f"{math.ceil(bound / unit) * unit:.0e}"
