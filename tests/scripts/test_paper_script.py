"""scripts/paper.py, with few samples, checked through the files that it writes."""

import importlib
import itertools
import math
import sys

import numpy as np
import pytest
from references import ROOT

SCRIPTS = ROOT / "scripts"
NAMES = ["correlations", "timing", "distributions", "dyson", "inchworm", "counts"]
# xi, beta, omega_c
CASES = {"Case 1": (0.4, 5, 2.5), "Case 2": (0.1, 0.2, 1)}


@pytest.fixture(scope="module")
def script():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(SCRIPTS)
        paper = importlib.import_module("paper.main")
        patch.setattr(paper, "QUICK", paper.Effort(250_000, 10_000, 2_500, 14, 14, 14, 0))

        def run(*arguments):
            patch.setattr(sys, "argv", ["paper.py", *map(str, arguments)])
            paper.main()

        yield run


@pytest.fixture(scope="module")
def out(script, tmp_path_factory):
    directory = tmp_path_factory.mktemp("paper") / "new directory"
    script("--out", directory)
    return directory


def tables(path):
    """Each table as its rows of cells, without the header."""
    blocks = [block for block in path.read_text("utf-8").split("\n\n") if block.startswith("|")]
    return [[line[2:-2].split(" | ") for line in block.splitlines()[2:]] for block in blocks]


def numbers(rows, labels=1):
    return {
        ": ".join(row[:labels]): np.array([float(cell.replace(",", "")) for cell in row[labels:]])
        for row in rows
    }


def correlation(case, lag):
    """The paper's sum over 400 modes."""
    xi, beta, omega_c = CASES[case]
    kept = 1 - math.exp(-4 / omega_c)
    omega = -omega_c * np.log(1 - np.arange(1, 401) / 400 * kept)
    terms = np.cos(omega * lag) / np.tanh(beta * omega / 2) - 1j * np.sin(omega * lag)
    return (omega * xi * omega_c * kept / 800) @ terms


def test_every_experiment_writes_a_plot_and_a_table(out):
    assert {path.name for path in out.iterdir()} == {
        f"{name}.{suffix}" for name in NAMES for suffix in ("md", "png")
    }
    for name in NAMES:
        assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_correlations_are_the_papers_sum_over_modes(out):
    found = numbers(tables(out / "correlations.md")[0])
    for case in CASES:
        expected = [abs(correlation(case, lag)) for lag in np.arange(6) / 2]
        assert found[case] == pytest.approx(expected, abs=5e-5)


def test_growth_rates_are_fits_to_the_printed_times(out):
    times, rates, _ = tables(out / "timing.md")
    assert [row[0] for row in times] == ["4", "6", "8", "10", "12", "14"]
    for column, (_, span, measured, _, _) in enumerate(rates, 1):
        assert span == "8 to 14"
        logarithms = [math.log(float(row[column])) for row in times[2:] if row[column]]
        slope = np.polyfit(range(len(logarithms)), logarithms, 1)[0]
        assert float(measured) == pytest.approx(math.exp(slope), rel=0.01, abs=0.01)
    predicted = {row[0]: float(row[3]) for row in rates}
    assert predicted["Hafnian, direct"] == round((9**3 * 11**4 * 13**3) ** 0.1, 2)
    assert predicted["Hafnian, inclusion-exclusion"] == 4
    assert predicted["Linked sum, inclusion-exclusion"] == 4.52


def test_each_crossover_is_where_the_printed_times_cross(out):
    times, _, crossovers = tables(out / "timing.md")
    for (_, measured, printed), column in zip(crossovers, (1, 4), strict=True):
        assert printed == {1: "12", 4: "16"}[column]
        first = 16 if measured == "above 14" else int(measured)
        ratios = {int(row[0]): float(row[column + 1]) / float(row[column]) for row in times}
        assert all(ratio <= 1 for order, ratio in ratios.items() if order >= first)
        assert ratios.get(first - 2, 1) >= 1


@pytest.mark.parametrize(
    "method, case", [("Dyson", "Case 1"), ("Inchworm", "Case 1"), ("Inchworm", "Case 2")]
)
def test_the_first_two_orders_have_the_ratio_of_their_diagrams(out, method, case):
    def arcs(count, spacing):
        from_tip = [abs(spacing * (j + 1) - 2.5) for j in range(count)]
        pairs = itertools.combinations(range(count), 2)
        return {(j, k): correlation(case, from_tip[j] - from_tip[k]) for j, k in pairs}

    if method == "Dyson":
        two, four = arcs(2, 5 / 3), arcs(4, 1)
        total = four[0, 1] * four[2, 3] + four[0, 2] * four[1, 3] + four[0, 3] * four[1, 2]
        volumes = (5**4 / 24) / (5**2 / 2)
    else:
        two, four = arcs(2, 5 / 2), arcs(4, 5 / 4)
        total, volumes = four[0, 2] * four[1, 3], (5**3 / 6) / 5
    masses = numbers(tables(out / "distributions.md")[0])[f"{method}, {case}"]
    # The table has two digits.
    assert masses[1] / masses[0] == pytest.approx(volumes * abs(total / two[0, 1]), rel=0.07)
    assert masses.sum() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    "method, case, b", [("dyson", 1, 0.2), ("inchworm", 1, 0.2), ("inchworm", 2, 0.3)]
)
def test_truncations_approach_the_reference_and_poisson_meets_it(out, method, case, b):
    rows = numbers(tables(out / f"{method}.md")[0], labels=2)
    second, fourth, sixth = (rows[f"Case {case}: m ≤ {order}"][0] for order in (2, 4, 6))
    assert second > fourth > sixth
    assert fourth > 0.02
    deviation, error = rows[f"Case {case}: Poisson, B = {b}"][:2]
    assert deviation < 4.5 * error + 2e-3
    assert deviation < fourth


def test_counts_follow_the_poisson_law_and_the_law_explains_the_papers(out):
    table_2, table_3 = map(numbers, tables(out / "counts.md"))
    for found, scale, law in (
        (table_2["diagc, with 1/400 of the samples"], 400, table_2["Law"]),
        (table_3["diagc, with 1/40 of the samples"], 40, table_3["Law, diagc's 425 steps"]),
    ):
        assert (abs(found - law / scale) < 4 * np.sqrt(law / scale)).all()
    for printed, law in (
        ([195123, 44427, 9197, 1820], table_2["Law"]),
        ([17710, 5336, 1492, 395], table_3["Law, all 1,275 steps"]),
    ):
        assert (abs(printed - law) < 2 * np.sqrt(law)).all()


def test_only_runs_what_it_names(script, tmp_path, capsys):
    script("--only", "correlations", "--out", tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == [
        "correlations.md",
        "correlations.png",
    ]
    assert (
        capsys.readouterr().out.strip() == (tmp_path / "correlations.md").read_text("utf-8").strip()
    )


def test_an_unusable_directory_is_refused_in_one_line(script, tmp_path, capsys):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit, match="2"):
        script("--out", tmp_path / "file")
    assert capsys.readouterr().err == f"cannot write to {tmp_path / 'file'}: File exists\n"
