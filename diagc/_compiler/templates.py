"""Renders the files of a module from the Jinja templates."""

import traceback
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from diagc._compiler.program import statement
from diagc._kernels import store
from diagc._kernels.catalogue import GENERATOR_VERSION, Family, Module
from diagc._support.spelling import unknown_name
from diagc.errors import InputError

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
    """diagc's own, of which the files in `directory` replace those with the same names."""

    def __init__(self, directory: str | PathLike[str] | None = None) -> None:
        self._replacements = {} if directory is None else _replacements(Path(directory))
        self._environment = jinja2.Environment(
            loader=jinja2.FunctionLoader(self._read),
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            keep_trailing_newline=True,
        )
        self._environment.globals["statement"] = statement

    def render(self, template: str, context: Context) -> str:
        try:
            return self._environment.get_template(template).render(context)
        except Exception as error:  # a template is code, and can fail as any code can
            frames = traceback.extract_tb(error.__traceback__)
            places = [
                f"{f.filename}, line {f.lineno}" for f in frames if f.filename.endswith(".j2")
            ]
            if not places:
                raise
            raise InputError(f"{places[-1]}: {type(error).__name__}: {error}") from error

    def _read(self, name: str) -> tuple[str, str, None] | None:
        if name in self._replacements:
            from diagc._text.encodings import read_text  # the installer lacks its library

            return read_text(self._replacements[name]), str(self._replacements[name]), None
        if not (path := store.TEMPLATES / name).is_file():
            return None
        return path.read_text(encoding="utf-8"), str(path), None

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


def _replacements(directory: Path) -> dict[str, Path]:
    """Return a user's files by the templates' names. One that would have no effect is refused."""
    if not directory.is_dir():
        raise InputError(f"the templates must be in a directory, and {directory} is not one")
    own, given = _templates_in(store.TEMPLATES), _templates_in(directory)
    if not given:
        raise InputError(f"{directory} holds no .j2 file; copy some from {store.TEMPLATES}")
    texts = b"".join(path.read_bytes() for path in given.values())
    found: dict[str, Path] = {}
    for name, path in given.items():
        # A file may leave out its folder, and a new one counts if another refers to it.
        meant = [each for each in own if name in (each, each.rpartition("/")[2])]
        if len(meant) > 1:
            raise InputError(f"{path} could replace {' or '.join(meant)}; put it in that folder")
        if not meant and name.encode() not in texts:
            raise unknown_name("template", name, own)
        if (other := found.setdefault(meant[0] if meant else name, path)) != path:
            raise InputError(f"{path} and {other} replace the same template; remove one")
    return found


def _templates_in(directory: Path) -> dict[str, Path]:
    paths = {path.relative_to(directory).as_posix(): path for path in directory.rglob("*.j2")}
    # Hidden files are those of editors and file managers.
    return {name: paths[name] for name in sorted(paths) if "/." not in f"/{name}"}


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
