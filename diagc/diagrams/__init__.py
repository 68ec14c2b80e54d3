"""The diagrams behind the two sums: enumerate them, count them and draw them.

Points are numbered from 0. Importing this package needs only the standard library.
"""

from diagc.diagrams._counts import count_linked, count_pairings, count_partitions, count_unlinked
from diagc.diagrams._pairings import Pairing, linked_pairings, pairings, unlinked_pairings
from diagc.diagrams._partitions import Partition, partitions

__all__ = [
    "Pairing",
    "Partition",
    "count_linked",
    "count_pairings",
    "count_partitions",
    "count_unlinked",
    "linked_pairings",
    "pairings",
    "partitions",
    "unlinked_pairings",
]
