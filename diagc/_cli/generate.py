"""`diagc generate`: write and compile kernels."""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tqdm import tqdm

from diagc._compiler.build import Progress
from diagc._compiler.driver import generate
from diagc._compiler.rules import pipeline
from diagc._compiler.templates import Templates
from diagc._kernels import store
from diagc._kernels.rules.rule import load_rule
from diagc.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--max-order", type=int, metavar="N", help="highest order of the sums")
    parser.add_argument(
        "--max-levels", type=int, metavar="D", help="most levels of the hierarchy's kernels"
    )
    parser.add_argument(
        "--rule",
        metavar="FILE.py:NAME",
        help="in place of diagc's own sums, the one that this function of a pairing defines",
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="default: $DIAGC_KERNEL_DIR, else the user's cache"
    )
    parser.add_argument(
        "--templates",
        type=Path,
        metavar="DIR",
        help="files in DIR take the place of the templates with the same names",
    )
    parser.add_argument("--no-build", action="store_true", help="write the sources only")


def execute(arguments: argparse.Namespace) -> int:
    directory = store.user_directory() if arguments.out is None else arguments.out
    with _progress_bar() as progress:
        work = _generate_own if arguments.rule is None else _generate_rule
        which = work(arguments, directory, progress)
    print(f"The {'sources' if arguments.no_build else 'kernels'} {which} are in {directory}")
    if not arguments.no_build and directory.resolve() != store.user_directory().resolve():
        print(f"To use them, set DIAGC_KERNEL_DIR to {directory.resolve()}", file=sys.stderr)
    return 0


def _generate_own(arguments: argparse.Namespace, directory: Path, progress: Progress) -> str:
    order, levels = arguments.max_order, arguments.max_levels
    if order is None and levels is None:
        raise InputError("generate needs --max-order, --max-levels or both")
    generate(
        order,
        directory,
        max_levels=levels,
        build=not arguments.no_build,
        templates=arguments.templates,
        progress=progress,
    )
    reach = [f"order {order}"] * bool(order) + [f"{levels} levels"] * bool(levels)
    return f"through {' and '.join(reach)}"


def _generate_rule(arguments: argparse.Namespace, directory: Path, progress: Progress) -> str:
    if arguments.max_order is None or arguments.max_levels is not None:
        raise InputError("generate --rule takes --max-order, and no --max-levels")
    rule, templates = load_rule(arguments.rule), Templates(arguments.templates)
    orders = pipeline.generate(
        rule, arguments.max_order, directory, templates, not arguments.no_build, progress
    )
    return f"of {', '.join(f'{rule.name}_{order}' for order in orders)}"


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    """It appears only if there is something to compile."""
    bars: list[tqdm] = []

    def progress(done: int, total: int) -> None:
        if not bars:
            bars.append(tqdm(total=total, desc="compiling", unit=" binaries"))
        bars[0].update(done - bars[0].n)

    try:
        yield progress
    finally:
        for bar in bars:
            bar.close()
