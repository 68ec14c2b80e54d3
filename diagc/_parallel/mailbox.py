"""Messages between MPI ranks that never block.

A blocking call spins, which takes a core from the sample loop, and it cannot be interrupted.
"""

from collections import deque
from typing import Any


class Mailbox:
    """Messages from one rank arrive in the order in which they were sent."""

    def __init__(self, comm: Any) -> None:
        from mpi4py import MPI

        self._comm, self._status = comm, MPI.Status()
        self._outgoing: list[Any] = []
        self._incoming: dict[int, deque[Any]] = {}

    @property
    def all_sent(self) -> bool:
        self._outgoing = [request for request in self._outgoing if not request.Test()]
        return not self._outgoing

    def send(self, rank: int, message: tuple[Any, ...]) -> None:
        self._outgoing.append(self._comm.isend(message, rank))

    def receive(self) -> list[tuple[int, tuple[Any, ...]]]:
        """The senders and messages that have arrived."""
        _ = self.all_sent  # testing moves large messages along
        while match := self._comm.improbe(status=self._status):
            self._incoming.setdefault(self._status.source, deque()).append(match.irecv())
        arrived = []
        for rank, requests in list(self._incoming.items()):
            while requests:
                complete, message = requests[0].test()
                if not complete:
                    break
                requests.popleft()
                arrived.append((rank, message))
            if not requests:
                del self._incoming[rank]
        return arrived
