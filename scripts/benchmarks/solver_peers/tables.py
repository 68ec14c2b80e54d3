"""The measurements as Markdown."""

import math
from collections.abc import Iterable
from typing import Any

from solver_peers.measuring import SOLVERS

Row = dict[str, Any]


def print_cells(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(words: Iterable[str], numbers: Iterable[str], *notes: str) -> None:
    """The columns of numbers are aligned to the right."""
    words, numbers = list(words), list(numbers)
    print()
    print_cells(*words, *numbers, *notes)
    print_cells(*["---"] * len(words), *["---:"] * len(numbers), *["---"] * len(notes))


def figure(value: float, rounding: Any = round) -> str:
    """Two significant digits, without an exponent."""
    places = 1 - math.floor(math.log10(value))
    return f"{rounding(value * 10**places) / 10**places:,.{max(places, 0)}f}"


def small(value: float) -> str:
    return f"{value:.1e}".replace("e-0", "e-")


def remarks(details: dict[str, Any]) -> str:
    """What is unusual about a run of diagc."""
    if details.get("stopped_by", "tolerance") != "tolerance":
        return f"{details['method']} stopped by {details['stopped_by']}"
    return "warns" if details.get("warnings") else ""


def print_header_of_runs() -> None:
    print_header(["Problem", "Solver", "Settings"], ["Seconds", "Error", "Peak MB"], "Notes")


def print_runs(name: str, rows: list[Row]) -> None:
    for row in rows:
        cells = [row.get("failure"), "", "", ""]
        if "failure" not in row:
            details = row["details"]
            notes = [f"{key} {details[key]:,}" for key in ("members", "order") if key in details]
            notes += [f"estimate {small(details['estimate'])}"] if "estimate" in details else []
            notes = ", ".join(filter(None, [*notes, remarks(details)]))
            cells = [f"{row['seconds']:.3g}", small(row["error"]), round(row["megabytes"]), notes]
        settings = ", ".join(f"{key} {value}" for key, value in row["settings"].items())
        print_cells(f"`{name}`", SOLVERS[row["solver"]].title, settings, *cells)


def times_ours(row: Row | None, ours: Row) -> str:
    """A solver's time over that of diagc.solve, which is a lower bound if it missed the error."""
    if row is None:
        return ""
    seconds = row.get("seconds") or row["outlasted"]
    if seconds is None or "failure" in ours:
        return row.get("failure", "")
    if row.get("is_right"):
        return figure(seconds / ours["seconds"])
    bound = f"over {figure(seconds / ours['seconds'], math.floor)}"
    return bound if "failure" in row else f"{bound} (off by {small(row['error'])})"


def print_summaries(problems: dict[str, list[Row]]) -> None:
    by_solver = {name: {row["solver"]: row for row in rows} for name, rows in problems.items()}
    by_solver = {name: rows for name, rows in by_solver.items() if "solve" in rows}
    if not by_solver:
        return

    def time_and_error(row: Row | None) -> list[str]:
        if row is None or "failure" in row:
            return [row["failure"] if row else "", ""]
        error = small(row["error"])
        return [figure(row["seconds"]), error if row["is_right"] else f"**{error}**"]

    print("\nSeconds and true errors. An error in bold is more than is allowed.")
    columns = ["`diagc.solve`", "Its error", "QuTiP HEOM", "Its error", "Our time over QuTiP's"]
    print_header(["Problem"], columns)
    for name, rows in by_solver.items():
        ours, theirs, ratio = rows["solve"], rows.get("heom"), ""
        if (
            "seconds" in ours
            and theirs
            and (seconds := theirs.get("seconds") or theirs["outlasted"])
        ):
            share = ours["seconds"] / seconds
            ratio = figure(share) if theirs.get("is_right") else f"under {figure(share, math.ceil)}"
        print_cells(f"`{name}`", *time_and_error(ours), *time_and_error(theirs), ratio)

    measured = {solver for rows in by_solver.values() for solver in rows}
    if others := [solver for solver in SOLVERS if solver in measured - {"solve", "heom"}]:
        print('\nTime over that of `diagc.solve`. "Over" marks a run that did not reach the error.')
        print_header(["Problem"], [SOLVERS[solver].title for solver in others])
        for name, rows in by_solver.items():
            cells = [times_ours(rows.get(solver), rows["solve"]) for solver in others]
            print_cells(f"`{name}`", *cells)
