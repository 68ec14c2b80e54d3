"""Choosing a file format by extension, and saving a result in it."""

from os import PathLike

from diagc._io.csv_table import write_csv
from diagc._questions.registry import QUESTIONS
from diagc._record.record import Record
from diagc._support.atomic import check_output

RESULT_EXTENSIONS = (".csv", ".h5", ".hdf5")
SPECTRUM_EXTENSIONS = (".csv",)


def save(record: Record, path: str | PathLike[str]) -> None:
    is_table = check_output(path, RESULT_EXTENSIONS) == ".csv"
    try:
        _ = record.steady
    except (KeyboardInterrupt, SystemExit):  # which must not cost what is finished
        save(record.without_steady(), path)
        raise
    if is_table:
        write_csv(QUESTIONS[record.request.kind].table(record), path)
    else:
        from diagc._io.results import write_hdf5  # slow to load

        write_hdf5(record, path)


def save_spectrum(record: Record, spectrum: object, path: str | PathLike[str]) -> None:
    """Write what the `spectrum` of the record's question has returned."""
    check_output(path, SPECTRUM_EXTENSIONS)
    write_csv(QUESTIONS[record.request.kind].spectrum_table(record, spectrum), path)
