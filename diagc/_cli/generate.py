"""`diagc generate`: write and compile kernels."""

import argparse
import sys
from pathlib import Path

from tqdm import tqdm

from diagc._compiler.driver import generate
from diagc._kernels import store
from diagc.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--max-order", type=int, metavar="N", help="highest order of the sums")
    parser.add_argument(
        "--max-levels", type=int, metavar="D", help="most levels of the hierarchy's kernels"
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
    order, levels = arguments.max_order, arguments.max_levels
    if order is None and levels is None:
        raise InputError("generate needs --max-order, --max-levels or both")
    bars: list[tqdm] = []

    def progress(done: int, total: int) -> None:
        if not bars:
            bars.append(tqdm(total=total, desc="compiling", unit=" binaries"))
        bars[0].update(done - bars[0].n)

    try:
        directory = generate(
            order,
            arguments.out,
            max_levels=levels,
            build=not arguments.no_build,
            templates=arguments.templates,
            progress=progress,
        )
    finally:
        for bar in bars:
            bar.close()

    what = "sources" if arguments.no_build else "kernels"
    reach = [f"order {order}"] * bool(order) + [f"{levels} levels"] * bool(levels)
    print(f"The {what} through {' and '.join(reach)} are in {directory}")
    if not arguments.no_build and directory.resolve() != store.user_directory().resolve():
        print(f"To use them, set DIAGC_KERNEL_DIR to {directory.resolve()}", file=sys.stderr)
    return 0
