"""A tally of replicas as an HDF5 group, the same in results and in checkpoints."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from diagc._estimates.tally import GROUPS, Tally


def write_tally(group: Any, tally: Tally) -> None:
    """All but its numbers of samples."""
    group.attrs["replicas"] = tally.replicas
    group["weights"] = tally.group_weights[: tally.groups]
    group["state_sums"] = tally.group_sums[: tally.groups]
    group["contribution_sums"] = tally.contribution_sums


def read_tally(group: Any, samples: NDArray[np.int64]) -> Tally:
    sums = group["state_sums"]
    tally = Tally(
        group_sums=np.zeros((GROUPS, *sums.shape[1:]), sums.dtype),
        group_weights=np.zeros(GROUPS),
        contribution_sums=group["contribution_sums"][()],
        samples=samples.astype(np.int64),
    )
    tally.replicas = int(group.attrs["replicas"])
    tally.group_weights[: tally.groups] = group["weights"][()]
    tally.group_sums[: tally.groups] = sums[()]
    return tally
