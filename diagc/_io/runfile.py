"""Run files: a problem and how to solve it, in TOML. The format is in docs/run-files.md."""

import inspect
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from diagc._io.operators import parse_array, parse_operator
from diagc._io.overrides import SECTIONS, apply_overrides
from diagc._model.model import Matrix, Model, build_model
from diagc._model.options import METHODS, OPTION_NAMES, Options, build_options
from diagc._spelling import unknown_name
from diagc._text.encodings import read_text
from diagc._text.toml_syntax import parse_toml
from diagc.baths import Bath
from diagc.baths._spec import KINDS, run_file_keys
from diagc.errors import InputError

FORMAT_VERSION = 1

_SYSTEM_KEYS = ("hamiltonian", "initial_state")
_SOLVER_KEYS = ("method", *OPTION_NAMES)
_BATH_KEYS = ("kind", "coupling")


@dataclass(frozen=True)
class RunFile:
    method: str
    model: Model
    options: Options
    tables: tuple[Path, ...]  # the other files that were read


def read_run_file(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> RunFile:
    """Read and check a run file. Each override is "section.key=value", as after `--set`."""
    text = read_text(path)
    with _located(os.fspath(path)):
        document = parse_toml(text)
        _check_format(document.pop("format", FORMAT_VERSION))
        _check_sections(document)
    apply_overrides(document, overrides)
    with _located(f"{path} with --set" if overrides else os.fspath(path)):
        for section in ("system", "bath", "solver"):
            if section not in document:
                raise InputError(f"the section [{section}] is missing")
        with _located("[solver]"):
            method, options = _read_solver(document["solver"])
        model, tables = _read_model(document, Path(path).parent, options.t_max)
    return RunFile(method, model, options, tables)


@contextmanager
def _located(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def _check_format(version: Any) -> None:
    if type(version) is not int or version < 1:
        raise InputError(f"format must be a version number such as 1, not {version!r}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"format {version} is newer than this diagc reads (up to {FORMAT_VERSION}); "
            "upgrade diagc"
        )


def _check_sections(document: dict[str, Any]) -> None:
    for name, value in document.items():
        if name not in SECTIONS:
            _refuse_misplaced(name)
            raise unknown_name("section", name, (*SECTIONS, "format"))
        tables = value if name == "bath" and isinstance(value, list) else [value]
        if not tables or not all(isinstance(table, dict) for table in tables):
            raise InputError(f"{name} must be a section, headed [{name}]")


def _check_keys(table: dict[str, Any], known: Collection[str], required: Iterable[str]) -> None:
    for key in table:
        if key not in known:
            _refuse_misplaced(key)
            raise unknown_name("key", key, known)
    for key in required:
        if key not in table:
            raise InputError(f"{key} is missing")


def _refuse_misplaced(key: str) -> None:
    homes = {"system": _SYSTEM_KEYS, "bath": _BATH_KEYS, "solver": _SOLVER_KEYS}
    for section, keys in homes.items():
        if key in keys:
            raise InputError(f"{key} belongs under [{section}]")


def _read_solver(table: dict[str, Any]) -> tuple[str, Options]:
    _check_keys(table, _SOLVER_KEYS, required=("t_max", "dt"))
    values = dict(table)
    method = values.pop("method", "inchworm")
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    return method, build_options(values)


def _read_model(
    document: dict[str, Any], directory: Path, t_max: float
) -> tuple[Model, tuple[Path, ...]]:
    system, observables = document["system"], document.get("observables", {})
    with _located("[system]"):
        _check_keys(system, _SYSTEM_KEYS, required=_SYSTEM_KEYS)
        hamiltonian = _read_matrix(system, "hamiltonian")
        initial_state = _read_matrix(system, "initial_state", parse_array)
    with _located("[observables]"):
        operators = {name: _read_matrix(observables, name) for name in observables}
    sections = document["bath"] if isinstance(document["bath"], list) else [document["bath"]]
    pairs, tables = [], []
    for index, section in enumerate(sections):
        with _located(f"bath {index}" if len(sections) > 1 else "[bath]"):
            bath, table = _read_bath(section, directory)
            if section["kind"] == "correlation":
                bath.correlation_function(t_max)  # refuses a table that ends too early
            pairs.append((bath, _read_matrix(section, "coupling")))
            if table is not None:
                tables.append(table)
    return build_model(hamiltonian, pairs, initial_state, operators), tuple(tables)


def _read_matrix(
    table: dict[str, Any], key: str, parse: Callable[[Any], Matrix] = parse_operator
) -> Matrix:
    with _located(key):
        return parse(table[key])


def _read_bath(section: dict[str, Any], directory: Path) -> tuple[Bath, Path | None]:
    """The bath, and the table that it was read from."""
    if "kind" not in section:
        every_key = {key: None for kind in KINDS for key in run_file_keys(kind)}
        _check_keys(section, (*_BATH_KEYS, *every_key), required=())  # it may be misspelt
        raise InputError(f"kind is missing; choose from {', '.join(KINDS)}")
    kind = section["kind"]
    if not isinstance(kind, str) or kind not in KINDS:
        raise unknown_name("kind", kind, KINDS)
    keys = run_file_keys(kind)
    parameters = inspect.signature(KINDS[kind]).parameters
    # In Python a function or arrays can stand in for the file, but not here.
    required = [k for k in keys if k == "file" or parameters[k].default is inspect.Parameter.empty]
    _check_keys(section, (*_BATH_KEYS, *keys), required=("coupling", *required))
    arguments = {key: section[key] for key in keys if key in section}
    if "file" in arguments:
        arguments["file"] = _table_path(arguments["file"], directory)
    return KINDS[kind](**arguments), arguments.get("file")


def _table_path(name: Any, directory: Path) -> Path:
    if not isinstance(name, str) or not name:
        raise InputError(f"file must be a path in quotes, not {name!r}")
    path = directory / os.path.expanduser(name)  # noqa: PTH111 (Path's raises for ~unknown)
    # TOML reads the backslash in "data\table.csv" as the start of a tab.
    if re.search(r"[\\\x00-\x1f]", name) and not os.path.lexists(path):
        raise InputError(f"there is no file {name!r}; write paths with /")
    return path
