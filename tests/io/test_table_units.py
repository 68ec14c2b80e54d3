"""Units in the header of a table are converted to those of the run, or refused."""

import numpy as np
import pytest
from references import SM, SX, SZ

from diagc import Units
from diagc._io.runfile import read_run_file
from diagc._model.options import Options
from diagc._model.problem import build_problem
from diagc.baths import Correlation, Drude, SpectralDensity
from diagc.drives import Table
from diagc.errors import InputError

MEV = 8.065543937  # in cm^-1
RUN = Units(energy="cm-1", time="fs", temperature="K")
X = np.linspace(0, 20, 101)
J, C, F = X * np.exp(-X), np.exp(-(1 + 0.5j) * X), np.exp(-((X - 10) ** 2) / 8)
TIMES = np.array([0, 30, 100.0])


@pytest.fixture
def table(tmp_path):
    def write(header, *columns, delimiter=","):
        path = tmp_path / "table.csv"
        rows = "\n".join(delimiter.join(map(str, row)) for row in np.transpose(columns))
        path.write_text(f"{header}\n{rows}\n", encoding="utf-8")
        return path

    return write


def model(bath=None, hamiltonian=SZ, units=RUN, **keywords):
    baths = bath or Drude(1, 1, beta=1), SZ
    options = Options(100 if units else 1, 1)
    return build_problem(hamiltonian, baths, [1, 0], units=units, options=options, **keywords).model


def assert_same_bath(found, expected, units=RUN, times=TIMES):
    found, expected = (model(x, units=units).coupled_baths[0].bath for x in (found, expected))
    np.testing.assert_allclose(
        found.correlation_function(times), expected.correlation_function(times), rtol=1e-7
    )


@pytest.mark.parametrize(
    ("header", "delimiter", "factors"),
    [
        ("omega (meV), J (meV)", ",", (MEV, MEV)),
        ("omega [meV]  J(omega) [cm^-1]", " ", (MEV, 1)),
        ("# w (1/cm), J(w) (meV)", " ", (1, MEV)),
        ("Phonons at 4 K\nomega/meV\tJ / eV", "\t", (MEV, 1e3 * MEV)),
        ("omega（meV）, J（meV）", ",", (MEV, MEV)),
        ("omega_meV;J_cm-1", ";", (MEV, 1)),
        ("omega in meV   J in meV", " ", (MEV, MEV)),
        ("Frequency,Density\nmeV,cm⁻¹", ",", (MEV, 1)),
        ('"ENERGY (MEV)","Y (µeV)"', ",", (MEV, 1e-3 * MEV)),
        ("omega (THz), J (ps$^{-1}$)", ",", (33.35640952, 5.308837459)),
        ("omega (K), J (rad/ps)", ",", (0.6950348005, 5.308837459)),
        ("omega (cm-1), J", ",", (1, 1)),
        ("omega (cm-1), J (arb. units)", ",", (1, 1)),
        ("FMO (Adolphs), cut at 3 meV\nomega, J(omega)", ",", (1, 1)),
    ],
)
def test_a_spectral_density_is_converted(table, header, delimiter, factors):
    found = SpectralDensity(table(header, X, J, delimiter=delimiter), temperature=77)
    assert_same_bath(found, SpectralDensity(factors[0] * X, factors[1] * J, temperature=77))


def test_units_follow_their_columns(table):
    found = SpectralDensity(table("n, J (meV), omega (cm-1)", X, J, X), beta=0.1)
    assert_same_bath(found, SpectralDensity(X, MEV * J, beta=0.1))


@pytest.mark.parametrize(
    "header", ["t (ps), Re C (meV^2), Im C (meV^2)", "# t/ps  Re[C(t)] [meV²]  Im[C(t)]"]
)
def test_a_correlation_is_converted(table, header):
    found = Correlation(table(header, X, C.real, C.imag))
    assert_same_bath(found, Correlation(1e3 * X, MEV**2 * C))


def test_a_time_unit_follows_from_the_energy_unit(table):
    found = Correlation(table("t (ps), Re C, Im C", 10 * X, C.real, C.imag))
    assert_same_bath(found, Correlation(10 * X / 0.6582119569, C), Units(energy="meV"), X[:5])


def test_a_drive_and_a_jump_are_converted(table):
    (found,) = model(hamiltonian=[SX, Table(table("t (ps), f (meV)", X, F))]).drives
    np.testing.assert_allclose(found.shape(1e3 * X), MEV * F, rtol=1e-9)
    (jump,) = model(jumps=[[SM, Table(table("t (ps), f", X, F))]]).varying_jumps
    np.testing.assert_allclose(jump.rate(1e3 * X), F**2, rtol=1e-9)
    with pytest.raises(InputError, match="'meV' cannot be converted"):
        model(jumps=[[SM, Table(table("t (ps), f (meV)", X, F))]])


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ("omega (kcal/mol), J (kcal/mol)", "'kcal/mol' cannot be converted; give an energy"),
        ("wavelength (nm), J", "'nm' cannot be converted"),
        ("omega (ps), J (meV)", "'ps' cannot be converted"),
        ("omega (meV), J (meV^2)", "'meV\\^2' cannot be converted"),
        ("omega (MeV), J (MeV)", "'MeV' cannot be converted"),
        ("omega (meV), J", "J has none"),
        ("omega (cm-1), J (a.u.)", "atomic or arbitrary"),
        ("# everything here is in meV.\nomega, J", "'meV' is not the run's unit"),
    ],
)
def test_what_cannot_be_converted_is_refused(table, header, cause):
    with pytest.raises(InputError, match=f"table.csv, line 1: .*{cause}"):
        model(SpectralDensity(table(header, X, J), beta=1))


def test_a_run_without_units_takes_a_table_in_any_one_unit(table):
    for header in ("omega (meV), J (meV)", "omega (kcal/mol), J"):
        found = SpectralDensity(table(header, X, J), beta=1)
        assert_same_bath(found, SpectralDensity(X, J, beta=1), None, X[:5])
    with pytest.raises(InputError, match="so the run needs units"):
        model(Correlation(table("t (ps), Re C (cm-2), Im C", X, C.real, C.imag)), units=None)


RUN_FILE = """
units = { energy = "cm-1", time = "fs" }
system = { hamiltonian = { file = "H.txt" }, initial_state = [1, 0] }
bath = { kind = "correlation", file = "table.csv", coupling = "sz" }
drive = [{ kind = "table", file = "table.csv", operator = "sm" }]
solver = { t_max = 1000, dt = 10 }
"""


def test_a_run_file_converts_its_tables_before_it_checks_their_reach(table, tmp_path):
    table("t (ps), Re, Im", X, C.real, C.imag)
    (tmp_path / "H.txt").write_text("Hamiltonian (meV)\n1 0\n0 -1\n")
    (tmp_path / "run.toml").write_text(RUN_FILE)
    found = read_run_file(tmp_path / "run.toml").model
    assert found.hamiltonian == pytest.approx(MEV * RUN.angular_frequency * SZ)
    assert found.drives[1].shape(1000) == pytest.approx(C[5].imag)
    correlation = found.coupled_baths[0].bath.correlation_function(1000)
    assert correlation == pytest.approx(RUN.angular_frequency**2 * C[5])
    (tmp_path / "H.txt").write_text("# The paper has it in meV\n1 0\n0 -1\n")
    with pytest.raises(InputError, match="H.txt, line 1: the unit 'meV' is not the run's"):
        read_run_file(tmp_path / "run.toml")
