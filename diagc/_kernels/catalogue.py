"""How a family of sums describes its modules. The compiler and the runtime both go by this."""

from collections.abc import Mapping
from numbers import Integral
from typing import Final, Literal, NamedTuple

from diagc._kernels.targets import Target
from diagc.errors import InputError

# Raise it when a change to the compiler's Python code alters what built kernels must look like.
GENERATOR_VERSION: Final = 1

METHODS: Final = ("circuit", "inclusion-exclusion", "direct")

# From this order on, `diagc generate` writes every module that comes with diagc.
BUILT_IN_ORDER: Final = 26


class Module(NamedTuple):
    """One generated source, NAME.pyx.

    Attributes:
        size: the order or the number of levels that it serves, or None if it serves any.
        threshold: `diagc generate` writes it when `--max-UNIT` is at least this.
        is_built_in: whether an installation has its binaries.
        is_public: whether it can be imported from `diagc.generated`.
        is_built_on_use: whether the first call that needs it builds it, for that CPU alone.
    """

    name: str
    size: int | None
    threshold: int
    targets: tuple[Target, ...]
    is_built_in: bool = True
    is_public: bool = True
    unit: Literal["order", "levels"] = "order"
    is_built_on_use: bool = False

    @property
    def command(self) -> str:
        return f"diagc generate --max-{self.unit} {self.threshold}"


class Family(NamedTuple):
    """Sums that share their modules.

    Attributes:
        folder: its folder in each of `_kernels`, `_compiler`, `_verify` and `templates`.
        sums: the title of each sum, by the name that `diagc show` takes.
        sizes: which sizes have a module, for the message to someone who imports another.
        entry: the Python module whose `evaluate` serves the functions of its public modules.
        interfaces: the suffixes of the declarations that go with a public module.
        options: those of `diagc show` that it takes, besides the method.
        callers: the hand-written modules that call its kernels, by their paths in `_native`.
        claims: the files in its folder of `_verify`, each of which gives a table.
    """

    folder: str
    sums: Mapping[str, str]
    modules: tuple[Module, ...]
    callers: Mapping[str, tuple[Target, ...]]
    sizes: str = ""
    entry: str = ""
    interfaces: tuple[str, ...] = ("pyi",)
    options: tuple[str, ...] = ()
    claims: tuple[str, ...] = ("claims",)


def even_order(order: object) -> int:
    if isinstance(order, bool) or not isinstance(order, Integral) or int(order) < 2 or order % 2:
        raise InputError(f"the order must be an even number from 2 up, not {order!r}")
    return int(order)


def resolve_method(method: str) -> str:
    if method == "auto":
        # At every order the circuits are the fastest, and cancel far less than the theorems.
        return "circuit"
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; choose from auto, {', '.join(METHODS)}")
    return method
