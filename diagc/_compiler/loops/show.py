"""What `diagc show` and `diagc info` tell about the loop hafnian."""

from numbers import Integral

import numpy as np

from diagc._compiler import c_export
from diagc._compiler.excerpt import excerpt
from diagc._compiler.pairings.circuits import circuit
from diagc._compiler.request import Request, origin
from diagc._kernels.dispatch import source_in_use
from diagc._kernels.loops import catalogue
from diagc._kernels.loops.arguments import as_counts, check_not_negative
from diagc._kernels.loops.dispatch import kernels_for, plan_class, targets_for
from diagc._support.columns import aligned
from diagc.diagrams import count_loop_pairings, count_pairings, draw_pairings, loop_pairings
from diagc.diagrams._drawing import MAX_DIAGRAMS
from diagc.errors import InputError

_BYTES_PER_NUMBER = 16

# The number of diagrams then has some 1,300 digits.
_MOST_POINTS = 1000


def _checked(request: Request, is_compiled: bool) -> int:
    order = request.size
    is_whole = isinstance(order, Integral) and not isinstance(order, bool)
    if not is_whole or not 1 <= order <= _MOST_POINTS:
        raise InputError(
            f"the order must be a whole number from 1 to {_MOST_POINTS}, not {order!r}"
        )
    if request.method == "inclusion-exclusion":
        raise InputError("with loops or repeats there is no 'inclusion-exclusion'; use 'circuit'")
    if is_compiled and request.method == "direct":
        raise InputError("with loops or repeats only the circuit is compiled; leave out --method")
    return int(order)


def checked_without_repeats(request: Request, form: str) -> int:
    order = _checked(request, is_compiled=False)
    if request.repeat:
        raise InputError(f"{form} takes no --repeat; give the number of points")
    return order


def source(request: Request) -> str:
    _checked(request, is_compiled=True)
    return excerpt(source_in_use(catalogue.COMPLEX_MODULE), catalogue.NAME, "circuit")


def c(request: Request) -> str:
    order = checked_without_repeats(request, "--as c")
    _checked(request, is_compiled=True)
    c_export.check_order(order, "circuit")
    what = c_export.Sum(catalogue.NAME, order, "loop hafnian", request, has_loops=True)
    return c_export.circuit(what, circuit(catalogue.NAME, order))


def svg(request: Request) -> str:
    order = checked_without_repeats(request, "a picture")
    if count_loop_pairings(order) > MAX_DIAGRAMS:
        raise InputError(
            f"the loop hafnian of order {order} has more diagrams than the {MAX_DIAGRAMS:,} "
            "that a picture holds"
        )
    return draw_pairings(loop_pairings(order)).svg


def in_use() -> str:
    rows = [["loop hafnian", "batch", "one pattern"]]
    for kind, module in (("complex", catalogue.COMPLEX_MODULE), ("real", catalogue.REAL_MODULE)):
        one, batch = targets_for(is_real=kind == "real")
        rows.append([kind, origin(module, batch), origin(module, one)])
    return aligned(rows, right=())


def counts(request: Request) -> str:
    """Say how many diagrams the sum has, and what the planner would spend on it."""
    name, order, repeat = request.name, _checked(request, is_compiled=True), request.repeat
    pattern = as_counts([1] * order if repeat is None else repeat)
    if len(pattern) != order:
        raise InputError(f"--repeat must have {order} counts, one for each row, not {len(pattern)}")
    check_not_negative(pattern)
    if (points := sum(pattern.tolist())) > _MOST_POINTS:
        raise InputError(f"the counts stop at {_MOST_POINTS} points, and this pattern has {points}")

    has_loops = name == catalogue.NAME
    B = np.zeros((order, order), complex)
    result = np.empty((), complex)
    plan = plan_class()(kernels_for(False), B, B[0] if has_loops else None, pattern, result, False)
    rows = [
        ["diagrams", _number((count_loop_pairings if has_loops else count_pairings)(points))],
        ["multiplications", _number(round(plan.operations))],
        ["working numbers", _number(round(plan.numbers))],
        ["bytes", _number(_BYTES_PER_NUMBER * round(plan.numbers))],
    ]
    repeats = "" if repeat is None else f", as rows repeated {', '.join(map(str, repeat))} times"
    return "\n\n".join(
        [
            f"The {name.replace('_', ' ')} of {points} points{repeats}",
            aligned(rows, right=[1]),
            "Operations and numbers are complex, and estimated for one value.",
        ]
    )


def _number(count: int) -> str:
    digits = str(count)
    return f"{count:,}" if len(digits) <= 24 else f"{digits[0]}.{digits[1:4]}e+{len(digits) - 1}"
