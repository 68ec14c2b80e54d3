"""A user's rule, and the weight that it gives each pairing."""

import keyword
import reprlib
import runpy
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import redirect_stdout
from fractions import Fraction
from numbers import Rational, Real
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from diagc._kernels.catalogue import even_order
from diagc._kernels.families import family_of
from diagc._kernels.rules import catalogue
from diagc._support.spelling import unknown_name
from diagc.diagrams import Pairing, count_pairings, pairings
from diagc.errors import InputError

Weight = int | Fraction

# The ratio of any two weights must stay well within the range of doubles.
_LARGEST_PART = 10**100

# What a quick rule takes for one pairing, with its share of the proof.
_SECONDS_PER_PAIRING = 2e-5


class Rule(NamedTuple):
    function: Callable[[Pairing], Any]
    name: str

    def __str__(self) -> str:
        """As the option `--rule` gives it."""
        return f"FILE.py:{self.name}"

    def weights(self, order: int) -> list[Weight]:
        """Return the weight of each of `pairings(order)`."""
        return [self._weight(each) for each in all_pairings(checked_order(order), self.name)]

    def nonzero_weights(self, order: int) -> list[Weight]:
        if not any(weights := self.weights(order)):
            raise self.keeps_nothing(f"{order} points")
        return weights

    def keeps_nothing(self, where: str) -> InputError:
        return InputError(f"the rule {self.name} keeps no pairing of {where}, so its sum is zero")

    def _weight(self, pairing: Pairing) -> Weight:
        try:
            given = self.function(pairing)
        except (Exception, SystemExit) as error:
            raise InputError(
                f"the rule {self.name} failed on {pairing}: {_cause(error)}"
            ) from error
        if isinstance(given, bool | np.bool_):
            return int(given)
        if isinstance(given, int | Rational):
            numerator, denominator = int(given.numerator), int(given.denominator)
            if max(abs(numerator), denominator) <= _LARGEST_PART:
                return numerator if denominator == 1 else Fraction(numerator, denominator)
            raise InputError(
                f"the rule {self.name} gives {pairing} a weight whose numerator or denominator "
                f"is above {_LARGEST_PART:.0e}"
            )
        advice = ", such as fractions.Fraction(1, 2) for 0.5" if isinstance(given, Real) else ""
        raise InputError(
            f"the rule {self.name} returned {reprlib.repr(given)} for {pairing}; "
            f"it must return a bool, an integer or an exact fraction{advice}"
        )


def all_pairings(order: int, task: str) -> Iterable[Pairing]:
    """Iterate over the pairings, with a progress bar once that takes more than a moment."""
    total = count_pairings(order)
    return tqdm(pairings(order), task, total, leave=False, unit=" pairings", delay=3)


def kept(order: int, weights: list[Weight]) -> Iterator[tuple[Pairing, Weight]]:
    weighted = zip(all_pairings(order, "listing"), weights, strict=True)
    return ((pairing, weight) for pairing, weight in weighted if weight)


def checked_order(order: object) -> int:
    if (order := even_order(order)) <= catalogue.MAX_ORDER:
        return order
    size = min(order, 100)  # far larger orders would take long even to count
    count = count_pairings(size)
    raise InputError(
        f"rules stop at order {catalogue.MAX_ORDER}: order {order} has "
        f"{'over ' * (size < order)}{count:.2g} pairings, and asking the rule about each would "
        f"take {count * _SECONDS_PER_PAIRING / 3600:.2g} hours or more"
    )


def checked_rule(function: Any, name: Any = None) -> Rule:
    if not callable(function):
        raise InputError(f"a rule is a function of one pairing, not {reprlib.repr(function)}")
    if name is None:
        own = getattr(function, "__name__", "")
        name = own if catalogue.NAME.fullmatch(own) and not family_of(f"{own}_2") else "rule"
    if not isinstance(name, str) or not catalogue.NAME.fullmatch(name) or keyword.iskeyword(name):
        raise InputError(
            f"{name!r} cannot name a rule's module; use at most 64 ASCII letters, digits and "
            "underscores, with a letter first"
        )
    if family_of(f"{name}_2"):
        raise InputError(f"diagc has its own modules called {name}_M; give the rule another name")
    return Rule(function, name)


def load_rule(reference: str) -> Rule:
    """Run the file of `--rule FILE.py:NAME`, and return its function of that name."""
    file, _, name = reference.rpartition(":")
    if not file or not name:
        raise InputError(f"--rule takes FILE.py:NAME, a file and a function in it, not {reference}")
    if not (path := Path(file).expanduser()).is_file():
        raise InputError(f"cannot read the rule: there is no file {file}")
    sys.path.insert(
        0, folder := str(path.parent)
    )  # as for a script, which may import its neighbours
    try:
        with redirect_stdout(sys.stderr):
            names = runpy.run_path(str(path), run_name="diagc_rule")
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot run {file}: {_cause(error)}") from error
    finally:
        sys.path.remove(folder)
    if name not in names:
        functions = [each for each in names if callable(names[each])]
        if not functions:
            raise InputError(f"{file} defines no function, so it has no rule {name}")
        raise unknown_name("rule", name, functions)
    return checked_rule(names[name], name)


def _cause(error: BaseException) -> str:
    """Name the error, and the line of the user's own code that led to it."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if "runpy" not in frame.filename]
    where = f" ({Path(own[0].filename).name}, line {own[0].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{where}"
