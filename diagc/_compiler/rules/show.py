"""What `diagc show` and `diagc info` tell about users' rules."""

from diagc._compiler import c_export
from diagc._compiler.request import Request, origin, picture
from diagc._compiler.rules.emit import Lowered, files_of, lower
from diagc._compiler.templates import Templates
from diagc._kernels import store
from diagc._kernels.dispatch import is_built
from diagc._kernels.rules import catalogue
from diagc._kernels.rules.rule import checked_order, kept
from diagc._support.columns import aligned
from diagc.diagrams import count_pairings
from diagc.errors import InputError


def lowered_of(request: Request) -> Lowered:
    assert request.rule is not None
    if request.method == "inclusion-exclusion":
        raise InputError("a rule has no method 'inclusion-exclusion'; use 'circuit'")
    order = checked_order(request.size)
    return lower(request.rule, order, request.rule.nonzero_weights(order))


def source(request: Request) -> str:
    if request.method == "direct":
        raise InputError("a rule is compiled only as a circuit; leave out --method")
    lowered = lowered_of(request)
    return files_of(lowered, Templates())[f"{lowered.name}_{lowered.order}.pyx"]


def c(request: Request) -> str:
    name, order, weights, program = lowered_of(request)
    what = c_export.Sum(name, order, f"sum of the rule {name}", request)
    if request.method == "direct":
        return c_export.direct(what, kept(order, weights))
    return c_export.circuit(what, program)


def svg(request: Request) -> str:
    lowered = lowered_of(request)
    diagrams = (pairing for pairing, _ in kept(lowered.order, lowered.weights))
    return picture(f"rule {lowered.name}", lowered.order, lowered.counts.diagrams, diagrams)


def counts(request: Request) -> str:
    lowered = lowered_of(request)
    numbers = {"pairings": count_pairings(lowered.order), **lowered.counts._asdict()}
    rows = [[name.replace("_", " "), f"{number:,}"] for name, number in numbers.items()]
    return "\n\n".join(
        [
            f"The rule {lowered.name} on {lowered.order} points",
            aligned(rows, right=[1]),
            "The diagrams are the pairings that the rule keeps. Operations and numbers are\n"
            "complex, and counted for one matrix.",
        ]
    )


def in_use() -> str:
    names = (source.stem for source in store.user_directory().glob("*.pyx"))
    found = filter(None, map(catalogue.generated, names))
    modules = {each: catalogue.module_of(*each) for each in sorted(found)}
    rows = [[name, str(m), origin(each)] for (name, m), each in modules.items() if is_built(each)]
    return aligned([["rule", "order", "module"], *rows], right=[1]) if rows else ""
