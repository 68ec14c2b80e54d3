"""Copies of the user's code, in which some of the functions that it calls are replaced.

A function such as math.sin returns a plain number whatever it is given, so a traced time would end
there. The user's own functions, modules and objects are never changed.
"""

import builtins
import sys
from abc import ABCMeta
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from itertools import chain
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = sys.stdlib_module_names | {"diagc", "numba", "numpy", "qutip", "scipy"}
_MOST_OBJECTS, _LONGEST_LIST = 5000, 1000


class Copier:
    """Call it with any value, to get the same with the `replacements` made throughout."""

    def __init__(self, replacements: Mapping[Any, Callable[..., Any]]) -> None:
        # The originals are kept too, or a new object could take the id of one.
        self._copies: dict[int, tuple[Any, Any]] = {id(x): (x, y) for x, y in replacements.items()}
        self._builtins = vars(builtins) | {
            "float": self(float),
            "__import__": lambda *given: self(builtins.__import__(*given)),
        }

    def __call__(self, value: Any) -> Any:
        if isinstance(value, int | float | complex | str | np.ndarray | None):
            return value
        if id(value) not in self._copies and len(self._copies) < _MOST_OBJECTS:
            self._note(value, value)
            with suppress(Exception):  # what cannot be copied is used as it is
                self._note(value, self._copy(value))
        return self._copies.get(id(value), (value, value))[1]

    def _note(self, value: Any, copied: Any) -> None:
        self._copies[id(value)] = value, copied

    def _copy(self, value: Any) -> Any:
        if isinstance(value, ModuleType):
            return _Module(value, self)
        if isinstance(value, MethodType):
            return MethodType(self(value.__func__), self(value.__self__))
        if isinstance(value, partial):
            return partial(self(value.func), *self(value.args), **self(value.keywords))
        if isinstance(value, staticmethod | classmethod):
            return type(value)(self(value.__func__))
        if isinstance(value, np.vectorize):
            return self(value.pyfunc)
        if type(value) in (list, tuple) and len(value) <= _LONGEST_LIST:
            return type(value)(map(self, value))
        if type(value) is dict and len(value) <= _LONGEST_LIST:
            return {key: self(each) for key, each in value.items()}
        if isinstance(value, FunctionType):
            return self._function(value) if _is_the_users(value) else value
        return self._object(value) if _is_the_users(type(value)) else value

    def _function(self, function: FunctionType) -> FunctionType:
        names = function.__globals__ | {"__builtins__": self._builtins}
        cells = tuple(CellType() for _ in function.__closure__ or ())
        copied = FunctionType(function.__code__, names, None, self(function.__defaults__), cells)
        copied.__kwdefaults__ = self(function.__kwdefaults__)
        vars(copied).update(vars(function))
        self._note(function, copied)  # it may call itself
        names |= {x: self(names[x]) for x in names_in(function.__code__) if x in names}
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it is empty
                cell.cell_contents = self(original.cell_contents)
        return copied

    def _object(self, value: Any) -> Any:
        """Return an object of a subclass, unless making or dropping one would run user code."""
        kind = type(value)
        members = {name: x for each in kind.__mro__[-2::-1] for name, x in vars(each).items()}
        if type(kind) not in (type, ABCMeta) or members.keys() & {"__del__", "__init_subclass__"}:
            return value
        methods = {
            name: self(each)
            for name, each in members.items()
            if isinstance(each, FunctionType | staticmethod | classmethod)
            and (name == "__call__" or not name.startswith("__"))
        }
        copied: Any = object.__new__(type(kind.__name__, (kind,), methods))
        attributes = vars(value)
        self._note(value, copied)
        vars(copied).update(attributes)
        vars(copied).update({name: self(each) for name, each in attributes.items()})
        return copied


class _Module:
    def __init__(self, module: ModuleType, copier: Copier) -> None:
        self.__module, self.__copier = module, copier

    def __getattr__(self, name: str) -> Any:
        return self.__copier(getattr(self.__module, name))


def _is_the_users(definition: FunctionType | type) -> bool:
    return (definition.__module__ or "").partition(".")[0] not in _LIBRARIES


def names_in(code: CodeType) -> list[str]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return [*code.co_names, *chain.from_iterable(map(names_in, inner))]
