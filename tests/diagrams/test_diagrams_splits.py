"""The diagrams of the original inchworm method, and fermionic signs."""

import xml.etree.ElementTree as ElementTree

import pytest
from kernel_support import split_diagrams

from diagc import diagrams
from diagc.errors import InputError


@pytest.mark.parametrize("m", range(2, 11, 2))
def test_every_split_is_enumerated_and_counted(m):
    for split in range(m):
        found = [list(map(list, each)) for each in diagrams.linked_pairings(m, split=split)]
        assert found == split_diagrams(m, split)[0].tolist()
        assert diagrams.count_linked(m, split=split) == len(found)
        terms = list(diagrams.partitions(m, split=split))
        assert diagrams.count_partitions(m, split=split) == len(terms)
        boxes = [x.boxes for x in diagrams.partitions(m) if all(y.stop <= split for y in x.boxes)]
        assert [term.boxes for term in terms] == boxes


def test_the_first_diagram_of_a_high_order_comes_at_once():
    assert len(next(diagrams.linked_pairings(200, split=120))) == 100


def test_a_picture_shows_which_pairings_a_split_keeps_and_their_signs():
    picture = diagrams.draw_pairings(diagrams.pairings(4), split=2, signed=True)
    cells = ElementTree.fromstring(picture.svg).findall("{*}g")
    assert [cell.get("class") for cell in cells] == ["unlinked", "linked", "linked"]
    assert [cell.find("{*}text").text for cell in cells] == ["+", "−", "+"]
    assert picture.svg.count('class="split"') == 3


def test_theorem_2_is_drawn_with_its_split():
    svg = diagrams.draw_expansion(8, split=6, signed=True).svg
    assert svg.count('class="term"') == diagrams.count_partitions(8, split=6) == 5
    assert "Pfaffian" in svg and "vanishing" not in svg


@pytest.mark.parametrize("split", [-1, 6, 1.5])
def test_a_split_must_be_one_of_the_points(split):
    for function in (diagrams.linked_pairings, diagrams.count_linked, diagrams.draw_expansion):
        with pytest.raises(InputError, match="split must be"):
            function(6, split=split)
