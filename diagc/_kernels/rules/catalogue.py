"""The modules of users' rules. They are named after the rules, and so are in no list."""

import re
from typing import Final

from diagc._kernels import store
from diagc._kernels.catalogue import Family, Module
from diagc._kernels.targets import BATCH_TARGETS

# A rule is asked about every pairing, and the next order has 34 million.
MAX_ORDER: Final = 16

FAMILY: Final = Family("rules", {}, (), {}, interfaces=(), options=("rule",))

NAME: Final = re.compile(r"[A-Za-z]\w{0,63}", re.ASCII)


def module_of(name: str, order: int) -> Module:
    return Module(f"{name}_{order}", order, order, BATCH_TARGETS, is_built_in=False)


def command(name: str, order: int) -> str:
    return f"diagc generate --rule FILE.py:{name} --max-order {order}"


def generated(module_name: str) -> tuple[str, int] | None:
    """Return the rule's name and the order, if the user's directory has such a rule's source."""
    if not (match := re.fullmatch(rf"({NAME.pattern})_(\d+)", module_name, re.ASCII)):
        return None
    try:
        source = (store.user_directory() / f"{module_name}.pyx").read_bytes()
    except OSError:
        return None
    return (match[1], int(match[2])) if b"rule_circuit" in source else None
