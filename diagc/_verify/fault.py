"""The one way in which a check fails."""


class Fault(Exception):
    """A kernel is wrong, or is written in a way that the reader cannot vouch for."""
