import numpy as np
import pytest

from diagc._io.operators import parse_array, parse_operator
from diagc.errors import InputError

SX = np.array([[0, 1], [1, 0]])
SY = np.array([[0, -1j], [1j, 0]])
SZ = np.array([[1, 0], [0, -1]])
ID = np.eye(2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sy", SY),
        ("sz + sx", SZ + SX),
        ("0.5*sz - .25 sx", 0.5 * SZ - 0.25 * SX),
        ("-sz*2", -2 * SZ),
        ("2e-1sx+1E+1*id", 0.2 * SX + 10 * ID),
        ("(id + sz)/2", [[1, 0], [0, 0]]),
        ("1/2 sz", SZ / 2),
        ("sz/2/4", SZ / 8),
        ("sx - sy - sz", SX - SY - SZ),
        ("sx - (sy - sz)", SX - SY + SZ),
        ("2*-sx + -3(sy)", -2 * SX - 3 * SY),
        ("(1 - 3)*sz", -2 * SZ),
        ("sx + 1j*sy", [[0, 2], [0, 0]]),
        ("\N{MINUS SIGN}sz\N{NO-BREAK SPACE}\N{EN DASH} sx", -SZ - SX),
        ("sz +\n  sx", SZ + SX),
    ],
)
def test_pauli_sums(text, expected):
    assert np.array_equal(parse_operator(text), expected)


def test_random_expressions_mean_what_they_mean_in_python():
    rng = np.random.default_rng(0)
    names = {"sx": SX, "sy": SY, "sz": SZ, "id": ID}

    def expression(depth):
        if depth == 0:
            return rng.choice(list(names))
        form = rng.choice(["{} + {}", "{} - {}", "-({})", "{x}*{}", "({})/{x}", "({} - {})*{x}"])
        number = repr(float(rng.normal() * 10.0 ** rng.integers(-6, 6)))
        return form.format(expression(depth - 1), expression(depth - 1), x=number)

    for _ in range(200):
        text = expression(3)
        expected = eval(text, dict(names))
        assert np.abs(parse_operator(text) - expected).max() <= 1e-12 * np.abs(expected).max(), text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "ends too early"),
        ("sz +", "ends too early"),
        ("1", "a number alone"),
        ("1 + sz", "cannot be added"),
        ("sx*sz", "cannot be multiplied"),
        ("sx sz", "cannot be multiplied"),
        ("1/sz", "division"),
        ("sz/0", "division"),
        ("sz**2", r"unexpected '\*'"),
        ("0,5*sz", "unexpected ','"),
        ("1 2*sz", "unexpected '2'"),
        ("1.2.3*sz", "unexpected '.3'"),
        ("(sz", r"missing '\)'"),
        ("sz)", r"unexpected '\)'"),
        ("szz", "did you mean 'sz'"),
        ("eps*sz", "unknown operator 'eps'"),
        ("(" * 2000 + "sz" + ")" * 2000, "too many nested brackets"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_sums_name_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_operator(text)


@pytest.mark.parametrize("form", ["{}", "sz * {}"])
def test_python_is_never_evaluated(tmp_path, form):
    code = f"open({str(tmp_path / 'ran')!r}, 'w').write('x')"
    for value in (form.format(code), [[form.format(code), 0], [0, 1]]):
        with pytest.raises(InputError):
            parse_operator(value)
    assert not list(tmp_path.iterdir())


def test_entries_are_numbers_or_complex_strings():
    entries = [1, -2.5, "3", "0.4-0.3j", " 0.4 - 0.3i ", "-j", "(1+2j)", "\N{MINUS SIGN}1e-3j"]
    assert parse_array(entries).tolist() == [
        1,
        -2.5,
        3,
        0.4 - 0.3j,
        0.4 - 0.3j,
        -1j,
        1 + 2j,
        -1e-3j,
    ]
    assert parse_operator([[0, "-1j"], ["1j", 0]]).tolist() == SY.tolist()


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ([["1 2"]], "'1 2' is not a number"),
        ([["1,5"]], "not a number"),
        ([["1/2"]], "not a number"),
        ([[True]], "not a number"),
        ([[10**400]], "not a number"),
        ([[[1]]], "not a number"),
        ([[1, 0], [0]], "row 1 has length 1, but row 0 has 2"),
        ([[1, 0], 0, 1], "its own brackets"),
        (3, "expected a matrix or a Pauli sum"),
    ],
)
def test_bad_matrices_name_the_cause(value, cause):
    with pytest.raises(InputError, match=cause):
        parse_operator(value)
