"""A finished picture."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

from diagc.errors import InputError


@dataclass(frozen=True, slots=True, repr=False)
class Picture:
    """A self-contained SVG image. It displays in Jupyter, and ``str()`` gives its text."""

    svg: str

    def save(self, path: str | PathLike[str]) -> None:
        """Write the SVG text to ``path``, whose name must end in ``.svg``."""
        try:
            file = Path(path)
        except TypeError:
            raise InputError(f"the path must be a str or Path, not {type(path).__name__}") from None
        if file.suffix.lower() != ".svg":
            raise InputError(f"pictures are SVG, so the name must end in .svg, got {str(file)!r}")
        try:
            file.write_text(self.svg, encoding="utf-8", newline="\n")
        except OSError as error:
            raise InputError(f"cannot write {str(file)!r}: {error.strerror}") from error

    def __str__(self) -> str:
        return self.svg

    def __repr__(self) -> str:
        return f"<Picture: {len(self.svg):,} characters of SVG>"

    def _repr_svg_(self) -> str:
        return self.svg
