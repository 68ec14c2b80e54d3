"""Sequences, heat currents and the dynamical map from run files."""

from pathlib import Path

import numpy as np
import pytest
from references import read_table

import diagc
from diagc._cli.main import main
from diagc._io.runfile import read_run_file
from diagc.errors import InputError

MODEL = """
[system]
hamiltonian = "500*|1><1|"
initial_state = "|1><1|"

[bath]
coupling = "|1><1|"
kind = "exponentials"
coefficients = [0.5]
rates = [1]

[[jump]]
operator = "|0><1|"
rate = 1
"""
ABSORPTION = """
[[step]]
wait = inf

[[step]]
left = "|1><0|"

[[step]]
wait = { to = 12, by = 0.1 }

[observables]
s = "|0><1|"
"""
TIMES = "[solver]\nt_max = 1\ndt = 0.5\nseed = 1\n"


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(text):
    Path("run.toml").write_text(text)
    return "run.toml"


def coherence(t):
    """Kubo's line shape for the model, without its carrier."""
    return np.exp(-t / 2 - 0.5 * (t - 1 + np.exp(-t)))


@pytest.mark.parametrize("frequencies", [None, "{ from = 498, to = 502, by = 0.5 }"])
def test_a_sequence_gives_its_table_spectrum_figure_and_file(frequencies, capsys):
    command = ["run", written(MODEL + ABSORPTION), "--set", "solver.tolerance=1e-4"]
    command += ["--set", f"step.2.frequencies={frequencies}"] * bool(frequencies)
    outputs = "--out r.csv --out r.h5 --spectrum s.csv" + " --plot r.png" * bool(frequencies)
    assert main([*command, *outputs.split(), "--set", "solver.seed=1"]) == 0
    assert "hierarchy took" in capsys.readouterr().err
    table, spectrum = read_table("r.csv"), read_table("s.csv")
    t, values = table["t"], table["s_re"] + 1j * table["s_im"]
    assert t[3] == 0.3 and np.array_equal(diagc.load("r.h5").expect["s"], values)
    np.testing.assert_allclose(values, np.exp(-500j * t) * coherence(t), atol=2e-4)
    assert not frequencies or len(spectrum) == 9
    t = np.linspace(0, 20, 4001)
    curves = np.cos(np.outer(spectrum["omega"] - 500, t)) * coherence(t)
    exact = (curves.sum(axis=1) - 0.5) * t[1]
    assert exact.max() > 1 and spectrum["s_re_err"].max() < 0.01
    assert (np.abs(spectrum["s_re"] - exact) < spectrum["s_re_err"] + 1e-5).all()


def test_a_wait_may_have_a_list_of_delays_and_its_own_hamiltonian():
    steps = '[[step]]\nwait = [0.5, 0]\nhamiltonian = "|1><2| + |2><1|"\n'
    command = ["run", written(MODEL + steps), "--out", "r.csv", "--set", "solver.tolerance=1e-5"]
    assert main([*command, "--set", "jump.rate=0", "--set", "bath.coupling=|0><0|"]) == 0
    np.testing.assert_allclose(read_table("r.csv")["p2"], np.sin([0.5, 0]) ** 2, atol=1e-5)


def test_currents_and_the_map_are_asked_for_under_solver():
    command = ["run", written(MODEL + TIMES), "--out", "r.csv", "--plot", "r.png", "--set"]
    assert main([*command, "solver.currents=true"]) == 0
    assert read_table("r.csv").dtype.names[-2:] == ("heat_current_0", "heat_current_0_err")
    assert main([*command, "solver.dynamical_map=true", "--set", "system.initial_state="]) == 0
    table = read_table("r.csv")
    decay = table[(table["row"] == 0) & (table["column"] == 3)]
    np.testing.assert_allclose(decay["re"], 1 - np.exp(-decay["t"]), atol=1e-2)
    assert len(table) == 3 * 16


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[step]]\nwait = -1", "cannot be negative"),
        ("[[step]]\nwait = 1\n[[step]]\nwait = 'long'", "step 1: a wait must be a real number"),
        ("[[step]]", "needs wait, or else left"),
        ("[[step]]\nwiat = 1", "did you mean 'wait'"),
        ("[[step]]\nwait = 1\nleft = 'sx'", "of its own"),
        ("[[step]]\nright = 'sq'", "right: "),
        ("[[step]]\nwait = { to = 5 }", "both to and by"),
        ("[[step]]\nwait = { to = 5, by = 2 }", "the nearest is 4"),
        ("[[step]]\nwait = { to = 5, by = 0 }", "by must be positive"),
        ("[[step]]\nwait = { to = inf, by = 1 }", "to must be a finite number"),
        ("[[step]]\nwait = { to = 1e99, by = 1 }", "raise by"),
        ("[[step]]\nwait = { to = 9999, by = 1 }\n" * 4, "GB of memory"),
        ("[[step]]\nwait = 1\nfrequencies = [1]", "several delays"),
        ("[[step]]\nwait = [1, 2]\nfrequencies = [1]", "from 0 on"),
        ("[[step]]\nwait = 1\n" + TIMES, "takes no t_max"),
        ("[[step]]\nwait = 1\n[correlation]\nlater = 'sx'\nearlier = 'sx'", "not both"),
        ("[[step]]\nwait = 1\n[solver]\nmethod = 'folded'", "does not take sequences"),
        (TIMES + "wait = 1", r"wait belongs under \[\[step\]\]"),
        (TIMES + "currents = 1", "true or false"),
        (TIMES + "dynamical_map = 'yes'", "true or false"),
        (TIMES + "currents = true\ndynamical_map = true", "a map has no heat currents"),
        (TIMES + "dynamical_map = true\n[observables]\nn = 'sz'", "takes no observables"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        read_run_file(written(MODEL + text))


def test_a_spectrum_that_cannot_be_taken_is_refused_before_the_run(capsys):
    assert main(["run", written(MODEL + "[[step]]\nwait = 1"), "--spectrum", "s.csv"]) == 2
    assert "12 or more delays" in capsys.readouterr().err
