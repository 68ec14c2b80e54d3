"""The checks that the functions make on their number of points, and on a split."""

from operator import index

from diagc.errors import InputError


def checked_order(m: int) -> int:
    """Return ``m`` as a plain int. NumPy's integers pass; floats and bools do not."""
    order = _integer("the number of points", m)
    if order < 0:
        raise InputError(f"the number of points must not be negative, got {order}")
    return order


def checked_split(m: int, split: int | None) -> int:
    """Return the first point from the split on. By default it is the last of the ``m`` points."""
    if split is None:
        return m - 1
    point, last = _integer("split", split), max(m - 1, 0)
    if not 0 <= point <= last:
        raise InputError(f"split must be one of the points 0 to {last}, not {point}")
    return point


def _integer(name: str, value: int) -> int:
    try:
        number = index(value)
    except TypeError:
        number = None
    if number is None or isinstance(value, bool):
        raise InputError(f"{name} must be an integer, not {type(value).__name__}")
    return number
