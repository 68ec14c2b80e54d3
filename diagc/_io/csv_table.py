"""A result's observables as CSV: one header row, then t, NAME, NAME_err, ... for each time."""

from collections.abc import Iterable
from os import PathLike

import numpy as np

from diagc._atomic import atomic_path
from diagc._record.record import Record
from diagc.errors import InputError

_FORMULA_SIGNS = ("=", "+", "-", "@")


def column_names(observables: Iterable[str]) -> list[str]:
    """The header, or an InputError if two columns would share a name."""
    columns = ["t"]
    for name in observables:
        # The apostrophe keeps a spreadsheet from running the cell as a formula.
        text = f"'{name}" if name.lstrip().startswith(_FORMULA_SIGNS) else name
        for column in (text, f"{text}_err"):
            if column in columns:
                raise InputError(
                    f"the table would have two columns named {column!r}; "
                    f"rename the observable {name!r}"
                )
            columns.append(column)
    return columns


def csv_bytes(record: Record) -> bytes:
    """The table in UTF-8. Each number is the shortest text that reads back to the same bits."""
    reports = record.reported()
    columns = [record.options.times]
    for report in reports.values():
        columns += [report.expect, report.error]
    lines = [",".join(map(_quoted, column_names(reports)))]
    lines.extend(",".join(map(repr, row)) for row in np.column_stack(columns).tolist())
    return ("\n".join(lines) + "\n").encode()


def write_csv(record: Record, path: str | PathLike[str]) -> None:
    content = csv_bytes(record)
    with atomic_path(path) as temporary:
        temporary.write_bytes(content)


def _quoted(name: str) -> str:
    # More than the csv module quotes: some spreadsheets also split cells at ; and tab.
    if name != name.strip() or any(letter in name for letter in ',;"\t\r\n'):
        return '"' + name.replace('"', '""') + '"'
    return name
