"""`diagc run` from start to finish, with the real solvers and few samples."""

import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from references import ROOT
from synthetic_results import SX, SY, SZ, assert_same_results

import diagc
from diagc._cli.main import main
from diagc._run import solve as solver
from diagc.errors import SignProblemError

TEXT = """\
[system]
hamiltonian = "sz + 0.5*sy"
initial_state = [1, 0]

[bath]
coupling = "sx"
kind = "ohmic"
xi = 0.2
omega_c = 1
beta = 2

[observables]
sz = "sz"
"σy" = "sy"

[solver]
method = "dyson"
t_max = 0.4
dt = 0.1
samples = 2000
seed = 5
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "run.toml").write_text(TEXT, encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def run(capsys):
    def run(line=""):
        return main(["run", "run.toml", *line.split()]), *capsys.readouterr()

    return run


def process(line, *flags, stdout=subprocess.PIPE, **variables):
    return subprocess.run(
        [sys.executable, *flags, "-m", "diagc", *line.split()],
        env=os.environ | {"PYTHONPATH": str(ROOT)} | variables,
        stdout=stdout,
        stderr=subprocess.PIPE,
        encoding="utf-8",
    )


def after_solving(monkeypatch, action):
    solve = solver.solve

    def solve_and_act(*arguments, **controls):
        result = solve(*arguments, **controls)
        action()
        return result

    monkeypatch.setattr(solver, "solve", solve_and_act)


@pytest.mark.filterwarnings("ignore::diagc.errors.StepSizeWarning")
@pytest.mark.parametrize("method", ["dyson", "inchworm"])
def test_every_output_holds_what_python_gives(run, method):
    bath = diagc.baths.Ohmic(xi=0.2, omega_c=1, beta=2)
    options = {"t_max": 0.4, "dt": 0.1, "samples": 2000, "seed": 9}
    expected = getattr(diagc, method)(
        SZ + 0.5 * SY, (bath, SX), [1, 0], observables={"sz": SZ, "σy": SY}, **options
    )
    changes = f"--set solver.method={method} --set solver.seed=9"
    status, table, messages = run(changes)
    assert status == 0 and table.startswith("t,sz,sz_err,σy,σy_err\n")
    columns = [part[name] for name in ("sz", "σy") for part in (expected.expect, expected.error)]
    found = np.loadtxt(io.StringIO(table), delimiter=",", skiprows=1)
    assert np.array_equal(found.T, [expected.times, *columns])
    largest = max(errors.max() for errors in expected.error.values())
    assert re.search(rf"diagc: {method} took .*seed 9.*sampling {largest:.2g},", messages)

    assert run(f"{changes} --out a.csv --out a.h5")[:2] == (0, "")
    assert Path("a.csv").read_text("utf-8") == table
    assert_same_results(diagc.load("a.h5"), expected)


def test_a_plot_goes_with_the_table_and_quiet_is_quiet(run):
    status, table, messages = run("--plot a.png --quiet")
    assert (status, table.count("\n"), messages) == (0, 6, "")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_a_drawn_seed_is_reported_and_repeats_the_run(run):
    _, table, messages = run("--set solver.seed=")
    seed = re.search(r"seed (\d+)", messages)[1]
    assert run(f"--set solver.seed={seed}")[1] == table != run("--set solver.seed=")[1]


def test_a_warning_is_one_line(run):
    status, _, messages = run("--quiet --set solver.max_order=2 --set bath.xi=2")
    assert status == 0 and re.fullmatch(r"diagc: warning: .*max_order.*\n", messages)


def test_running_out_of_time_is_said_even_when_quiet(run):
    status, table, messages = run("--quiet --set solver.samples= --set solver.max_seconds=0.01")
    assert (status, table.count("\n")) == (0, 6) and "dyson stopped by max_seconds" in messages


@pytest.mark.parametrize(
    ("failure", "status", "message"),
    [
        (KeyboardInterrupt(), 130, "interrupted"),
        (SignProblemError("out of reach"), 1, "error: out of reach"),
        (MemoryError(), 1, "error: out of memory"),
    ],
)
def test_a_failed_run_leaves_the_earlier_result(run, monkeypatch, failure, status, message):
    def fail():
        raise failure

    Path("a.h5").write_text("earlier")
    after_solving(monkeypatch, fail)
    assert run("--out a.h5") == (status, "", f"diagc: {message}\n")
    assert Path("a.h5").read_text() == "earlier"


def test_an_output_that_fails_after_the_run_loses_nothing(run, monkeypatch):
    Path("gone").mkdir()
    after_solving(monkeypatch, lambda: shutil.rmtree("gone"))
    status, table, messages = run("--quiet --out gone/a.h5 --out a.csv")
    assert (status, table) == (1, Path("a.csv").read_text("utf-8"))
    assert re.fullmatch(r"diagc: error: cannot write gone/a.h5: .*\n", messages)


def test_a_plain_run_imports_no_heavy_package_and_ignores_the_locale():
    done = process("run run.toml", "-X", "importtime", LC_ALL="C", PYTHONIOENCODING="ascii")
    assert done.returncode == 0 and done.stdout.startswith("t,sz,sz_err,σy,")
    imported = set(re.findall(r"\| +(\w+)", done.stderr))
    heavy = {"Cython", "h5py", "jinja2", "matplotlib", "mpi4py", "qutip", "scipy", "sympy", "tqdm"}
    assert "numpy" in imported and not imported & heavy


def test_a_closed_pipe_ends_without_a_traceback():
    source, sink = os.pipe()
    os.close(source)
    done = process("run run.toml --quiet", stdout=sink)
    os.close(sink)
    assert (done.returncode, done.stderr) == (1, "")


def test_a_closed_output_is_refused_at_once(run, monkeypatch):
    with monkeypatch.context() as closed:
        closed.setattr(sys, "stdout", None)
        assert run() == (2, "", "diagc: error: standard output is closed; give --out\n")


def test_a_run_too_large_for_memory_is_refused_with_its_size(run):
    status, table, messages = run("--set solver.method=inchworm --set solver.dt=1e-5")
    assert (status, table) == (2, "")
    assert re.fullmatch(r"diagc: error: 40000 steps .* GB of memory.*\n", messages)


def test_help_and_version(capsys):
    assert main(["--version"]) == main(["run", "--help"]) == 0
    out = capsys.readouterr().out
    assert out.startswith(f"diagc {diagc.__version__}\n") and "--set SECTION.KEY=VALUE" in out
