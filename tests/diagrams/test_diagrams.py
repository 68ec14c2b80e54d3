"""Enumeration and counts, against brute force from the definitions."""

import pickle
import re
import subprocess
import sys
from dataclasses import FrozenInstanceError
from itertools import combinations, groupby, islice, permutations, product
from math import comb, factorial
from pathlib import Path

import numpy as np
import pytest

from diagc import diagrams
from diagc.diagrams import (
    Pairing,
    Partition,
    count_linked,
    count_pairings,
    count_partitions,
    count_unlinked,
    linked_pairings,
    pairings,
    partitions,
    unlinked_pairings,
)
from diagc.errors import InputError

COUNTED = [
    (pairings, count_pairings),
    (linked_pairings, count_linked),
    (unlinked_pairings, count_unlinked),
    (partitions, count_partitions),
]


def has_no_closed_run(arcs):
    """Linked, by a criterion that never looks at a crossing."""
    m = 2 * len(arcs)
    mate = dict(arcs) | {k: j for j, k in arcs}
    return not any(
        all(start <= mate[point] < start + length for point in range(start, start + length))
        for length in range(2, m, 2)
        for start in range(m - length + 1)
    )


@pytest.mark.parametrize("m", [2, 4, 6, 8])
def test_pairings_are_those_of_all_permutations_in_lexicographic_order(m):
    expected = {
        tuple(sorted(zip(order[::2], order[1::2], strict=True)))
        for order in permutations(range(m))
        if all(order[j] < order[j + 1] for j in range(0, m, 2))
    }
    assert list(pairings(m)) == sorted(expected)


@pytest.mark.parametrize("m", [2, 4, 6, 8, 10])
def test_linked_means_that_no_run_is_paired_within_itself(m):
    linked = {pairing: has_no_closed_run(pairing) for pairing in pairings(m)}
    assert {pairing: pairing.is_linked for pairing in linked} == linked
    assert list(linked_pairings(m)) == [pairing for pairing in linked if linked[pairing]]
    assert list(unlinked_pairings(m)) == [pairing for pairing in linked if not linked[pairing]]


@pytest.mark.parametrize("m", range(2, 16, 2))
def test_partitions_are_the_allowed_ways_to_mark_points(m):
    expected = set()
    for marks in product("o.", repeat=m - 1):
        boxes = tuple(range(*run.span()) for run in re.finditer("o+", "".join(marks)))
        if all(len(box) >= 4 and len(box) % 2 == 0 for box in boxes):
            expected.add((boxes, (*(j for j, mark in enumerate(marks) if mark == "."), m - 1)))
    found = [(partition.boxes, partition.rest) for partition in partitions(m)]
    assert len(found) == len(expected)
    assert set(found) == expected


def test_partitions_come_by_dotted_points_and_then_from_the_left():
    found = list(partitions(14))
    assert found == sorted(
        found, key=lambda term: (-len(term.rest), [(box.start, box.stop) for box in term.boxes])
    )
    assert [size for size, _ in groupby(len(term.rest) for term in found)] == [14, 10, 8, 6, 4, 2]


@pytest.mark.parametrize("m", range(0, 14, 2))
def test_a_term_vanishes_when_every_pairing_of_its_rest_joins_neighbours(m):
    for partition in partitions(m):
        rest = partition.rest
        assert partition.vanishes == all(
            any(rest[k] - rest[j] == 1 for j, k in pairing) for pairing in pairings(len(rest))
        )


@pytest.mark.parametrize(("enumerate_", "count"), COUNTED)
def test_counts_match_enumeration(enumerate_, count):
    assert [count(m) for m in range(13)] == [len(set(enumerate_(m))) for m in range(13)]


def test_known_counts():
    assert [count_linked(m) for m in range(14, 24, 2)] == [
        38232,
        593859,
        10401712,
        202601898,
        4342263000,
    ]
    for m, known in {4: 1, 6: 3, 8: 7, 10: 14, 12: 29, 20: 550, 26: 4972}.items():
        assert count_partitions(m) == sum(1 for _ in partitions(m)) == known


def test_large_counts_match_closed_forms():
    n = 100
    assert count_pairings(2 * n) == factorial(2 * n) // (2**n * factorial(n))
    # Choose the points of the rest that follow a box, then share k couples among b boxes.
    assert count_partitions(2 * n) == 1 + sum(
        comb(2 * n - 2 * k, b) * comb(k - b - 1, b - 1)
        for k in range(2, n)
        for b in range(1, k // 2 + 1)
    )


def test_smallest_and_odd_orders():
    assert list(pairings(0)) == list(unlinked_pairings(0)) == [()]
    assert list(linked_pairings(0)) == []
    assert list(linked_pairings(2)) == [((0, 1),)]
    for enumerate_, count in COUNTED:
        assert list(enumerate_(101)) == []
        assert count(101) == 0


def test_iterators_are_lazy():
    assert len(set(islice(pairings(60), 20))) == len(set(islice(partitions(200), 20))) == 20
    assert [has_no_closed_run(arcs) for arcs in islice(linked_pairings(60), 20)] == [True] * 20
    assert [has_no_closed_run(arcs) for arcs in islice(unlinked_pairings(60), 20)] == [False] * 20


@pytest.mark.parametrize("function", [*sum(COUNTED, ()), diagrams.draw_expansion])
def test_a_bad_order_is_refused_at_the_call(function):
    with pytest.raises(InputError, match="negative, got -2"):
        function(-2)
    for bad in (4.0, "4", None, True):
        with pytest.raises(InputError, match=f"integer, not {type(bad).__name__}"):
            function(bad)


def test_numpy_integers_do_not_overflow():
    assert count_pairings(np.int8(100)) == count_pairings(100)
    assert next(pairings(np.int64(80))) == next(pairings(80))


def test_values_are_normalised_frozen_and_picklable():
    pairing = Pairing([[3, 1], np.array([0, 2])])
    assert pairing == ((0, 2), (1, 3))
    assert repr(pairing) == "Pairing([(0, 2), (1, 3)])"
    partition = Partition(6, (range(1, 5),))
    with pytest.raises(FrozenInstanceError):
        partition.order = 8
    for value in (pairing, partition):
        copy = pickle.loads(pickle.dumps(value))
        assert (copy, type(copy), hash(copy)) == (value, type(value), hash(value))


def test_the_constructor_accepts_exactly_the_pairings():
    accepted = []
    for arcs in combinations(combinations(range(-1, 5), 2), 2):
        try:
            accepted.append(Pairing(arcs))
        except InputError as error:
            assert "points 0 to 3 once" in str(error)
    assert accepted == list(pairings(4))


@pytest.mark.parametrize("arcs", [4, [0, 1], [(0, 1, 2)], [(0.0, 1.0)]])
def test_malformed_arcs_are_refused(arcs):
    with pytest.raises(InputError, match="pair of integers"):
        Pairing(arcs)


@pytest.mark.parametrize(
    ("order", "boxes", "cause"),
    [
        (7, (), "even number of points"),
        (8, [range(4)], "tuple of ranges"),
        (8, ((0, 1, 2, 3),), "consecutive"),
        (10, (range(0, 8, 2),), "consecutive"),
        (8, (range(2),), "at least 4"),
        (8, (range(5),), "even length"),
        (8, (range(4, 8),), "before the last"),
        (8, (range(-1, 3),), "from point 0"),
        (10, (range(4), range(4, 8)), "a point between"),
        (10, (range(5, 9), range(4)), "must follow"),
    ],
)
def test_malformed_partitions_are_refused(order, boxes, cause):
    with pytest.raises(InputError, match=cause):
        Partition(order, boxes)


def test_only_the_standard_library_is_needed():
    # -S takes every installed package off the path, as in the package build.
    script = "import diagc.diagrams as d; print(len(list(d.partitions(8))), d.draw_expansion(4))"
    result = subprocess.run(
        [sys.executable, "-S", "-c", script],
        cwd=Path(diagrams.__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert result.stdout.startswith("7 <svg"), result.stderr


def test_every_public_name_is_declared():
    assert sorted(diagrams.__all__) == [name for name in dir(diagrams) if name[0] != "_"]
