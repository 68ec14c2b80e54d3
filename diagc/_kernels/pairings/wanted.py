"""Which sum over pairings is wanted."""

from typing import NamedTuple

from diagc.errors import InputError

# Shorter runs are single arcs, which the circuits leave out and need not subtract.
_SHORTEST_SUBTRACTED_RUN = 4


class Sum(NamedTuple):
    """The pairings in which every group of crossing arcs has a point from `split` on.

    The hafnian has the split at point 0, and the linked sum at the last point.
    """

    order: int
    split: int
    signed: bool = False

    @classmethod
    def named(
        cls, name: str, order: int, split: int | None = None, signed: object = False
    ) -> "Sum":
        import numpy as np  # the installer reads this module, and has no NumPy

        if not isinstance(signed, bool | np.bool_):
            raise InputError(f"signed must be True or False, not {signed!r}")
        if name == "hafnian":
            return cls(order, 0, bool(signed))
        from diagc.diagrams._order import checked_split  # a solver need not load the diagrams

        return cls(order, checked_split(order, split), bool(signed))

    @property
    def after_split(self) -> int:
        return self.order - self.split

    @property
    def plain_name(self) -> str | None:
        """The name of the hafnian or of the linked sum, if this is one of the two."""
        if self.signed and self.order > 2:
            return None
        return "hafnian" if 0 <= self.split < 2 else "linked" if self.after_split == 1 else None

    @property
    def subtracts(self) -> bool:
        """Whether its circuit does."""
        return self.split >= _SHORTEST_SUBTRACTED_RUN

    @property
    def title(self) -> str:
        if self.split == 0:
            return "Pfaffian" if self.signed else "hafnian"
        where = f" (split at {self.split})" * (self.after_split > 1)
        return f"{'signed ' * self.signed}linked sum{where}"
