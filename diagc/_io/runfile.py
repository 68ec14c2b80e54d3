"""Run files: a problem and how to solve it, in TOML. The format is in docs/run-files.md."""

import inspect
import math
import os
import re
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from diagc._io.keywords import in_lower_case
from diagc._io.operators import (
    check_expansion,
    count_levels,
    parse_array,
    parse_operator,
    parse_state,
)
from diagc._io.overrides import REPEATABLE, SECTIONS, apply_overrides
from diagc._io.parameters import with_parameters
from diagc._io.steps import (
    OPERATOR_KEYS,
    RANGE_KEYS,
    STEP_KEYS,
    read_frequencies,
    read_numbers,
    read_step,
    read_timing,
)
from diagc._model.bath_units import with_table_in
from diagc._model.couplings import RotatingWave, correlated
from diagc._model.machines.bath_energy import with_bath_frequencies
from diagc._model.matrices import HERMITIAN_TOLERANCE, is_hermitian
from diagc._model.model import Model
from diagc._model.options import OPTION_NAMES, Options
from diagc._model.problem import Problem, build_problem, with_currents
from diagc._model.request import Request, Step
from diagc._model.units import Units
from diagc._numerics.checks import real_number
from diagc._questions.sequence_input import build_sequence, refuse_times, time_span
from diagc._solvers.registry import check_method, solver_named
from diagc._spectra.sequence import checked_frequencies
from diagc._support.arrays import Matrix, Reals
from diagc._support.blas import one_blas_thread
from diagc._support.deadline import in_time
from diagc._support.spelling import unknown_name
from diagc._text.encodings import read_text
from diagc._text.matrices import read_matrix
from diagc._text.toml_syntax import parse_toml
from diagc.baths import Bath
from diagc.baths import _spec as bath_spec
from diagc.drives import _spec as drive_spec
from diagc.drives._table import read_parts
from diagc.errors import InputError

FORMAT_VERSION = 3

_MESSAGE_ENDS = 400
_SYSTEM_KEYS = ("hamiltonian", "initial_state")
_SOLVER_KEYS = ("method", *OPTION_NAMES, "currents", "bath_frequencies", "dynamical_map")
_BATH_KEYS = ("kind", "coupling", "couplings", "rotating_wave", "correlation_matrix", "shape")
_COMPLEX_LISTS = {"coefficients", "rates"}
_JUMP_KEYS = ("operator", "rate")
_SHAPE_KEYS = {
    "kind",
    *(key for kind in drive_spec.KINDS for key in drive_spec.run_file_keys(kind)),
}
_CORRELATION_KEYS = ("later", "earlier")
_UNIT_KEYS = ("energy", "time", "temperature")
_KEYWORDS = {
    *("format", "file", *SECTIONS, *_SYSTEM_KEYS, *_SOLVER_KEYS, *_BATH_KEYS, *_JUMP_KEYS),
    *(*_SHAPE_KEYS, *_CORRELATION_KEYS, *_UNIT_KEYS, *STEP_KEYS, *RANGE_KEYS),
    *(key for kind in bath_spec.KINDS for key in bath_spec.run_file_keys(kind)),
}
# The power of an energy in what a { file = ... } holds, for a unit in its title.
_POWERS = {"hamiltonian": 1, "strengths": 1.5, "coefficients": 2}
_POWERS |= dict.fromkeys(("frequencies", "widths", "rates"), 1)


@dataclass(frozen=True)
class RunFile:
    method: str
    model: Model
    request: Request
    options: Options
    tables: tuple[Path, ...]  # the other files that were read
    frequencies: tuple[Reals | None, ...]  # for each axis of a sequence, if any are given
    start: float  # when the reading began, by `time.monotonic`


@dataclass(frozen=True)
class Document:
    """A run file as it is written, with its overrides."""

    sections: dict[str, Any]
    path: Path
    where: str  # for messages
    start: float


def read_run_file(path: str | os.PathLike[str], overrides: Sequence[str] = ()) -> RunFile:
    """Read and check a run file. Each override is "section.key=value", as after `--set`."""
    return run_of(read_document(path, overrides), {})


@contextmanager
def _in_one_line() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        # A message quotes the input, which may hold line breaks or be very long.
        line = " ".join(str(error).splitlines())
        if len(line) > 2 * _MESSAGE_ENDS:
            line = f"{line[:_MESSAGE_ENDS]}...{line[-_MESSAGE_ENDS:]}"
        raise InputError(line) from None


@_in_one_line()
def read_document(path: str | os.PathLike[str], overrides: Sequence[str]) -> Document:
    start, text = time.monotonic(), read_text(path)
    with _located(os.fspath(path)):
        document = in_lower_case(parse_toml(text), _KEYWORDS)
        _check_format(document.pop("format", FORMAT_VERSION))
        _check_sections(document)
    apply_overrides(document, overrides)
    with _located(where := f"{path} with --set" if overrides else os.fspath(path)):
        return Document(in_lower_case(document, _KEYWORDS), Path(path), where, start)


@_in_one_line()
def run_of(written: Document, point: Mapping[str, Any]) -> RunFile:
    """`point` has a value for each parameter that the file sweeps."""
    start, path = written.start, written.path
    with _located(written.where):
        document = with_parameters(written.sections, point)
        if "step" in document:
            document.setdefault("solver", {})  # the steps give the times
        for section in ("system", "bath", "solver"):
            if section not in document:
                raise InputError(f"the section [{section}] is missing")
        timing = _each(document, "step", read_timing)
        with _located("[solver]"):
            method, options = _read_solver(document, timing)
        with one_blas_thread(), in_time(start, options.max_seconds, "the problem was read"):
            reader = _ModelReader(document, path.parent, options)
            model, request = reader.problem()
        with _located("[solver]"):
            request = with_currents(request, document["solver"].get("currents", False))
            if "bath_frequencies" in document["solver"]:
                given = read_numbers(document["solver"], "bath_frequencies")
                request = with_bath_frequencies(model, request, given)
        check_method(method, model, request, options)
        grids = [grid for own in _each(document, "step", read_frequencies) for grid in own]
        frequencies = checked_frequencies(request, grids) if any(map(np.ndim, grids)) else []
    return RunFile(method, model, request, options, tuple(reader.tables), tuple(frequencies), start)


@contextmanager
def _located(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}" if where else str(error)) from None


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
        tables = value if name in REPEATABLE and isinstance(value, list) else [value]
        if not tables or not all(isinstance(table, dict) for table in tables):
            heading = f"[[{name}]]" if name in ("jump", "drive", "step") else f"[{name}]"
            raise InputError(f"{name} must be a section, headed {heading}")


def _check_keys(table: dict[str, Any], known: Collection[str], required: Iterable[str]) -> None:
    for key in table:
        if key not in known:
            _refuse_misplaced(key)
            raise unknown_name("key", key, known)
    for key in required:
        if key not in table:
            raise InputError(f"{key} is missing")


def _refuse_misplaced(key: str) -> None:
    homes = {
        "system": _SYSTEM_KEYS,
        "bath": _BATH_KEYS,
        "solver": _SOLVER_KEYS,
        "correlation": _CORRELATION_KEYS,
        "[step]": STEP_KEYS,
    }
    for section, keys in homes.items():
        if key in keys:
            raise InputError(f"{key} belongs under [{section}]")


def _sections(document: dict[str, Any], name: str) -> list[dict[str, Any]]:
    entry = document.get(name, [])
    return entry if isinstance(entry, list) else [entry]


def _each(document: dict[str, Any], name: str, read: Callable[[dict[str, Any]], Any]) -> list[Any]:
    sections, results = _sections(document, name), []
    for index, section in enumerate(sections):
        with _located(f"{name} {index}" if len(sections) > 1 else f"[{name}]"):
            results.append(read(section))
    return results


def _read_solver(document: dict[str, Any], steps: Sequence[Step]) -> tuple[str, Options]:
    _check_keys(document["solver"], _SOLVER_KEYS, required=() if steps else ("t_max", "dt"))
    values = dict(document["solver"])
    if steps:
        refuse_times(values)
        values |= time_span(steps)
    options = {name: value for name, value in values.items() if name in OPTION_NAMES}
    return solver_named(values.get("method", "auto")).name, Options(**options)


def _asks_for_map(document: dict[str, Any]) -> bool:
    """Also refuse two questions in one file."""
    is_map = document["solver"].get("dynamical_map", False)
    if not isinstance(is_map, bool):
        raise InputError(f"[solver]: dynamical_map must be true or false, not {is_map!r}")
    asked = {"[correlation]": "correlation" in document, "[[step]]": "step" in document}
    if len(names := [x for x, given in (asked | {"dynamical_map": is_map}).items() if given]) > 1:
        raise InputError(f"give either {names[0]} or {names[1]}, not both")
    return is_map


class _ModelReader:
    def __init__(self, document: dict[str, Any], directory: Path, options: Options) -> None:
        self._document, self._directory, self._options = document, directory, options
        self.tables: list[Path] = []
        self._one_sided: list[Path] = []  # real tables on operators that are not Hermitian
        with _located("[units]"):
            _check_keys(document.get("units", {}), _UNIT_KEYS, required=())
            self._units = Units(**document.get("units", {}))
        for name in document:
            _each(self._document, name, self._load_matrices)
        self._levels = count_levels(self._written_operators())
        check_expansion(self._written_operators(), self._levels)

    def problem(self) -> Problem:
        try:
            return self._problem()
        except InputError as error:
            # Another drive may be the conjugate of such a one, so only their sum shows the fault.
            if not (self._one_sided and str(error).startswith("H(t) is not Hermitian")):
                raise
            raise InputError(
                f"{', '.join(map(str, self._one_sided))}: H(t) is not Hermitian, since this table "
                "has only two columns; on an operator that is not Hermitian it needs t, Re f, Im f"
            ) from None

    def _problem(self) -> Problem:
        document, system = self._document, self._document["system"]
        is_map = _asks_for_map(document)
        with _located("[system]"):
            _check_keys(system, _SYSTEM_KEYS, required=("hamiltonian",))
            hamiltonian = self._operator(system, "hamiltonian")
            with _located("initial_state"):
                given = system.get("initial_state")
                initial_state = None if given is None else parse_state(given, self._levels)
        with _located("[observables]"):
            section = document.get("observables", {})
            observables = {name: self._operator(section, name) for name in section}
        with _located("[correlation]"):
            section = document.get("correlation", {})
            _check_keys(section, _CORRELATION_KEYS, _CORRELATION_KEYS * ("correlation" in document))
            correlation: dict[str, Any] = {name: self._operator(section, name) for name in section}
        drives = [term for terms in _each(document, "drive", self._drive) for term in terms]
        whole = [hamiltonian, *drives] if drives else hamiltonian
        baths = [pair for pairs in _each(document, "bath", self._baths) for pair in pairs]
        common: dict[str, Any] = {
            "observables": observables,
            "jumps": _each(document, "jump", self._jump),
            "units": self._units,
        }
        if steps := _each(document, "step", partial(read_step, operator=self._operator)):
            period = {"period": self._options.period}
            return Problem(
                *build_sequence(whole, baths, initial_state, steps, period, **common)[:2]
            )
        return build_problem(
            whole,
            baths,
            initial_state,
            **common,
            **correlation,
            is_map=is_map,
            options=self._options,
        )

    def _load_matrices(self, section: dict[str, Any]) -> None:
        """Put the numbers of the file in the place of each { file = ... }."""

        def loaded(key: str, value: Any) -> Any:
            is_shape = key == "shape" and section is not self._document.get("observables")
            if not isinstance(value, dict) or "file" not in value or is_shape:
                return value
            _check_keys(value, ("file",), required=())
            numbers, heading = read_matrix(self._table(value["file"]))
            if key in _POWERS and section is not self._document.get("observables"):
                numbers = numbers * heading.factor(_POWERS[key], self._units._scales)
            return (numbers if numbers.imag.any() else numbers.real).tolist()

        for key, value in section.items():
            with _located(key):
                section[key] = (
                    [loaded(key, x) for x in value]
                    if isinstance(value, list)
                    else loaded(key, value)
                )

    def _table(self, name: Any) -> Path:
        self.tables.append(_table_path(name, self._directory))
        return self.tables[-1]

    def _written_operators(self) -> Iterator[Any]:
        yield from map(self._document["system"].get, _SYSTEM_KEYS)
        for section in _sections(self._document, "bath"):
            yield section.get("coupling")
            if _lists_operators(section.get("couplings")):
                yield from section["couplings"]
        for section in (*_sections(self._document, "jump"), *_sections(self._document, "drive")):
            yield section.get("operator")
        for section in _sections(self._document, "step"):
            yield from map(section.get, OPERATOR_KEYS)
        for section in (
            *_sections(self._document, "observables"),
            *_sections(self._document, "correlation"),
        ):
            yield from section.values()

    def _operator(self, section: dict[str, Any], key: str) -> Matrix:
        with _located(key):
            return parse_operator(section[key], self._levels)

    def _baths(self, section: dict[str, Any]) -> list[tuple[Bath, Any]]:
        key = "couplings" if "couplings" in section else "coupling"
        bath = with_table_in(self._units, self._of_its_kind(section, bath_spec, _BATH_KEYS, key))
        if section["kind"] == "correlation":
            bath.correlation_function(self._options.t_max)  # refuses a table that ends too early
        is_rotating = section.get("rotating_wave", False)
        if not isinstance(is_rotating, bool):
            raise InputError(f"rotating_wave must be true or false, not {is_rotating!r}")
        couplings: list[Any] = [
            RotatingWave(x) if is_rotating else x for x in self._couplings(section)
        ]
        if "shape" in section:
            with _located("[bath.shape]"):
                if not isinstance(section["shape"], dict):
                    raise InputError("it must be a section with the keys of a drive, such as kind")
                shape = self._of_its_kind(section["shape"], drive_spec, ("kind",), "kind")
            couplings = [[coupling, shape] for coupling in couplings]
        if "correlation_matrix" not in section:
            return [(bath, coupling) for coupling in couplings]
        with _located("correlation_matrix"):
            matrix = parse_array(section["correlation_matrix"])
        return correlated(bath, couplings, matrix)

    def _couplings(self, section: dict[str, Any]) -> list[Matrix]:
        if "couplings" not in section:
            return [self._operator(section, "coupling")]
        if "coupling" in section:
            raise InputError("give either coupling or couplings, not both")
        if not _lists_operators(given := section["couplings"]):
            raise InputError('couplings must be a list of operators, such as ["|0><0|", "|1><1|"]')
        entries = {f"couplings[{index}]": entry for index, entry in enumerate(given)}
        return [self._operator(entries, key) for key in entries]

    def _jump(self, section: dict[str, Any]) -> Any:
        """With a kind, the jump is f(t) sqrt(rate) operator."""
        shape = None
        if section.keys() & _SHAPE_KEYS:
            shape = self._of_its_kind(section, drive_spec, ("kind", *_JUMP_KEYS), "operator")
            shape = shape._with_table_in(self._units._scales, 0.5)
            shape._check_reach(self._options.period or self._options.t_max)
        else:
            _check_keys(section, _JUMP_KEYS, required=_JUMP_KEYS)
        rate = real_number("rate", section.get("rate", 1), zero=True)
        with np.errstate(all="ignore"):  # an overflow is reported as an infinite entry
            operator = math.sqrt(rate) * self._operator(section, "operator")
        return operator if shape is None else [operator, shape]

    def _drive(self, section: dict[str, Any]) -> list[list[Any]]:
        try:
            shape = self._of_its_kind(section, drive_spec, ("kind", "operator"), "operator")
            terms: list[list[Any]] = [[self._operator(section, "operator"), shape]]
        except InputError as error:
            if section.get("kind") != "table" or section.keys() != {"kind", "operator", "file"}:
                raise
            terms = self._complex_drive(section, error)
        if "file" in section and not is_hermitian(terms[0][0], HERMITIAN_TOLERANCE):
            self._one_sided.append(self.tables[-1])
        terms = [[x, shape._with_table_in(self._units._scales, 1)] for x, shape in terms]
        if "step" not in self._document:  # where a wait may switch the drives off
            for _, shape in terms:
                shape._check_reach(self._options.period or self._options.t_max)
        return terms

    def _complex_drive(self, section: dict[str, Any], as_real: InputError) -> list[list[Any]]:
        """f(t) A + conj(f(t)) A^dagger, from a table that cannot be read as a real one."""
        operator = self._operator(section, "operator")
        is_real = is_hermitian(operator, HERMITIAN_TOLERANCE)
        try:
            parts = read_parts(self._table(section["file"]))
        except InputError as error:
            if is_real or str(error) == str(as_real):
                raise as_real from None
            raise InputError(f"as a real table, {as_real}; as a complex one, {error}") from None
        if is_real:
            raise InputError(
                f"{as_real}; a table of t, Re f, Im f needs an operator that is not Hermitian, "
                "such as sp, and adds f times it and the conjugate"
            )
        return [[unit * operator + (unit * operator).conj().T, shape] for unit, shape in parts]

    def _of_its_kind(
        self, section: dict[str, Any], spec: ModuleType, common: tuple[str, ...], operator_key: str
    ) -> Any:
        """A bath or a drive's shape, from the classes that `spec` lists."""
        kinds = spec.KINDS
        if "kind" not in section:
            every_key = {key: None for kind in kinds for key in spec.run_file_keys(kind)}
            _check_keys(section, (*common, *every_key), required=())  # it may be misspelt
            raise InputError(f"kind is missing; choose from {', '.join(kinds)}")
        kind = section["kind"]
        if not isinstance(kind, str) or kind not in kinds:
            raise unknown_name("kind", kind, kinds)
        keys = spec.run_file_keys(kind)
        parameters = inspect.signature(kinds[kind].__init__).parameters
        # In Python a function or arrays can stand in for the file, but not here.
        required = [k for k in keys if parameters[k].default is inspect.Parameter.empty]
        required += ["file"] * ("file" in keys and kind != "vibrations")
        _check_keys(section, (*common, *keys), required=(operator_key, *required))
        arguments = {key: section[key] for key in keys if key in section}
        for key in arguments.keys() & _COMPLEX_LISTS:
            with _located(key):
                given = arguments[key]
                arguments[key] = parse_array(given if isinstance(given, list) else [given])
        if "file" in arguments:
            arguments["file"] = self._table(arguments["file"])
        return kinds[kind](**arguments)


def _lists_operators(value: Any) -> bool:
    """As opposed to being one, as text or as rows of numbers."""
    if not isinstance(value, list) or not value:
        return False
    return all(
        isinstance(entry, str)
        or (isinstance(entry, list) and any(isinstance(row, list) for row in entry))
        for entry in value
    )


def _table_path(name: Any, directory: Path) -> Path:
    if not isinstance(name, str) or not name:
        raise InputError(f"file must be a path in quotes, not {name!r}")
    path = directory / os.path.expanduser(name)  # noqa: PTH111 (Path's raises for ~unknown)
    # TOML reads the backslash in "data\table.csv" as the start of a tab.
    if re.search(r"[\\\x00-\x1f]", name) and not os.path.lexists(path):
        raise InputError(f"there is no file {name!r}; write paths with /")
    return path
