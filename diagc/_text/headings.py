"""The units that the text above a table gives, and the factors that take it to those of a run."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from diagc._text.column_names import cells_of, is_name_of
from diagc._text.unit_names import Unit, unit_in
from diagc.errors import InputError

_MOST_LINES, _LONGEST_LINE = 100, 2000
_IN_BRACKETS = re.compile(r"\[([^\[\]]{1,40})\]|\(((?:[^()]|\([^()]{1,20}\)){1,40})\)")
_BEFORE_A_UNIT = re.compile(r"^|(?<=[^\d\s])[\s_/]+")
_IN_PROSE = re.compile(r"\b(?:in|units?(?: of|:| ?=))\s+([^\s,;:]+)", re.IGNORECASE)
# What may stand in brackets after a name without being a unit: an argument, or "no unit".
_NO_UNIT = re.compile(
    r"[\W\d]|\\?(?:[twxeωντcfj]|omega|tau|nu|time|freq\w*|re|im|real|imag)(?:\(\w+\))?"
    r"|arb\b.*|arbitrary.*|none|dimensionless|unitless",
    re.IGNORECASE,
)


class Scales(NamedTuple):
    """The units of a run."""

    energy: float  # in radians per second
    time: float  # in seconds

    def size(self, power: float) -> float:
        """Of the run's unit for this power of an energy, of which -1 stands for a time."""
        return self.time if power == -1 else self.energy**power


class _Label(NamedTuple):
    line: int
    text: str
    unit: Unit | None


@dataclass(frozen=True)
class Heading:
    """The lines above the first row of a file, comments too, each with its number."""

    path: str
    lines: tuple[tuple[int, str], ...]
    columns: tuple[str, ...] = ()
    positions: tuple[int, ...] = ()  # of the columns, among the `width` fields of a row
    width: int = 0

    @staticmethod
    def above(lines: Sequence[str], first_row: int) -> tuple[tuple[int, str], ...]:
        numbered = enumerate(lines[: first_row - 1], 1)
        kept = [(n, line) for n, line in numbered if 0 < len(line) <= _LONGEST_LINE][-_MOST_LINES:]
        return tuple((n, unicodedata.normalize("NFKC", line)) for n, line in kept)

    def factors(self, powers: tuple[int, float], run: Scales | None) -> tuple[float, float]:
        """What multiplies the first column and the others, which are these `powers` of energy."""
        x, *others = (self._label(i, powers[min(i, 1)]) for i in range(len(self.columns)))
        y = next(filter(None, others), None)
        if not (x or y):
            for power in dict.fromkeys(powers):
                self._refuse_other_units(power, run)
            return 1.0, 1.0
        if any(each and y and each.unit != y.unit for each in others):
            raise self._fault(y, "is not the unit of both the real and the imaginary part")
        if run is None:
            self._refuse_unless_consistent(x, y, powers)
            return 1.0, 1.0
        if y and re.fullmatch(r"a\.?u\.?", y.text, re.IGNORECASE) and not (x and x.text == y.text):
            raise self._fault(y, "may mean atomic or arbitrary units; write hartree, or remove it")
        first, second = self._factor(x, powers[0], run), self._factor(y, powers[1], run)
        if powers[0] == powers[1] and not (x and y) and first * second != 1:
            missing = self.columns[bool(x)]
            raise self._fault(
                x or y, f"is not the run's unit, and {missing} has none; add its unit"
            )
        return first, second

    def factor(self, power: float, run: Scales | None) -> float:
        """What multiplies a matrix or a list, whose title may have its unit in brackets."""
        found = [
            _Label(number, text, unit)
            for number, line in self.lines
            for text in in_brackets(line)
            if (unit := unit_in(text, power)) and unit.power == power
        ]
        if run and len({label.unit for label in found}) == 1:
            return self._factor(found[0], power, run)
        self._refuse_other_units(power, run)
        return 1.0

    def _label(self, column: int, power: float) -> _Label | None:
        """The nearest that names a known unit, or else the nearest that seems to name one."""
        labels = list(self._labels(column, power))
        return max(labels, key=lambda label: label.unit is not None, default=None)

    def _labels(self, column: int, power: float) -> Iterator[_Label]:
        for number, line in reversed(self.lines):
            if not (cells := cells_of(line, self.width)):
                continue
            cell = cells[self.positions[column]]
            name = _IN_BRACKETS.sub("", cell)
            for text in in_brackets(cell):
                unit = unit_in(text, power)
                if unit or (
                    is_name_of(self.columns[column], name) and not _NO_UNIT.fullmatch(text)
                ):
                    yield _Label(number, text, unit)
            for text in (cell[match.end() :] for match in _BEFORE_A_UNIT.finditer(cell)):
                # Without brackets, a lone k or s is more likely a name.
                if len(text) > 1 and (unit := unit_in(text, power)) and unit.power == power:
                    yield _Label(number, text, unit)

    def _factor(self, label: _Label | None, power: float, run: Scales) -> float:
        if label is None:
            return 1.0
        if label.unit is None or label.unit.power != power:
            wanted = {-1: "a time, such as ps", 1: "an energy, such as meV or cm-1"}
            wanted[2] = "an energy squared, such as meV^2"
            expected = f"give {wanted[int(power)]}, or " if power in wanted else ""
            raise self._fault(
                label, f"cannot be converted; {expected}use the run's units and remove the label"
            )
        factor = label.unit.size / run.size(power)
        return 1.0 if math.isclose(factor, 1, rel_tol=1e-12) else factor

    def _refuse_unless_consistent(
        self, x: _Label | None, y: _Label | None, powers: tuple[int, float]
    ) -> None:
        """A run without units has hbar = 1, in whatever unit its numbers are."""
        if x and y and x.unit and y.unit:
            expected = x.unit.size ** (powers[1] / powers[0])
            if not math.isclose(y.unit.size, expected, rel_tol=1e-9):
                raise self._fault(y, f"and {x.text!r} need converting, so the run needs units")

    def _refuse_other_units(self, power: float, run: Scales | None) -> None:
        """A unit that is only mentioned cannot be given to a column."""
        for number, line in self.lines if run else ():
            for text in (*in_brackets(line), *(x.rstrip(".") for x in _IN_PROSE.findall(line))):
                unit = unit_in(text, power) if len(text) > 1 else None
                label = _Label(number, text, unit)
                if run and unit and unit.power == power and self._factor(label, power, run) != 1:
                    place = "after each column's name" if self.columns else "in the title, once"
                    raise self._fault(
                        label,
                        f"is not the run's unit. To have the numbers converted, put their unit in "
                        f"brackets {place}; otherwise remove it",
                    )

    def _fault(self, label: _Label | None, cause: str) -> InputError:
        assert label is not None
        return InputError(f"{self.path}, line {label.line}: the unit {label.text!r} {cause}")


def in_brackets(text: str) -> list[str]:
    return [
        (square or plain).strip().removeprefix("in ")
        for square, plain in _IN_BRACKETS.findall(text)
    ]
