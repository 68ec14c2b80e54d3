"""Reading a stored result of any kind."""

from os import PathLike
from pathlib import Path

from diagc._api.correlation import CorrelationResult
from diagc._api.dynamical_map import MapResult
from diagc._api.result import Result
from diagc._api.sequence import SequenceResult
from diagc._api.sweep import SweepResult
from diagc._io.results import read_hdf5
from diagc._sweeps.stored import holds_sweep, read_grid
from diagc._sweeps.table import read_table

AnyResult = Result | CorrelationResult | SequenceResult | MapResult

_CLASSES: dict[str, type[AnyResult]] = {
    "dynamics": Result,
    "correlation": CorrelationResult,
    "sequence": SequenceResult,
    "map": MapResult,
}


def load(path: str | PathLike[str]) -> AnyResult | SweepResult:
    """Read a result that its `save` method or `diagc run --out` wrote to an HDF5 file.

    A sweep is read from its table or its checkpoint too.

    Raises
    ------
    InputError
        The file is missing, damaged, of another kind or of a newer format.

    Examples
    --------
    >>> sx, sz = [[0, 1], [1, 0]], [[1, 0], [0, -1]]
    >>> bath = diagc.baths.Drude(lam=0.1, gamma=2, temperature=1)
    >>> diagc.solve(sx, (bath, sz), [1, 0], 5, 0.1).save("run.h5")
    >>> diagc.load("run.h5").states.shape
    (51, 2, 2)
    """
    if Path(path).suffix.lower() == ".csv":
        return SweepResult(read_table(path))
    if holds_sweep(path):
        return SweepResult(read_grid(path))
    record = read_hdf5(path)
    return _CLASSES[record.request.kind](record)
