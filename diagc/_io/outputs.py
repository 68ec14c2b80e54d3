"""Choosing a file format by extension, and saving a result in it."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from diagc._io.csv_table import csv_bytes, spectrum_bytes, transforms_bytes, write_csv
from diagc._io.results import write_hdf5
from diagc._record.record import Record
from diagc._spectra.correlation import Lines
from diagc._spectra.sequence import Transform
from diagc._support.atomic import check_writable
from diagc.errors import InputError

RESULT_EXTENSIONS = (".csv", ".h5", ".hdf5")
SPECTRUM_EXTENSIONS = (".csv",)
PLOT_EXTENSIONS = (".png", ".pdf", ".svg")


def check_output(path: str | PathLike[str], extensions: tuple[str, ...]) -> str:
    """The extension of `path`, which must be one of `extensions`, if it can be written."""
    extension = Path(path).suffix.lower()
    if extension not in extensions:
        choices = " or ".join(filter(None, [", ".join(extensions[:-1]), extensions[-1]]))
        raise InputError(f"cannot write {path}: the name must end in {choices}")
    check_writable(path)
    return extension


def save(record: Record, path: str | PathLike[str]) -> None:
    if check_output(path, RESULT_EXTENSIONS) == ".csv":
        write_csv(csv_bytes(record), path)
    else:
        write_hdf5(record, path)


def save_spectrum(lines: Lines, path: str | PathLike[str]) -> None:
    check_output(path, SPECTRUM_EXTENSIONS)
    write_csv(spectrum_bytes(lines), path)


def save_transforms(
    record: Record, transforms: Sequence[Transform], path: str | PathLike[str]
) -> None:
    check_output(path, SPECTRUM_EXTENSIONS)
    write_csv(transforms_bytes(record.request, transforms), path)
