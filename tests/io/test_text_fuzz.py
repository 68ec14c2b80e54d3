"""Damaged and oversized text gives the right values or one line, and never hangs."""

import random
import tomllib
from itertools import product

import numpy as np
import pytest
from references import EXAMPLES

from diagc._text import tables
from diagc._text.encodings import read_text
from diagc._text.tables import read_table
from diagc._text.toml_syntax import parse_toml
from diagc.errors import InputError

COLUMNS = ("omega", "J")
PIECES = [
    *"0123456789.,;| \t\n\r\"'#%!/\\[](){}=+-eEdDj_\0\f\x85\u2028\u00a0\u2212\u201cω٣",
    *["nan", "inf", "1e999", "#N/A", "omega", "J", "*^", '"""', "'''", "1,000.5", "\n\n", "a.b"],
]


def damaged(text, generator):
    for _ in range(generator.randint(1, 3)):
        start = generator.randrange(len(text) + 1)
        piece = generator.choice(PIECES) * generator.choice([0, 1, 1, 1, 2, 40])
        text = text[:start] + piece + text[start + generator.choice([0, 0, 1, 3]) :]
    return text


def outcome(function, *arguments):
    try:
        return function(*arguments)
    except InputError as error:
        assert len(str(error).splitlines()) == 1 and len(str(error)) < 1000
        return str(error)


def rows_of(path):
    table = read_table(path, COLUMNS)
    return dict(zip(table.lines, table.values.tolist(), strict=True))


@pytest.mark.parametrize("seed", range(4))
def test_damage_to_one_row_touches_no_other(seed, tmp_path, monkeypatch):
    generator, path = random.Random(seed), tmp_path / "J.csv"
    accepted = 0
    for _ in range(75):
        rows = [[round(generator.uniform(0, 2000), 3), generator.random()] for _ in range(5)]
        separator = generator.choice([",", ";", "\t", " ", "|", ", "])
        lines = [separator.join(map(repr, row)) for row in rows]
        hit = generator.randrange(5)
        lines[hit] = damaged(lines[hit], generator)
        header = generator.choice(["", f"omega{separator}J\n", "A title\n"])
        path.write_bytes((header + "\n".join(lines)).encode())

        found = outcome(rows_of, path)
        with monkeypatch.context() as patch:
            patch.setattr(tables, "_plain_rows", lambda *_: None)
            assert outcome(rows_of, path) == found
        if not isinstance(found, str):
            accepted += 1
            assert np.isfinite(list(found.values())).all()
            assert all(row in found.values() for row in rows[:hit] + rows[hit + 1 :])
    assert 5 < accepted < 70


@pytest.mark.parametrize("seed", range(4))
def test_damaged_toml_is_judged_as_the_parser_judges_it(seed):
    generator = random.Random(seed)
    texts = [path.read_text(encoding="utf-8") for path in sorted(EXAMPLES.glob("*.toml"))]
    for _ in range(100):
        text = damaged(generator.choice(texts), generator)
        found = outcome(parse_toml, text)
        try:
            expected = tomllib.loads(text)
        except ValueError:
            assert isinstance(found, str)
        else:
            assert repr(found) == repr(expected)


MODES = "0.125, " * 6000
DEEP = ".".join(["a"] * 40_000)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"f = [{MODES}7.5 8.5, {MODES}]", r"column 42010.* 7\.5 8\.5, .*a comma is missing"),
        ("f = [\n  [1, 0]\n  [0, 1]\n]", "line 3.*a comma is missing"),
        (f"f = [{MODES}.5, {MODES}]", "a digit on each side"),
        (f"f = [{MODES}1+2j, {MODES}]", "complex numbers in quotes"),
        (f"x = '''\n'''\n{DEEP} = 1", "more than 32 dotted parts"),
        (f"[{DEEP[:5999]}]", "dotted parts"),
        ("x = " + "{a.b.c.d.e = " * 200 + "1" + "}" * 200, "nested"),
        ("x = 0x" + "f" * 5000, "digits"),
        ("x = " + "9" * 5000, "digits"),
        ("x = " + '"""\\' * 50_000, "not valid TOML"),
        ("x = " + "= " * 50_000, "not valid TOML"),
        (f"[{'k' * 9999}]\n" * 2, "twice"),
        ("#" * 8_000_001, "limit of 8 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_oversized_toml(text, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        parse_toml(text)
    assert len(str(refusal.value)) < 400


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32-be", "cp1252"]
)
def test_a_few_letters_among_numbers_stay_as_they_were_typed(encoding, tmp_path):
    lines = [
        '"é" = 1\n',
        "# µeV, °C\n",
        "“x” – 1\u00a02\n",
        '"σz" = 1\n',
        '"ρ₁₁" = 1\n',
        "# 谱密度\n",
    ]
    bodies = [
        "0 1\n1 0\n",
        (EXAMPLES / "case1.toml").read_text(),
        (EXAMPLES / "fmo.toml").read_text(),
    ]
    for line, body in product(lines[:3] if encoding == "cp1252" else lines, bodies):
        for text in (line + body, body + line):
            (tmp_path / "a.txt").write_text(text, encoding, "strict")
            assert read_text(tmp_path / "a.txt") == text


@pytest.mark.parametrize(
    ("piece", "count", "cause"),
    [
        ("1,2\n", 5_000_000, "5,000,000 lines and the limit is 1,048,576"),
        ("1,2,3\n", 5000, "line 1: expected 2 columns"),
        ("a\n", 5000, "no rows of numbers up to line 2000"),
        ("1,", 600_000, "one row on each line"),
        ("1", 100_000, "found 1"),
        ("(", 20_000, "no rows"),
        (" ", 100_000, "no rows"),
        ("# ", 50_000, "no rows"),
    ],
)
def test_oversized_table(piece, count, cause, tmp_path):
    (tmp_path / "J.csv").write_text(f"{piece * count}x" if piece != " " else f"x{piece * count}x")
    with pytest.raises(InputError, match=cause):
        read_table(tmp_path / "J.csv", COLUMNS)


def test_oversized_file(tmp_path):
    with (tmp_path / "J.csv").open("wb") as file:
        file.truncate(128_000_001)
    with pytest.raises(InputError, match="limit of 128 MB"):
        read_table(tmp_path / "J.csv", COLUMNS)
