"""Tables as people save them give the clean file's numbers, or a message with file, line, cause."""

import codecs

import numpy as np
import pytest

from diagc._text.tables import read_table
from diagc.baths import Correlation, SpectralDensity
from diagc.errors import InputError

J_COLUMNS, C_COLUMNS = ("omega", "J"), ("t", "Re C", "Im C")
C_ROWS = [[0.0, 1.0, 0.0], [0.25, 0.75, -0.001], [1.5, -0.125, -0.5], [12.0, 2.5e-7, 3e-120]]
J_ROWS = [[0.0, 0.0], [0.25, 0.001], [1.5, 0.75], [12.0, 2.5e-120]]


def text_of(rows, separator=",", spell=repr, line="{}\n"):
    return "".join(line.format(separator.join(map(spell, row))) for row in rows)


def decimal_comma(x):
    return repr(x).replace(".", ",")


def fortran(x):
    mantissa, exponent = f"{x:.5E}".split("E")
    return f"{mantissa}{'D' * (len(exponent) < 4)}{exponent}".rjust(14)


SPELLINGS = {
    "commas": text_of,
    "commas and spaces": lambda rows: text_of(rows, " , "),
    "tabs": lambda rows: text_of(rows, "\t"),
    "aligned": lambda rows: text_of(rows, " ", lambda x: f"{x:12}"),
    "no-break spaces": lambda rows: text_of(rows, "\u00a0"),
    "semicolons": lambda rows: text_of(rows, ";"),
    "semicolons, decimal commas": lambda rows: text_of(rows, ";", decimal_comma),
    "tabs, decimal commas": lambda rows: text_of(rows, "\t", decimal_comma),
    "quoted decimal commas": lambda rows: text_of(rows, ",", lambda x: f'"{decimal_comma(x)}"'),
    "trailing separators": lambda rows: text_of(rows, line="{},,\n"),
    "Fortran": lambda rows: text_of(rows, "", fortran),
    "Mathematica": lambda rows: text_of(rows, "\t").replace("e", "*^"),
    "signs": lambda rows: text_of(rows, spell=lambda x: f"{x:+}").replace("-", "\u2212"),
    "comments": lambda rows: "# a\n% b\n! 1,2\n// 1,2,3\n" + text_of(rows, line="{} # 1,2\n"),
    "title": lambda rows: "Sample 3, measured at 300 K\n2024-01-31\n\n" + text_of(rows),
    "title with a leading number": lambda rows: "300 K sample from run 7\n" + text_of(rows, " "),
    "unknown header": lambda rows: "energy (1/cm),y1,y2\n" + text_of(rows),
    "Excel's separator line": lambda rows: "sep=;\n" + text_of(rows, ";", decimal_comma),
    "empty rows": lambda rows: "\n" + text_of(rows, line="{}\n\n  \n,,\n"),
    "CRLF": lambda rows: text_of(rows, line="{}\r\n"),
    "CR": lambda rows: text_of(rows, line="{}\r"),
    "no last newline": lambda rows: text_of(rows).rstrip(),
    "DOS end of file": lambda rows: text_of(rows) + "\x1a",
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "my table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize(("rows", "columns"), [(J_ROWS, J_COLUMNS), (C_ROWS, C_COLUMNS)])
def test_spelling_changes_no_number(saved, spelling, rows, columns):
    assert read_table(saved(SPELLINGS[spelling](rows)), columns).values.tolist() == rows


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (b"", "utf-32-be"),
        (b"", "cp1252"),
        (b"", "shift-jis"),
    ],
)
@pytest.mark.parametrize("title", ["", "Spectrum at 20 °C\r\n"])
def test_encoding_changes_no_number(saved, mark, encoding, title):
    text = title + text_of(J_ROWS, "\t", line="{}\r\n")
    assert read_table(saved(mark + text.encode(encoding)), J_COLUMNS).values.tolist() == J_ROWS


@pytest.mark.parametrize(
    ("header", "separator", "order"),
    [
        ("t,Re C,Im C", ",", [0, 1, 2]),
        ("Im C,time,Re C", ",", [2, 0, 1]),
        ("t (ps)  Im[C(t)]  Re[C(t)]", " ", [0, 2, 1]),
        ("t\tIm C\tRe C\nps\tmeV\tmeV", "\t", [0, 2, 1]),
        ('"imag";"real";"Time"', ";", [2, 1, 0]),
        (",t,C_re,C_im", ",", [3, 0, 1, 2]),
        ("t real error imag", " ", [0, 1, 3, 2]),
    ],
)
def test_header_places_the_columns(saved, header, separator, order):
    rows = np.column_stack([C_ROWS, np.full(4, 7.0)])[:, order].tolist()
    path = saved(f"{header}\n{text_of(rows, separator)}")
    assert read_table(path, C_COLUMNS).values.tolist() == C_ROWS


@pytest.mark.parametrize(
    "text",
    [
        "1,000.373\t0.5\n1,234,567.25\t-2,000.5\n",
        '"1,000.373",0.5\n"1,234,567.25","-2,000.5"\n',
        "1.000,373;0,5\n1.234.567,25;-2.000,5\n",
        "1.000,373\t0,5\n1.234.567,25\t-2.000,5\n",
    ],
)
def test_thousands_are_read_where_both_marks_leave_no_doubt(saved, text):
    values = read_table(saved(text), J_COLUMNS).values
    assert values.tolist() == [[1000.373, 0.5], [1234567.25, -2000.5]]


def test_rising_density_in_the_first_column_is_not_taken_for_omega(saved):
    bath = SpectralDensity(saved("J(ω),ω\n0,0\n2,1\n4,2\n"), beta=1)
    assert bath.spectral_density(1.5) == pytest.approx(3)


@pytest.mark.parametrize(
    ("text", "line", "cause"),
    [
        ("0,0\n1,abc\n2,0\n", 2, "'abc' in column J is not a finite number"),
        ("# c\n\n0,0\n1,nan\n", 4, "'nan' in column J"),
        ("0,0\n1,1e999\n", 2, "not a finite number"),
        ("0,0\n#DIV/0!,1\n2,0\n", 2, "'#DIV/0!' in column omega"),
        ("0,0\n1,#N/A\n2,0\n", 2, "expected 2 columns"),
        ("0,0\n,1\n2,0\n", 2, "the value of omega is missing"),
        ("0,0\n1\n2,0\n", 2, "expected 2 columns (omega, J), found 1"),
        ("0,0\n1;1\n", 2, "expected 2 columns"),
        ("0,0\n1,1\nend of data\n", 3, "expected 2 columns"),
        ("0\n1\n", 1, "expected 2 columns (omega, J), found 1"),
        ("0,0,0\n1,1,1\n", 1, "separated by commas, found 3"),
        ("omega,J(4 K),J(77 K)\n0,0,0\n1,1,2\n", 2, "found 3"),
        ("omega,J,error\n0,0,0\n1,1,0,1\n", 3, "expected 3 columns (as in the header)"),
        ("omega,J,error\n0,n/a,0\n1,1,0\n", 2, "'n/a' in column J"),
        ("J,omega,note\n0,0,\n2,1,\n", 2, "expected 3 columns (as in the header)"),
        ("0,0\n0,5,1,5\n", 2, "found 4"),
        ("0;0\n1 000,5;1\n", 2, "'1 000,5' in column omega has thousands separators"),
        ("0;0\n1,000,000;1\n", 2, "has thousands separators"),
        ("0,0\n1,000.373,1\n", 2, "remove the commas that group thousands"),
        ("0;0\n1,000.373;1\n2,000;0\n", 3, "use one decimal mark"),
        ("0;0\n0.5;1\n1.000,5;0\n", 3, "use one decimal mark"),
        ("0;0\n1,00.373;1\n", 2, "not a finite number"),
        ("0;0\n0,5;1\n1.000;2\n", 2, "use one decimal mark"),
        ("0\t0\n1,250\t3\n", 2, "may mark decimals or thousands"),
        # A damaged first row must not pass for a title.
        ("omega,J\n0,n/a\n1,1\n2,0\n", 2, "if the line is not data, start it with #"),
        ("0.5,not measured\n1,1\n2,0\n", 1, "'not measured' in column J"),
        ("0.5,3,taken from the fit\n1,1\n2,0\n", 1, "found 3"),
        ("0.5 3 taken from the fit\n1 1\n2 0\n", 1, "found 6"),
        ("O.5,3\n1,1\n2,0\n", 1, "'O.5' in column omega"),
        ("0,0\n1,-0.5\n2,0\n", 2, "J = -0.5 is negative"),
        ("2,0\n1,1\n-1,1\n", 3, "a two-sided J must be odd"),
        ("0,0\n-1,-1\n-2,0\n", 3, "omega = -2 is negative"),
        ("0,1\n1,1\n", 1, "J(0) must be 0"),
        ("0,0\n2,1\n1,1\n3,0\n", 3, "omega = 1 is out of order"),
        ("0,0\n1,1\n1,2\n3,0\n", 3, "repeated with another value"),
    ],
)
def test_fault_is_named_with_file_and_line(saved, text, line, cause):
    path = saved(text)
    with pytest.raises(InputError) as refusal:
        SpectralDensity(path, beta=1)
    message = str(refusal.value)
    assert message.startswith(f"{path}, line {line}: ")
    assert cause in message
    assert "\n" not in message


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no rows of numbers"),
        ("omega,J\n", "no rows of numbers"),
        ("1,1\n1,1\n", "at least two different rows"),
        (b"PK\x03\x04\x14\x00\x06\x00\x08\x00\x00\x00!\x00", "not a text file"),
        ("0,0\n1,1\n".encode("utf-16")[:-1], "damaged"),
    ],
)
def test_file_without_a_table_is_named(saved, content, cause):
    with pytest.raises(InputError, match=f"my table.csv.*{cause}"):
        SpectralDensity(saved(content), beta=1)


def test_unreadable_path_is_named(tmp_path):
    with pytest.raises(InputError, match="cannot read .*absent.csv: no such file"):
        Correlation(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="is a directory"):
        Correlation(tmp_path)


@pytest.mark.parametrize("arrange", [lambda r: r, lambda r: r[::-1], lambda r: r[:9] + r[8:]])
def test_uneven_descending_and_joined_grids_give_the_exact_bath(saved, arrange):
    x = 35 * (np.linspace(0, 1, 400) ** 2)
    t = np.linspace(0, 5, 21)
    exact = 1 / (1 + 1j * t) ** 2

    rows = np.column_stack([x, np.pi * x * np.exp(-x)]).tolist()
    bath = SpectralDensity(file=saved(text_of(arrange(rows), ";", decimal_comma)), temperature=0)
    np.testing.assert_allclose(bath.correlation_function(t), exact, rtol=0, atol=1e-6)

    values = 1 / (1 + 1j * x) ** 2
    rows = np.column_stack([x, values.real, values.imag]).tolist()
    bath = Correlation(file=saved(text_of(arrange(rows), " ")))
    np.testing.assert_allclose(bath.correlation_function(t), exact, rtol=0, atol=1e-6)
