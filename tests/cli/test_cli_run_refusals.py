"""Bad input gets one line that names the cause, and exit status 2, before the solver starts."""

import sys
from pathlib import Path

import pytest

from diagc._cli.main import main

OHMIC = 'kind = "ohmic"\nxi = 0.4\nomega_c = 2.5\nbeta = 5'
TEXT = f"""\
[system]
hamiltonian = "sz + sx"
initial_state = [1, 0]

[bath]
coupling = "sz"
{OHMIC}

[observables]
sy = "sy"

[solver]
t_max = 1
dt = 0.1
tolerance = 0.01
"""
TABLES = {
    "J.csv": "w,J\n0,0\n1,1\n2,1.5\n3,1\n4,0\n",
    "negative.csv": "w,J\n0,0\n1,1\n2,-0.5\n3,1\n4,0\n",
    "short.csv": "t,re,im\n0,1,0\n0.25,0.9,-0.1\n0.5,0.8,-0.2\n",
}


def density(name):
    return f'kind = "spectral_density"\nfile = {name}\nbeta = 1'


@pytest.fixture
def refusal(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "diagc._run.solve", None)  # importing it now fails

    def refusal(*words, text=TEXT):
        files = TABLES | {"run.toml": text}
        for name, content in files.items():
            Path(name).write_text(content, encoding="utf-8")
        assert main(words) == 2
        out, err = capsys.readouterr()
        assert (out, err.count("\n")) == ("", 1) and err.startswith("diagc: error: ")
        assert {path.name: path.read_text("utf-8") for path in tmp_path.iterdir()} == files
        return err

    return refusal


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("tolerance", "tolerence", "[solver]: unknown key 'tolerence'; did you mean 'tolerance'?"),
        ("tolerance", "tol", "did you mean 'tolerance'?"),
        ("tolerance", "colour", "unknown key 'colour'; choose from method, t_max"),
        ("hamiltonian", "H", "[system]: unknown key 'H'; did you mean 'hamiltonian'?"),
        ("omega_c", "omegac", "[bath]: unknown key 'omegac'; did you mean 'omega_c'?"),
        ("beta", "T", "did you mean 'temperature'?"),
        ("kind", "knid", "did you mean 'kind'?"),
        ("ohmic", "ohmik", "did you mean 'ohmic'?"),
        ("[observables]", "[observable]", "did you mean 'observables'?"),
        ("dt =", 'method = "inchwrom"\ndt =', "did you mean 'inchworm'?"),
        ("[bath]", "seed = 1\n[bath]", "seed belongs under [solver]"),
        ("[system]\n", "", "hamiltonian belongs under [system]"),
        ("[solver]", "[[solver]]", "solver must be a section"),
        ("[system]", "format = 4\n[system]", "format 4 is newer"),
        ("xi = 0.4", "", "[bath]: xi is missing"),
        ('coupling = "sz"', "", "[bath]: coupling is missing"),
        ('kind = "ohmic"', "", "kind is missing; choose from ohmic, drude"),
        (TEXT, "", "the section [system] is missing"),
        ('"sz + sx"', "[[0, 1], [2, 0]]", "the Hamiltonian is not Hermitian"),
        ('"sz"', '"sx + 1j*sy"', "the coupling is not Hermitian"),
        ('"sy"', '"|0><2|"', "the index 2 is out of range"),
        ('"sz + sx"', '"sz + delta*sx"', "hamiltonian: cannot read the Pauli sum"),
        ('"sz + sx"', '"1e999*sz"', "NaN or infinity"),
        ('"sy"', "[[1,0,0],[0,1,0],[0,0,1]]", "is 3x3, but the Hamiltonian is 2x2"),
        ('"sz + sx"', "[[1, 0, 0], [0, 1, 0]]", "must be a square matrix"),
        ("[1, 0]", "[1, 0, 0]", "needs a vector of 2 entries"),
        ("[1, 0]", "[1, 1]", "has norm 1.41421356"),
        ("[1, 0]", "[[1, 0], [0, 1]]", "has trace 2"),
        ("[1, 0]", "[[0.5, 1], [1, 0.5]]", "has the eigenvalue -0.5"),
        ("[1, 0]", '"up"', "initial_state: expected a list"),
        ("beta = 5", "beta = 5\ntemperature = 0.2", "either beta or temperature, not both"),
        ("beta = 5", "", "needs beta or temperature"),
        ("xi = 0.4", "xi = -0.4", "xi must be"),
        ("xi = 0.4", "xi = true", "xi must be a real number"),
        (OHMIC, density('"negative.csv"'), "negative.csv, line 4: J = -0.5 is negative"),
        (OHMIC, density('"absent.csv"'), "cannot read absent.csv"),
        (OHMIC, density(r'"data\table.csv"'), "write paths with /"),
        (OHMIC, density("3"), "file must be a path"),
        (OHMIC, 'kind = "correlation"\nfile = "short.csv"', "ends at t = 0.5, before t = 1"),
        ("dt = 0.1", "dt = 0.3", "t_max = 1 is not a multiple of dt = 0.3"),
        ("dt = 0.1", 'dt = "0.1"', "dt must be a number"),
        ("dt = 0.1", "dt = 1e-7", "GB of memory"),
        ("dt = 0.1", "dt = 0,1", "line 17, column 7): 'dt = 0,1'; use a decimal point"),
        ("dt = 0.1", "dt = .1", "needs a digit on each side"),
        ("dt = 0.1", "dt = 1.0D-1", "write the exponent with e"),
        ("dt = 0.1", "dt =\N{NO-BREAK SPACE}0.1", "special space"),
        ("dt = 0.1", "dt = 0.1\ndt = 0.2", "given twice"),
        ("[1, 0]", "[\N{MINUS SIGN}1, 0]", "plain minus sign"),
        ("[1, 0]", "[1j, 0]", "put complex numbers in quotes"),
        ('"ohmic"', "\u201cohmic\u201d", "use straight quotes"),
        ('"sz + sx"', "sz + sx", "text needs quotes"),
        ("[observables]", "[bath]", "write [[bath]] above each bath"),
        ("[1, 0]", "[" * 5000, "not valid TOML"),
    ],
    ids=lambda value: repr(value[:24]),
)
def test_a_fault_in_the_run_file(refusal, old, new, cause):
    assert TEXT.count(old) == 1
    message = refusal("run", "run.toml", "--out", "new.h5", text=TEXT.replace(old, new))
    assert message.startswith("diagc: error: run.toml: ") and cause in message


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "required: COMMAND"),
        ("rnu run.toml", "did you mean 'run'?"),
        ("run", "required: FILE"),
        ("run absent.toml", "cannot read absent.toml: no such file"),
        ("run .", "is a directory"),
        ("run J.csv", "not valid TOML"),
        ("run run.toml --output a.csv", "unrecognized arguments: --output"),
        ("run run.toml --out a.txt", "must end in .csv, .h5 or .hdf5"),
        ("run run.toml --out absent/a.csv", "cannot write absent/a.csv"),
        ("run run.toml --out a.csv --plot J.csv/a.png", "cannot write J.csv/a.png"),
        ("run run.toml --plot a.csv", "must end in .png, .pdf or .svg"),
        ("run run.toml --checkpoint absent/a.h5", "cannot write absent/a.h5"),
        ("run run.toml --checkpoint run.toml", "would overwrite the run file"),
        ("run run.toml --checkpoint a.h5 --out ./a.h5", "overwrite the file of --checkpoint"),
        ("run run.toml --set seed=2", "expected SECTION.KEY=VALUE"),
        ("run run.toml --set solver.seed", "expected SECTION.KEY=VALUE"),
        ("run run.toml --set solve.seed=2", "did you mean 'solver'?"),
        ("run run.toml --set solver.sead=2", "with --set: [solver]: unknown key 'sead'; did you"),
        ("run run.toml --set solver.seed=two", "seed must be an integer"),
        ("run run.toml --set solver.seed=", "there is no seed to remove"),
        ("run run.toml --set bath.1.xi=1", "the last is bath.0"),
        ("run run.toml --set observables.t=sz", "two columns named 't'"),
    ],
)
def test_a_fault_on_the_command_line(refusal, line, cause):
    assert cause in refusal(*line.split())


def test_an_input_table_is_never_overwritten(refusal):
    text = TEXT.replace(OHMIC, density('"J.csv"')).replace("beta = 1", "temperature = 0")
    assert "would overwrite a table" in refusal("run", "run.toml", "--out", "J.csv", text=text)


def test_with_several_baths_a_message_says_which(refusal):
    text = TEXT.replace("[bath]", "[[bath]]") + f'[[bath]]\ncoupling = "sx"\n{OHMIC}'
    assert "say which" in refusal("run", "run.toml", "--set", "bath.xi=1", text=text)
    assert "bath 1: xi must" in refusal("run", "run.toml", "--set", "bath.1.xi=-1", text=text)
