"""What a rule can ask a pairing, against the definitions."""

from itertools import combinations

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from diagc.diagrams import Pairing, pairings


@pytest.mark.parametrize("m", [2, 4, 6, 8])
def test_each_property_is_its_definition(m):
    for pairing in pairings(m):
        cross = np.array([[a < c < b < d for c, d in pairing] for a, b in pairing])
        assert pairing.crossings == cross.sum()

        points = [point for arc in pairing for point in arc]
        assert pairing.sign == (-1) ** sum(a > b for a, b in combinations(points, 2))

        count, labels = connected_components(cross, directed=False)
        groups = (sorted(np.array(pairing)[labels == label].flat) for label in range(count))
        assert pairing.components == tuple(sorted(map(tuple, groups)))

        spanned = (any(j <= cut < k for j, k in pairing) for cut in range(m - 1))
        assert pairing.is_irreducible is all(spanned)


def test_the_pairing_of_no_points():
    empty = Pairing()
    assert (empty.crossings, empty.sign, empty.components, empty.is_irreducible) == (
        0,
        1,
        (),
        False,
    )
