"""A list of vibrations is read as people save it, or refused with the cause."""

import numpy as np
import pytest
from references import SZ

from diagc import Units
from diagc._io.runfile import read_run_file
from diagc._model.bath_units import with_table_in
from diagc._model.problem import build_problem
from diagc.baths import Drude, Vibrations
from diagc.errors import InputError

ROWS = np.array([[750.5, 0.03, 4.5], [180.5, 0.1, 6.0], [180.5, 0.0, 2.0], [180.5, 0.1, 6.0]])
RUN = Units(energy="cm-1", time="fs", temperature="K")
MEV, PER_PS = 8.065543937, 5.308837459  # in cm^-1


@pytest.fixture
def read(tmp_path):
    def written(header, row, rows=ROWS, **keywords):
        lines = [row.format(n=n, w=w, s=s, g=g) for n, (w, s, g) in enumerate(rows, 1)]
        path = tmp_path / "modes.csv"
        path.write_text("\n".join([header, *lines]), encoding="utf-8")
        bath = with_table_in(RUN, Vibrations(path, temperature=77, **keywords))
        return np.column_stack([bath.frequencies, bath.huang_rhys, bath.widths])

    return written


@pytest.mark.parametrize(
    ("header", "row", "factors"),
    [
        ("", "{w} {s}", (1, 1, 0)),
        ("", "{w};{s};{g}", (1, 1, 1)),
        ("62 modes of a pigment", "{n}\t{w}\t{s}\t{g}", (1, 1, 1)),
        ("# Mode  Huang-Rhys factor  frequency (cm-1)", "{n} {s} {w}", (1, 1, 0)),
        (",omega_k,s_k", "{n},{w},{s}", (1, 1, 0)),
        ('"freq" "HR" "gamma"', '"{n}" {w} {s} {g}', (1, 1, 1)),
        ("sym,damping rate,S,ω,remark", "A1,{g},{s},{w},strong", (1, 1, 1)),
        ("w,S,reorganization energy", "{w},{s},{g}", (1, 1, 0)),
        ("frequency,S,FWHM", "{w},{s},{g}", (1, 1, 0.5)),
        ("energy_meV,S", "{w},{s}", (MEV, 1, 0)),
        ("S,width [1/ps],omega (meV)", "{s},{g},{w}", (MEV, 1, PER_PS)),
    ],
)
def test_forms_that_are_read(read, header, row, factors):
    assert read(header, row) == pytest.approx(ROWS * factors)
    assert read(header, row, ROWS[:1]) == pytest.approx(ROWS[:1] * factors)


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("", "{n} {w} {s}", "mode numbers or frequencies"),
        ("", "{s} {w}", "line 2: 750.5 is unlikely"),
        ("", "{w} {s} {g} {g}", "4 columns"),
        ("", "{w}", "no rows of numbers"),
        ("", "-{w} {s}", "line 2: the frequency -750.5"),
        ("omega,lambda", "{w},{s}", "named as the Huang-Rhys factor"),
        ("omega,J", "{w},{s}", "named as the Huang-Rhys factor"),
        ("omega,S,g", "{w},{s},{g}", "'g' is not understood"),
        ("omega,S,lifetime (ps)", "{w},{s},{g}", "not understood"),
        ("omega (cm-1),S,width (ps)", "{w},{s},{g}", "'ps' cannot be converted"),
        ("omega (meV),S,width", "{w},{s},{g}", "width has none"),
        ("omega,S (1e-3)", "{w},{s}", "plain Huang-Rhys factors"),
        ("omega,S", "{w},{s},{g}", "names 2 columns"),
        ("omega,S,width", "{w},{s}", "names 3 columns"),
        ("# frequencies in meV", "{w},{s}", "not the run's unit"),
    ],
)
def test_forms_that_are_refused(read, header, row, cause):
    with pytest.raises(InputError, match=cause):
        read(header, row)


def test_widths_beside_a_file_are_in_the_runs_units(read):
    found = read("omega (meV),S,g", "{w},{s},{g}", widths=ROWS[:, 2])
    assert found == pytest.approx(ROWS * (MEV, 1, 1))
    with pytest.raises(InputError, match="give no widths"):
        read("", "{w},{s},{g}", widths=5)


def test_arrays_in_either_orientation(tmp_path):
    path = tmp_path / "modes.npy"
    for array in (ROWS, ROWS.T, ROWS[:1]):
        np.save(path, array)
        assert Vibrations(file=path, beta=1).widths[0] == 4.5
    np.save(path, ROWS[:3])
    with pytest.raises(InputError, match="rows or columns"):
        Vibrations(file=path, beta=1)


@pytest.mark.parametrize(
    "keys",
    [
        'file = "modes.csv"\nwidths = 5',
        f'frequencies = [{20 * MEV}]\nhuang_rhys = [0.1]\nwidths = {{ file = "widths.txt" }}',
    ],
)
def test_a_run_file_and_a_sum_convert_a_file(tmp_path, keys):
    (tmp_path / "modes.csv").write_text("omega (meV),S\n20,0.1\n")
    (tmp_path / "widths.txt").write_text(f"widths (meV)\n{5 / MEV}\n")
    (tmp_path / "run.toml").write_text(
        '[units]\nenergy = "cm-1"\ntime = "fs"\ntemperature = "K"\n'
        '[system]\nhamiltonian = "sx"\ninitial_state = [1, 0]\n'
        f'[bath]\nkind = "vibrations"\ncoupling = "sz"\ntemperature = 77\n{keys}\n'
        "[solver]\nt_max = 10\ndt = 5\n"
    )
    total = Drude(0, 1, beta=1) + Vibrations(tmp_path / "modes.csv", widths=5, temperature=77)
    plain = Vibrations(20 * MEV, 0.1, 5, temperature=77)
    expected, summed = build_problem(SZ, [(plain, SZ), (total, SZ)], [1, 0], units=RUN).model.baths
    for found in (read_run_file(tmp_path / "run.toml").model.baths[0], summed):
        assert found.correlation_function(30) == pytest.approx(expected.correlation_function(30))
