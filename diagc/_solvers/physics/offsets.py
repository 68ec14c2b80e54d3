"""Finds a large multiple of the identity in a coupling, which strains any series in it."""

import numpy as np

from diagc._model.model import Model
from diagc._support.arrays import Matrix

# A projector's middle eigenvalue is half their spread, and it is best left as it is.
_LARGEST_OFFSET = 0.51


def offset_of(coupling: Matrix) -> float:
    """Return the middle of a coupling's eigenvalues if they all have one sign, and otherwise 0."""
    lowest, *_, highest = np.linalg.eigvalsh(coupling).tolist()
    middle: float = (lowest + highest) / 2
    return middle if abs(middle) > _LARGEST_OFFSET * (highest - lowest) > 0 else 0.0


def offset_note(model: Model) -> str:
    """Return a sentence for the messages of a solver that leaves offsets in, if there is one."""
    for number, coupling in enumerate(model.couplings):
        if offset := offset_of(coupling):
            return (
                f". Note that coupling {number} holds {offset:.3g} times the identity, which adds "
                "noise here; diagc.solve and diagc.folded treat it exactly"
            )
    return ""
