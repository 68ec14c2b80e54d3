"""Renders the files of a module from the Jinja templates."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jinja2

from diagc._compiler.program import statement
from diagc._kernels import store
from diagc._kernels.catalogue import GENERATOR_VERSION, Family, Module

# The text of each file, by its path in a kernel directory.
Files = dict[str, str]
Context = dict[str, Any]


class Row(NamedTuple):
    numbers: Sequence[int | str]
    meaning: str


class Table(NamedTuple):
    """An array in C, for a kernel that would be too long as straight-line code."""

    name: str
    c_type: str
    meaning: str
    rows: list[Row]

    @property
    def size(self) -> int:
        return sum(len(row.numbers) for row in self.rows)


class Templates:
    def __init__(self) -> None:
        self._environment = jinja2.Environment(
            loader=jinja2.FileSystemLoader(store.TEMPLATES),
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            keep_trailing_newline=True,
        )
        self._environment.globals["statement"] = statement

    def render(self, template: str, context: Context) -> str:
        return self._environment.get_template(template).render(context)

    def interfaces(self, family: Family, module: Module) -> Files:
        """Return the declarations for Cython and for type checkers."""
        context = _common(family, module)
        return {
            f"{module.name}.{suffix}": self.render(f"{family.folder}/module.{suffix}.j2", context)
            for suffix in family.interfaces
            if module.is_public
        }

    def sources(self, family: Family, module: Module, context: Context) -> Files:
        """Return every file of a module. `context` may hold `tables`, and name its `template`."""
        files = self.interfaces(family, module)
        context = _common(family, module) | context
        if context["tables"]:
            text = files[f"tables/{module.name}.h"] = self.render("tables.h.j2", context)
            context["tables_digest"] = store.digest(text.encode())
        return files | {f"{module.name}.pyx": self.render(context["template"], context)}


def _common(family: Family, module: Module) -> Context:
    return {
        "template": f"{family.folder}/module.pyx.j2",
        "module": module.name,
        module.unit: module.size,
        "command": module.command,
        "generator_version": GENERATOR_VERSION,
        "sums": family.sums,
        "tables": [],
    }
