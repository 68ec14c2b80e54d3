"""Reading a stored result of either kind."""

from os import PathLike

from diagc._api.correlation import CorrelationResult
from diagc._api.result import Result
from diagc._io.results import read_hdf5


def load(path: str | PathLike[str]) -> Result | CorrelationResult:
    """Read a result that its `save` method or `diagc run --out` wrote to an HDF5 file.

    Raises:
        InputError: the file is missing, damaged, of another kind or of a newer format.
    """
    record = read_hdf5(path)
    return CorrelationResult(record) if record.is_correlation else Result(record)
