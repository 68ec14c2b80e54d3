"""Run files with rotating waves, correlated baths, varying jumps, complex drives and matrices."""

import numpy as np
import pytest
from references import SM, SX, SZ

from diagc._io import runfile
from diagc._text.matrices import read_matrix
from diagc.errors import InputError

TEXT = """
system = { hamiltonian = "sz", initial_state = [1, 0] }
solver = { t_max = 2, dt = 1 }
[bath]
kind = "drude"
lam = 0.1
gamma = 1
beta = 1
"""
T = np.linspace(0, 2, 201)
MATRIX = np.array([[1.5, -0.25 + 2j], [-0.25 - 2j, 1e-3]])


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setattr(runfile, "check_method", lambda *_: None)

    def read(text='coupling = "sz"', *overrides):
        (tmp_path / "run.toml").write_text(TEXT + text)
        return runfile.read_run_file(tmp_path / "run.toml", overrides)

    return read


def test_rotating_waves_and_correlation_matrices(read):
    (bath,) = read('coupling = "sm"\nrotating_wave = true').model.coupled_baths
    assert bath.rotating_wave
    assert (bath.couplings[0] + 1j * bath.couplings[1]) / 2 == pytest.approx(SM)
    shared = read('couplings = ["sz", "sx"]\ncorrelation_matrix = [[1, 1], [1, 1]]').model
    assert shared.couplings == pytest.approx(np.array([SZ + SX]))


def test_a_jump_with_a_shape(read):
    jump = (
        '\n[[jump]]\noperator = "sm"\nkind = "gaussian"\namplitude = 2\ncentre = 1\nwidth = 0.5\n'
    )
    plain, scaled = read('coupling = "sz"' + jump + jump + "rate = 9").model.varying_jumps
    assert np.array_equal([plain.operator, scaled.operator], [SM, 3 * SM])
    assert plain.rate(T) == pytest.approx(4 * np.exp(-4 * (T - 1) ** 2))


@pytest.mark.parametrize(
    ("header", "order"), [("", [0, 1, 2]), ("t Re f Im f", [0, 1, 2]), ("Im Re time", [2, 1, 0])]
)
def test_a_complex_table_drives_an_operator_and_its_adjoint(read, tmp_path, header, order):
    f = np.exp(1j * T - T**2)
    np.savetxt(tmp_path / "f.txt", np.c_[T, f.real, f.imag][:, order], header=header, comments="")
    drive = 'coupling = "sz"\n[[drive]]\nkind = "table"\nfile = "f.txt"\noperator = "sm"'
    found = sum(np.multiply.outer(x.shape(T), x.operator) for x in read(drive).model.drives)
    assert found == pytest.approx(np.multiply.outer(f, SM) + np.multiply.outer(f.conj(), SM.T))
    with pytest.raises(InputError, match="needs an operator that is not Hermitian"):
        read(drive, "drive.operator=sx")
    with pytest.raises(InputError, match="ends at t = 2, before t = 3"):
        read(drive, "solver.t_max=3")


def test_matrices_and_states_come_from_files(read, tmp_path):
    np.save(tmp_path / "H.npy", np.diag([1, 2, 3]))
    np.savetxt(tmp_path / "W.txt", np.ones((3, 3)))
    np.savetxt(tmp_path / "state.txt", [0, 0.6, 0.8])
    np.savetxt(tmp_path / "M.txt", np.diag([4, 1]), delimiter=",")
    run = read(
        'couplings = [{ file = "W.txt" }, "|0><0|"]\ncorrelation_matrix = { file = "M.txt" }',
        'system.hamiltonian={ file = "H.npy" }',
        'system.initial_state={ file = "state.txt" }',
    )
    assert np.array_equal(run.model.hamiltonian, np.diag([1, 2, 3]))
    assert np.array_equal(run.model.couplings, [np.full((3, 3), 2), np.diag([1, 0, 0])])
    assert run.request.start[1, 2] == pytest.approx(0.48)
    assert {path.name for path in run.tables} == {"H.npy", "W.txt", "state.txt", "M.txt"}


@pytest.mark.parametrize(
    "text",
    [
        " (1.5e+00+0.0e+00j)  (-2.5e-01+2.0e+00j)\n (-2.5e-01-2.0e+00j)  (1.0e-03+0.0e+00j)\n",
        "# H in eV\r\n1.5,-0.25+2i\r\n-0.25-2i,0.001\r\n",
        "1.5 + 0.0im\t-0.25 + 2.0im\n-0.25 - 2.0im\t0.001 + 0.0im\n",
        '\ufeff1.5;"\u22120.25+2j"\n-0.25-2j;1.0D-3\n\n',
    ],
)
def test_a_matrix_as_programs_write_it(tmp_path, text):
    (tmp_path / "H.txt").write_text(text, newline="")
    assert np.array_equal(read_matrix(tmp_path / "H.txt")[0], MATRIX)


def test_signs_and_commas_of_a_real_matrix(tmp_path):
    for text in ("1.5 -2\n-2 +0.5", "1,5;-2\n-2;0,5", "1,5\t-2\n-2\t0,5", "1.5, -2\n-2, 0.5"):
        (tmp_path / "H.txt").write_text(text)
        assert np.array_equal(read_matrix(tmp_path / "H.txt")[0], [[1.5, -2], [-2, 0.5]])


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("H.txt", "1 0\n0\n0 1", "line 2: 1 entries, but line 1 has 2"),
        ("H.txt", "1 nan\n0 1", "line 1: 'nan' is not a finite number"),
        ("H.txt", "a 1\n1 0\n0 1", "start it with #"),
        ("H.txt", "1 - 2\n1 - 2", "not a finite number"),
        ("H.txt", "# nothing", "no rows"),
        ("H.txt", "1 0 0\n0 1 0", "must be a square matrix"),
        ("H.npy", "1 0\n0 1", "not a whole .npy file"),
        ("H.npy", None, "cannot read"),
    ],
)
def test_a_bad_matrix_file_is_named(read, tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=cause):
        read('coupling = "sz"', f'system.hamiltonian={{ file = "{name}" }}')


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('coupling = "W.txt"', 'write { file = "W.txt" }'),
        ('coupling = "sm"\nrotating_wave = "yes"', "true or false"),
        ('coupling = "sm"', "rotating_wave = true"),
        ('couplings = ["sz", "sx"]\ncorrelation_matrix = [[1, 2], [2, 1]]', "not positive"),
        ('coupling = "sz"\n[[jump]]\noperator = "sm"\nwidth = 1', "kind is missing"),
    ],
)
def test_a_wrong_key_is_named(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "(1.5,0) (-0.25,2)\n(-0.25,-2) (0.001,0)",
        " ( 1.5D0 , 0.0 ),( -.25 , 2. )\n ( -.25 , -2. ),( 1.0D-3 , 0.0 )",
        "(1.5,0)(-0.25,2)\n(-0.25,-2)(1e-3,0)",
        '1.5,"(-0.25,2)"\n"(-0.25,-2)",0.001',
        "H\n1.5 -0.25+2j\n-0.25-2j 0.001",
        "Dimer of 2 sites, 2026-01-31\n\nsite A,site B\n1.5,-0.25+2j\n-0.25-2j,0.001",
    ],
)
def test_a_matrix_may_have_a_title_and_pairs_for_complex_numbers(tmp_path, text):
    (tmp_path / "H.txt").write_text(text)
    assert np.array_equal(read_matrix(tmp_path / "H.txt")[0], MATRIX)


@pytest.mark.parametrize("text", ["x 1\n1 0", "nan\n1\n0", "O.5\n1\n0", "#N/A\n1\n0", "1 0\nend"])
def test_a_damaged_row_is_no_title(tmp_path, text):
    (tmp_path / "H.txt").write_text(text)
    with pytest.raises(InputError, match="is not a finite number"):
        read_matrix(tmp_path / "H.txt")


def test_a_matrix_may_be_pasted_with_grouped_thousands(tmp_path):
    (tmp_path / "H.txt").write_text('```csv\n"12,410.5",-87.7\n-87.7,"12,530.0"\n```')
    assert np.array_equal(read_matrix(tmp_path / "H.txt")[0], [[12410.5, -87.7], [-87.7, 12530]])


def test_an_entry_in_a_run_file_may_be_a_pair(read):
    rows = '[[1.5, "(-0.25, 2)"], ["(-0.25,-2)", 1e-3]]'
    assert np.array_equal(read(f"coupling = {rows}").model.couplings[0], MATRIX)


def with_bath(read, *overrides):
    removed = "bath.lam=", "bath.gamma="
    return read('coupling = "sz"', *removed, *overrides).model.coupled_baths[0].bath


def test_lists_of_real_numbers_come_from_files(read, tmp_path):
    np.savetxt(tmp_path / "w.txt", [1, 2.5], header="frequencies", comments="")
    np.save(tmp_path / "c.npy", [0.1, 0.2])
    given = 'bath.frequencies={file="w.txt"}', 'bath.strengths={file="c.npy"}'
    bath = with_bath(read, "bath.kind=modes", *given)
    assert (bath.frequencies.tolist(), bath.strengths.tolist()) == ([1, 2.5], [0.1, 0.2])


@pytest.mark.parametrize("orient", [np.array, np.transpose])
def test_tables_come_from_npy_files(read, tmp_path, orient):
    density, values = T * np.exp(-8 * T), np.exp(-(1 + 1j) * T)
    np.save(tmp_path / "J.npy", orient([T, density]))
    bath = with_bath(read, "bath.kind=spectral_density", "bath.file=J.npy")
    assert bath.spectral_density(T) == pytest.approx(density)
    overrides = "bath.kind=correlation", "bath.file=C.npy", "bath.beta="
    for columns in [T, values], [T, values.real, values.imag]:
        np.save(tmp_path / "C.npy", orient(columns))
        assert with_bath(read, *overrides).correlation_function(T) == pytest.approx(values)
    for columns, cause in ([T, values.real], "Im C is missing"), (T, "needs the columns"):
        np.save(tmp_path / "C.npy", orient(columns))
        with pytest.raises(InputError, match=f"C.npy: .*{cause}"):
            with_bath(read, *overrides)


def test_a_complex_drive_that_lacks_a_column_is_named(read, tmp_path):
    np.savetxt(tmp_path / "f.txt", np.c_[T, np.cos(T)])
    drive = '\n[[drive]]\nkind = "table"\nfile = "f.txt"\noperator = '
    with pytest.raises(InputError, match="f.txt: .* only two columns; .* t, Re f, Im f"):
        read(f'coupling = "sz"{drive}"sm"')
    (both,) = read(f'coupling = "sz"{drive}"sm"{drive}"sp"').model.drives
    assert both.operator == pytest.approx(SX)


def test_keywords_may_be_in_any_letter_case(read, tmp_path):
    (tmp_path / "upper.toml").write_text(
        'Units = { Energy = "MEV", TIME = "Ps" }\n'
        'System = { Hamiltonian = "0.5*Sz + SX", Initial_State = "ID/2" }\n'
        'Observables = { Sz = "sz", Time = "sx", time = "sy" }\n'
        'SOLVER = { Method = "Hierarchy", T_max = 2, dt = 1 }\n'
        '[[Bath]]\nKind = "Drude"\nLam = 0.1\ngamma = 1\nbeta = 1\ncoupling = "sz"\n'
    )
    found = runfile.read_run_file(tmp_path / "upper.toml", ["BATH.LAM=0.2", "solver.currents=True"])
    assert (found.method, found.model.units.energy) == ("hierarchy", "meV")
    assert list(found.request.observables) == ["Sz", "Time", "time"]
    scale = found.model.units.angular_frequency
    assert found.model.hamiltonian == pytest.approx(scale * (SZ / 2 + SX))
    assert found.model.coupled_baths[0].bath.lam == pytest.approx(0.2 * scale)
    np.save(tmp_path / "J.npy", [T, T * np.exp(-8 * T)])
    assert with_bath(read, "bath.kind=SpectralDensity", "bath.file=J.npy").beta == 1
    with pytest.raises(InputError, match="lam is given twice"):
        read('coupling = "sz"\nLAM = 3')
