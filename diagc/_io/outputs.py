"""Choosing a file format by extension, and saving a result in it."""

from os import PathLike
from pathlib import Path

from diagc._atomic import check_writable
from diagc._io.csv_table import write_csv
from diagc._io.results import write_hdf5
from diagc._record.record import Record
from diagc.errors import InputError

RESULT_EXTENSIONS = (".csv", ".h5", ".hdf5")
PLOT_EXTENSIONS = (".png", ".pdf", ".svg")


def check_output(path: str | PathLike[str], extensions: tuple[str, ...]) -> str:
    """The extension of `path`, which must be one of `extensions`, if it can be written."""
    extension = Path(path).suffix.lower()
    if extension not in extensions:
        choices = f"{', '.join(extensions[:-1])} or {extensions[-1]}"
        raise InputError(f"cannot write {path}: the name must end in {choices}")
    check_writable(path)
    return extension


def save(record: Record, path: str | PathLike[str]) -> None:
    if check_output(path, RESULT_EXTENSIONS) == ".csv":
        write_csv(record, path)
    else:
        write_hdf5(record, path)
