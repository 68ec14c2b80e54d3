"""`diagc show`: print a kernel's source, formula, counts or diagrams."""

import argparse
import sys
from contextlib import redirect_stdout

from diagc._compiler.request import Request
from diagc._compiler.show import FORMS, show
from diagc._kernels.catalogue import METHODS
from diagc._kernels.families import SUM_NAMES
from diagc._kernels.rules.rule import load_rule
from diagc.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sum", metavar="SUM", help=f"{', '.join(SUM_NAMES)}; left out with --rule")
    order = parser.add_argument(
        "order",
        type=_number_or_any,
        metavar="M",
        help="the number of points; for hierarchy and side_arcs, the number of levels or 'any'",
    )
    # With --rule the only word is M. An optional SUM would keep options from standing between them.
    order.required = False
    parser.add_argument(
        "--rule", metavar="FILE.py:NAME", help="the sum that this function of a pairing defines"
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
    name, size, rule = arguments.sum, arguments.order, None
    if arguments.rule is not None:
        rule = load_rule(arguments.rule)
        if size is None and name.lstrip("-").isdecimal():
            name, size = rule.name, int(name)
        if name != rule.name:
            raise InputError("show takes a sum or --rule, not both, and then the number of points")
    if size is None:
        raise InputError("show needs a sum and its number of points, as in 'diagc show linked 8'")
    request = Request(
        name,
        size,
        arguments.method,
        arguments.repeat,
        split=arguments.split,
        signed=arguments.signed,
        rule=rule,
    )
    with redirect_stdout(sys.stderr):  # whatever a rule prints must not end up in a C file
        text = show(request, arguments.form)
    print(text.rstrip("\n"))
    return 0
