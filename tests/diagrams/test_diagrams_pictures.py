"""The pictures, read back from their geometry."""

import re
from itertools import islice, repeat
from xml.etree import ElementTree

import pytest
from references import ROOT

from diagc.diagrams import (
    Pairing,
    Partition,
    draw_expansion,
    draw_pairings,
    linked_pairings,
    pairings,
    partitions,
    unlinked_pairings,
)
from diagc.errors import InputError

IMAGES = ROOT / "docs" / "images"


def of_class(element, *names):
    return [child for child in element if set(child.get("class", "").split()) & set(names)]


def dots(group):
    return [float(circle.get("cx")) for circle in group.iterfind(".//{*}circle")]


def read_arcs(group):
    (path,) = of_class(group, "arcs")
    ends = re.findall(r"M(\S+) 0A\S+ \S+ 0 0 1 (\S+) 0", path.get("d"))
    return tuple(tuple(dots(group).index(float(end)) for end in arc) for arc in ends)


def read_term(group):
    """The points that lie inside each dotted box, and inside the rectangular one."""
    boxes = []
    for box in of_class(group, "dotted"):
        left, width = float(box.get("x")), float(box.get("width"))
        boxes.append([j for j, x in enumerate(dots(group)) if left < x < left + width])
    (outline,) = of_class(group, "rectangular")
    x, y = map(float, re.match(r"M(\S+) ([^HV]+)", outline.get("d")).groups())
    walls = []
    for move, to in re.findall(r"([HV])([-\d.]+)", outline.get("d")):
        if move == "V" and y * float(to) < 0:
            walls.append(x)
        x, y = (float(to), y) if move == "H" else (x, float(to))
    rest = [j for j, x in enumerate(dots(group)) if sum(wall < x for wall in walls) % 2]
    return boxes, rest, "vanishing" in group.get("class")


def described(term):
    return [list(box) for box in term.boxes], list(term.rest), term.vanishes


def test_arc_diagrams_show_the_pairings_given():
    given = [*pairings(6), *linked_pairings(8), *pairings(0)]
    cells = of_class(ElementTree.fromstring(draw_pairings(given).svg), "linked", "unlinked")
    assert [read_arcs(cell) for cell in cells] == given
    assert [cell.get("class") == "linked" for cell in cells] == [p.is_linked for p in given]


@pytest.mark.parametrize("m", [4, 10, 16])
def test_the_expansion_shows_every_partition(m):
    root = ElementTree.fromstring(draw_expansion(m).svg)
    (left_side,) = of_class(root, "sum")
    assert (len(of_class(left_side, "rounded")), len(dots(left_side))) == (1, m)
    shown = [read_term(group) for group in of_class(root, "term")]
    assert shown == [described(term) for term in partitions(m)]


@pytest.mark.parametrize(
    "draw",
    [
        lambda: draw_pairings([]),
        lambda: draw_pairings(pairings(0)),
        lambda: draw_pairings(pairings(8)),
        lambda: draw_pairings(islice(linked_pairings(64), 3)),
        lambda: draw_expansion(4),
        lambda: draw_expansion(14),
    ],
)
def test_diagrams_lie_apart_on_a_white_page(draw):
    root = ElementTree.fromstring(draw().svg)
    page = root.find("{*}rect")
    assert page.get("fill") == "#fff"
    assert (page.get("width"), page.get("height")) == (root.get("width"), root.get("height"))
    width, height = float(root.get("width")), float(root.get("height"))
    assert width > 0 and height > 0
    filled_to = {}
    for group in of_class(root, "linked", "unlinked", "sum", "term", "legend"):
        x, y = map(float, re.findall(r"[\d.]+", group.get("transform")))
        assert filled_to.get(y, 0) < x and 0 < y < height
        filled_to[y] = x + max(dots(group), default=0)
        assert filled_to[y] < width


def test_diagrams_display_in_jupyter_unless_too_wide():
    pairing = Pairing([(0, 3), (1, 4), (2, 5)])
    (cell,) = of_class(ElementTree.fromstring(pairing._repr_svg_()), "linked")
    assert read_arcs(cell) == pairing
    for term in partitions(10):
        (group,) = of_class(ElementTree.fromstring(term._repr_svg_()), "term")
        assert read_term(group) == described(term)
    assert dots(ElementTree.fromstring(Partition(0, ())._repr_svg_())) == []
    assert next(pairings(66))._repr_svg_() is None
    assert Partition(66, ())._repr_svg_() is None


def test_a_picture_gives_the_same_text_every_way(tmp_path):
    picture = draw_pairings([[(2, 0), (1, 3)]])
    picture.save(tmp_path / "a b.svg")
    assert (tmp_path / "a b.svg").read_text() == picture.svg == str(picture) == picture._repr_svg_()
    assert picture == draw_pairings(linked_pairings(4))


def test_bad_paths_are_refused(tmp_path):
    picture = draw_expansion(4)
    with pytest.raises(InputError, match=r"must end in \.svg"):
        picture.save(tmp_path / "picture.png")
    with pytest.raises(InputError, match="cannot write .*missing"):
        picture.save(tmp_path / "missing" / "picture.svg")
    with pytest.raises(InputError, match="not NoneType"):
        picture.save(None)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda: draw_pairings(pairings(20)), "654,729,075 pairings"),
        (lambda: draw_pairings(linked_pairings(22)), "4,342,263,000 pairings"),
        (lambda: draw_pairings(unlinked_pairings(12)), "7,565 pairings"),
        (lambda: draw_pairings([[(0, 1)]] * 5000), "5,000 pairings"),
        (lambda: draw_pairings(repeat([(0, 1)])), "3,001 or more pairings"),
        (lambda: draw_pairings(pairings(66)), "66 points"),
        (lambda: draw_pairings(6), "iterable of pairings.*not int"),
        (lambda: draw_pairings(next(pairings(4))), "put it in a list"),
        (lambda: draw_pairings(partitions(6)), "sequence of arcs"),
        (lambda: draw_expansion(26), "4,972 terms"),
        (lambda: draw_expansion(10**9), "1,000,000,000 points"),
        (lambda: draw_expansion(2), "at least 4, got 2"),
        (lambda: draw_expansion(7), "even number"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_the_cause(draw, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        draw()
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "draw"),
    [
        ("theorem2.svg", lambda: draw_expansion(10)),
        ("pairings.svg", lambda: draw_pairings(pairings(6))),
    ],
)
def test_the_manuals_pictures_are_current(name, draw):
    hint = "run the example under Pictures in docs/diagrams.md from docs/images"
    assert (IMAGES / name).read_text(encoding="utf-8") == draw().svg, hint
