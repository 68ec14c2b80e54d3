"""What a family of sums hands to the verifier, and what it gets back."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from diagc._kernels.targets import Target


class Build(NamedTuple):
    target: Target
    binary: Path | None
    trouble: str = ""  # why the lack of a binary is a failure, if it is one


class Subject(NamedTuple):
    """A module's files."""

    source: Path
    table_directories: tuple[Path, ...]
    builds: tuple[Build, ...]


class Outcome(NamedTuple):
    fault: str = ""
    terms: int | None = None  # of the polynomial, if that was proved
    false_pass: float | None = None  # its chance, if the random points agreed
    error: float | None = None  # of the binary, relative


class Claim(NamedTuple):
    """That one kernel computes its sum. Its checks raise a `Fault`, and can be pickled.

    Attributes:
        kernel: which one of the module, as in "linked of order 6 by direct".
        check_binary: takes a source, its binary and their target, and returns the largest error.
        operations: roughly those of the kernel, if they are enough to make the checks slow.
        is_large: whether the checks take hundreds of megabytes.
    """

    subject: Subject
    kernel: str
    check_source: Callable[[Subject], Outcome]
    check_binary: Callable[[Path, Path, Target], float]
    operations: float = 0
    is_large: bool = False


class Verdict(NamedTuple):
    source: Outcome
    binaries: dict[str, Outcome]  # by the name of the target


class Table(NamedTuple):
    """A family's claims. A row shows its labels, each claim's source, and each one's binaries.

    With `shows_both`, a source has one column for its proof and one for its random points.
    """

    header: Sequence[str]
    rows: Sequence[tuple[Sequence[str], Sequence[Claim]]]
    legend: str = ""
    shows_both: bool = False

    @property
    def claims(self) -> list[Claim]:
        return [claim for _, claims in self.rows for claim in claims]
