"""What `diagc show` and `diagc.formula` are asked for, and what the families share in answering."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from diagc._kernels import dispatch, store
from diagc._kernels.catalogue import Module, resolve_method
from diagc._kernels.rules.rule import Rule
from diagc._kernels.targets import Target
from diagc.diagrams import Pairing, draw_pairings
from diagc.diagrams._drawing import MAX_DIAGRAMS
from diagc.errors import InputError

# At this order a formula already prints as about a megabyte.
HIGHEST_FORMULA_ORDER = 12


class Request(NamedTuple):
    """One kernel. Each family checks the size, and takes only the options that it lists."""

    name: str
    size: Any
    given_method: str | None = None
    repeat: Sequence[int] | None = None
    split: int | None = None
    signed: bool | None = None
    rule: Rule | None = None

    @property
    def method(self) -> str:
        if not isinstance(self.given_method, str | None):
            raise InputError(f"the method must be a string, not {self.given_method!r}")
        return resolve_method("auto" if self.given_method is None else self.given_method)

    @property
    def options(self) -> list[str]:
        """The names of the fields after the method that were given."""
        return [name for name in self._fields[3:] if getattr(self, name) is not None]

    @property
    def command(self) -> str:
        words = ["diagc show", self.name, self.size]
        for option in self.options:
            value = getattr(self, option)
            words += [f"--{option}"] if value is True else [f"--{option}", value]
        return " ".join(map(str, [*words, "--method", self.method]))


def check_formula_order(title: str, order: int, terms: int) -> None:
    if order > HIGHEST_FORMULA_ORDER:
        raise InputError(
            f"the {title} of order {order} has {terms:,} terms, too many to write out: "
            f"formulas stop at order {HIGHEST_FORMULA_ORDER}"
        )


def picture(title: str, order: int, count: int, diagrams: Iterable[Pairing], **style: Any) -> str:
    if count > MAX_DIAGRAMS:
        raise InputError(
            f"the {title} of order {order} has {count:,} diagrams, "
            f"and a picture holds {MAX_DIAGRAMS:,}"
        )
    return draw_pairings(diagrams, **style).svg


def whole_source(kernel: str, source: Path) -> str:
    return f"# {kernel}, from {source}\n{source.read_text(encoding='utf-8')}"


def origin(module: Module, target: Target | None = None) -> str:
    """Say for `diagc info` whose build of a module serves."""
    target = target or dispatch.target_of(module)
    source, _ = dispatch.locate(module, target)
    whose = "built-in" if source.parent == store.BUILT_IN else "user"
    return f"{whose} {module.name} ({target.name})"


def origins(modules: Iterable[Module]) -> Iterator[list[str]]:
    for module in modules:
        is_there = dispatch.is_built(module)
        where = origin(module) if is_there else f"not built; run `{module.command}`"
        yield [str(module.size or "more"), where]
