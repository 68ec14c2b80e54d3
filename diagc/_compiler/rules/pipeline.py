"""Takes a rule through the compiler: lower it, emit it, prove the source, and build that."""

import sys
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from diagc._compiler import driver
from diagc._compiler.build import Binaries, Progress
from diagc._compiler.rules.emit import Lowered, files_of, lower
from diagc._compiler.templates import Files, Templates
from diagc._kernels import dispatch
from diagc._kernels.rules import catalogue
from diagc._kernels.rules.rule import Rule, checked_order
from diagc._verify.claims import Subject
from diagc._verify.fault import Fault
from diagc._verify.rules.definition import Definition
from diagc.errors import KernelError


def generate(
    rule: Rule,
    max_order: int,
    directory: Path,
    templates: Templates,
    build: bool,
    progress: Progress | None,
) -> list[int]:
    """Replace all modules of the rule's name, and return the orders at which it keeps a pairing."""
    orders = range(2, checked_order(max_order) + 1, 2)
    weights = {order: each for order in orders if any(each := rule.weights(order))}
    if not weights:
        raise rule.keeps_nothing(f"up to {max_order} points")
    sums = [lower(rule, order, each) for order, each in weights.items()]
    compiled(sums, directory, templates, build, progress)
    # What an earlier rule of this name left at other orders must not pass for this one's.
    for order in set(range(2, catalogue.MAX_ORDER + 1, 2)) - weights.keys():
        (directory / f"{catalogue.module_of(rule.name, order).name}.pyx").unlink(missing_ok=True)
    return list(weights)


def compiled(
    sums: Sequence[Lowered],
    directory: Path,
    templates: Templates,
    build: bool = True,
    progress: Progress | None = None,
) -> tuple[Files, Binaries]:
    modules, files, definitions = [], Files(), {}
    for lowered in sums:
        modules.append(module := catalogue.module_of(lowered.name, lowered.order))
        files |= (own := files_of(lowered, templates))
        definitions[module.name] = Definition(lowered.order, lowered.weights)
        prove_source(definitions[module.name], module.name, own)
    binaries = driver.install(files, modules if build else [], directory, progress)
    for name, definition in definitions.items():
        check_binaries(definition, name, binaries)
        # An import must look again, since it may have had another rule of this name.
        if sys.modules.pop(f"diagc.generated.{name}", None):
            vars(sys.modules["diagc.generated"]).pop(name, None)
    return files, binaries


def prove_source(definition: Definition, module: str, files: Files) -> None:
    """A copy is read, since another rule of the same name may replace the files at any time."""
    with TemporaryDirectory() as scratch:
        driver.write(files, Path(scratch))
        try:
            definition.check_source(Subject(Path(scratch, f"{module}.pyx"), (Path(scratch),), ()))
        except Fault as fault:
            raise KernelError(f"the source of {module} fails its proof: {fault}") from fault


def check_binaries(definition: Definition, module: str, binaries: Binaries) -> None:
    for (source, target), binary in binaries.items():
        if source.stem == module and target in dispatch.runnable_targets():
            try:
                definition.check_binary(source, binary, target)
            except Fault as fault:
                raise KernelError(f"{binary} fails its check: {fault}") from fault
