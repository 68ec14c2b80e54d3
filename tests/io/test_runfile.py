"""Run files that must be read. Those that must be refused are in test_cli_run_refusals.py."""

import numpy as np
import pytest
from references import ROOT

from diagc import baths
from diagc._io.runfile import read_run_file
from diagc._model.options import Options

EXAMPLES = ROOT / "examples"
OHMIC = 'kind = "ohmic"\nxi = 0.4\nomega_c = 2.5\nbeta = 5'
TEXT = f"""\
# Spin für Büro 3
[system]
hamiltonian = "sz + 0.5*sy"
initial_state = [0.6, "0.8j"]

[bath]
coupling = "sx"
{OHMIC}

[observables]
"é" = "sz"
up = [[1, 0],
      [0, 0]]

[solver]
method = "dyson"
t_max = 1
dt = 0.25
samples = 1e3
seed = 7
"""
TIMES = np.linspace(0.1, 1, 4)


@pytest.fixture
def read(tmp_path):
    def read(content=TEXT, *overrides):
        path = tmp_path / "run.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_run_file(path, overrides)

    return read


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(TEXT, id="clean"),
        pytest.param("format = 1\n" + TEXT, id="format"),
        *(
            pytest.param(TEXT.replace("\n", "\r\n").encode(encoding), id=encoding)
            for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        pytest.param(TEXT.replace("\n", "\r"), id="CR"),
        pytest.param(TEXT.replace("\n", "\r\n", 5), id="mixed line ends"),
        pytest.param(TEXT.replace("\n", " \t\n\n\t"), id="blanks and indents"),
        pytest.param(TEXT.replace("\n", " # note\n"), id="comments"),
        pytest.param(TEXT.replace('"', "'").rstrip(), id="single quotes, no last line end"),
        pytest.param(TEXT.replace("[bath]", "[[bath]]"), id="a list of one bath"),
    ],
)
def test_files_as_people_save_them(read, content):
    run = read(content)
    assert (run.method, run.options) == ("dyson", Options(t_max=1, dt=0.25, samples=1000, seed=7))
    assert run.model.hamiltonian.tolist() == [[1, -0.5j], [0.5j, -1]]
    np.testing.assert_allclose(run.request.start, [[0.36, -0.48j], [0.48j, 0.64]])
    assert run.model.couplings.tolist() == [[[0, 1], [1, 0]]]
    assert repr(run.model.baths) == repr((baths.Ohmic(xi=0.4, omega_c=2.5, beta=5),))
    observables = [(name, matrix.tolist()) for name, matrix in run.request.observables.items()]
    assert observables == [("é", [[1, 0], [0, -1]]), ("up", [[1, 0], [0, 0]])]


@pytest.mark.parametrize(
    ("section", "bath"),
    [
        (
            'kind="ohmic"\nxi=0.4\nomega_c=2\ns=0.5\nomega_max=4\ntemperature=0',
            baths.Ohmic(xi=0.4, omega_c=2, s=0.5, omega_max=4, temperature=0),
        ),
        (
            'kind="ohmic"\nxi=0.4\nomega_c=2\nomega_max=4\nmodes=9\nbeta=inf',
            baths.Ohmic(xi=0.4, omega_c=2, omega_max=4, modes=9, temperature=0),
        ),
        ('kind="drude"\ngamma=2\nlam=0.1\nbeta=4', baths.Drude(lam=0.1, gamma=2, temperature=0.25)),
        (
            'kind="underdamped"\nomega_0=3\ngamma=2\nlam=1\nbeta=4',
            baths.Underdamped(lam=1, gamma=2, omega_0=3, beta=4),
        ),
        (
            'kind="modes"\nstrengths=[0.3, 0.4]\nfrequencies=[1, 2]\nbeta=1',
            baths.Modes(frequencies=[1, 2], strengths=[0.3, 0.4], beta=1),
        ),
    ],
)
def test_each_built_in_kind(read, section, bath):
    (found,) = read(TEXT.replace(OHMIC, section)).model.baths
    assert np.array_equal(found.correlation_function(TIMES), bath.correlation_function(TIMES))


@pytest.mark.parametrize("name", ["my data/T.csv", "~/my data/T.csv", "{}/my data/T.csv"])
@pytest.mark.parametrize("kind", ["spectral_density", "correlation"])
def test_tables_are_found_beside_the_run_file(read, tmp_path, monkeypatch, kind, name):
    monkeypatch.setenv("HOME", str(tmp_path))
    table = tmp_path / "my data" / "T.csv"
    table.parent.mkdir()
    section = f'kind = "{kind}"\nfile = "{name.format(tmp_path)}"'
    if kind == "correlation":
        t = np.linspace(0, 1, 101)
        np.savetxt(table, np.c_[t, ((1 + 1j * t) ** -2).view(float).reshape(-1, 2)])
    else:
        omega = np.linspace(0, 25, 501)
        np.savetxt(table, np.c_[omega, np.pi * omega * np.exp(-omega)])
        section += "\ntemperature = 0"
    run = read(TEXT.replace(OHMIC, section))
    found = run.model.baths[0].correlation_function(TIMES)
    np.testing.assert_allclose(found, (1 + 1j * TIMES) ** -2, atol=1e-5)
    assert run.tables == (table,)


def test_method_and_observables_are_optional(read):
    run = read(TEXT[: TEXT.index("[observables]")] + "[solver]\nt_max = 1\ndt = 1")
    assert (run.method, run.request.observables) == ("auto", {})


@pytest.mark.parametrize(
    ("override", "name", "value"),
    [
        ("solver.seed=2", "seed", 2),
        ("solver.seed=007", "seed", 7),
        (f"solver.seed={2**100 + 1}", "seed", 2**100 + 1),
        ("solver.seed=", "seed", None),
        (" solver . dt = .05 ", "dt", 0.05),
        ("solver.samples=1e6", "samples", 10**6),
        ("solver.kernel=inclusion-exclusion", "kernel", "inclusion-exclusion"),
        ('solver.sampler="uniform"', "sampler", "uniform"),
    ],
)
def test_set_an_option(read, override, name, value):
    assert getattr(read(TEXT, "solver.seed=1", override).options, name) == value


def test_set_operators_and_bath_parameters(read):
    overrides = ("system.hamiltonian=2*sx", "system.initial_state=[0, 1]", "observables.up=")
    more = ("observables.a.b=id", "bath.beta=", "bath.temperature=2")
    run = read(TEXT, *overrides, *more)
    model = run.model
    assert model.hamiltonian.tolist() == [[0, 2], [2, 0]]
    assert run.request.start.tolist() == [[0, 0], [0, 1]]
    assert (list(run.request.observables), model.baths[0].beta) == (["é", "a.b"], 0.5)


@pytest.mark.parametrize("override", ["bath.1.temperature=4", "bath[1].temperature=4"])
def test_set_one_of_several_baths(override):
    model = read_run_file(EXAMPLES / "two_baths.toml", [override]).model
    assert [bath.temperature for bath in model.baths] == [0, 4]
    assert model.couplings.tolist() == [[[1, 0], [0, -1]], [[0, 1], [1, 0]]]


def test_setting_a_tolerance_replaces_the_files_fixed_effort(read):
    assert read(TEXT, "solver.tolerance=0.1").options.samples is None
    assert read(TEXT, "solver.samples=5", "solver.tolerance=0.1").options.samples == 5
