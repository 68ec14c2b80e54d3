"""The check that every function makes on its number of points."""

from operator import index

from diagc.errors import InputError


def checked_order(m: int) -> int:
    """Return ``m`` as a plain int. NumPy's integers pass; floats and bools do not."""
    try:
        order = index(m)
    except TypeError:
        order = None
    if order is None or isinstance(m, bool):
        raise InputError(f"the number of points must be an integer, not {type(m).__name__}")
    if order < 0:
        raise InputError(f"the number of points must not be negative, got {order}")
    return order
