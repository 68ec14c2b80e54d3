"""`diagc show`: print a kernel's source, formula, counts or diagrams."""

import argparse

from diagc._compiler.request import Request
from diagc._compiler.show import FORMS, show
from diagc._kernels.catalogue import METHODS
from diagc._kernels.families import SUM_NAMES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sum", choices=SUM_NAMES)
    parser.add_argument(
        "order",
        type=_number_or_any,
        metavar="M",
        help="the number of points; for the hierarchy, the number of levels or 'any'",
    )
    parser.add_argument(
        "--repeat",
        type=int,
        nargs="+",
        metavar="N",
        help="how often each of the M points of a hafnian or loop hafnian stands",
    )
    parser.add_argument(
        "--split",
        type=int,
        metavar="K",
        help="the linked sum of the original inchworm method, with its split at point K",
    )
    parser.add_argument(
        "--signed", action="store_true", default=None, help="the linked sum with fermionic signs"
    )
    parser.add_argument(
        "--method",
        choices=["auto", *METHODS],
        help="default: circuit, or for counts every method",
    )
    parser.add_argument(
        "--as",
        dest="form",
        choices=FORMS,
        default="source",
        help="default: source. c is one C file that needs only the standard library. svg draws "
        "the arc diagrams, or Theorem 2 for the linked sum by inclusion-exclusion",
    )


def _number_or_any(word: str) -> int | str:
    try:
        return word if word == "any" else int(word)
    except ValueError:
        raise argparse.ArgumentTypeError(f"invalid int value: {word!r}") from None


def execute(arguments: argparse.Namespace) -> int:
    request = Request(
        arguments.sum,
        arguments.order,
        arguments.method,
        arguments.repeat,
        split=arguments.split,
        signed=arguments.signed,
    )
    print(show(request, arguments.form).rstrip("\n"))
    return 0
