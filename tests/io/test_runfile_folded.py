"""The sections and operators of format 2."""

import random
import warnings

import numpy as np
import pytest

from diagc import Units
from diagc._io.operators import parse_operator
from diagc._io.runfile import read_run_file
from diagc.errors import AccuracyWarning, InputError

PLAIN = """\
format = 2
[units]
energy = "THz"
time = "ps"

[system]
hamiltonian = "2*|1><1| + 0.5*(|1><2| + |2><1|)"
initial_state = "|0><0|"

[bath]
couplings = ["|1><1|", "id - |2><2|"]
kind = "ohmic"
xi = 0.1
omega_c = 1
temperature = 0

[solver]
t_max = 2
dt = 0.5
"""
JUMP = '[[jump]]\noperator = "|0><1|"\nrate = 0.25\n'
COSINE = '[[drive]]\noperator = "|2><2|"\nkind = "cosine"\namplitude = 3\nfrequency = 0.5\n'
TABLE = '[[drive]]\noperator = "|1><1|"\nkind = "table"\nfile = "ramp.csv"\n'
CORRELATION = '[correlation]\nlater = "|0><1|"\nearlier = "1j |1><0|"\n'
EVERYTHING = PLAIN + JUMP + COSINE + TABLE + CORRELATION


@pytest.fixture
def read(tmp_path):
    (tmp_path / "ramp.csv").write_text("t,f\n0,0\n1,2\n2,4\n")

    def read(text, *overrides):
        (tmp_path / "run.toml").write_text(text)
        return read_run_file(tmp_path / "run.toml", overrides)

    return read


def unit(row, column, levels=3):
    return np.outer(np.eye(levels)[row], np.eye(levels)[column])


def test_every_section(read):
    run = read(EVERYTHING)
    model, turn = run.model, 2 * np.pi
    assert model.units == Units("THz", "ps") and [path.name for path in run.tables] == ["ramp.csv"]
    assert np.allclose(model.hamiltonian, turn * np.array([[0, 0, 0], [0, 2, 0.5], [0, 0.5, 0]]))
    assert np.array_equal(run.request.start, unit(0, 0))
    assert np.array_equal(model.couplings, [unit(1, 1), np.diag([1, 1, 0])])
    assert model.baths[0] is model.baths[1] and model.baths[0].omega_c == pytest.approx(turn)
    assert np.array_equal(model.jumps, [0.5 * unit(0, 1)])
    assert np.array_equal(run.request.earlier, 1j * unit(1, 0))
    assert list(run.request.observables) == ["c"] and np.array_equal(
        run.request.observables["c"], unit(0, 1)
    )
    cosine, ramp = model.drives
    assert cosine.shape.period == pytest.approx(2)
    assert np.allclose(cosine.shape(1) * cosine.operator, -3 * turn * unit(2, 2))
    assert np.allclose(ramp.shape(0.75) * ramp.operator, 1.5 * turn * unit(1, 1))
    assert read(PLAIN + CORRELATION, "system.initial_state=").request.start is None


@pytest.mark.parametrize("addition", [JUMP, COSINE, CORRELATION, "memory = 1\n"])
def test_a_solver_that_cannot_take_a_file_names_one_that_can(read, addition):
    assert read(PLAIN + addition, "solver.seed=1").method == "auto"
    for method in ("dyson", "inchworm"):
        with pytest.raises(InputError, match=f"{method} does not take .* the folded solver"):
            read(PLAIN + addition, f"solver.method={method}")


@pytest.mark.parametrize("option", ["sampler=uniform", "kernel=direct"])
def test_an_option_of_other_solvers_is_refused(read, option):
    with pytest.raises(InputError, match="is an option of dyson and inchworm"):
        read(PLAIN, "solver.method=folded", f"solver.{option}")


def test_the_size_comes_from_any_matrix_or_else_the_largest_index(read):
    assert read(PLAIN, "system.initial_state=[0, 0, 0, 0, 1]").model.levels == 5
    assert read(PLAIN, "observables.far=|5><0|").model.levels == 6
    assert read(PLAIN, f"observables.all={np.eye(4).tolist()}").model.levels == 4
    assert read(PLAIN, "system.hamiltonian=|0><0|", 'bath.couplings=["id"]').model.levels == 2
    assert np.array_equal(parse_operator("sp + 2 sm - 3|1><1|"), [[0, 1], [2, -3]])
    assert np.array_equal(parse_operator("| 0 \u27e9\u27e8 02 |/2"), unit(0, 2) / 2)


def test_set_reaches_the_new_sections(read):
    changes = "jump.rate=4", "drive.0.amplitude=7", "units.energy=rad/ps", "correlation.later=id"
    run = read(EVERYTHING, *changes)
    model = run.model
    assert model.jumps[0, 0, 1] == 2 and model.drives[0].shape(0) == 7
    assert model.hamiltonian[1, 1] == 2 and np.array_equal(run.request.observables["c"], np.eye(3))
    assert read(PLAIN, "jump.operator=|0><2|", "jump.rate=1").model.jumps[0, 0, 2] == 1
    assert not len(read(PLAIN + JUMP, "jump.operator=", "jump.rate=").model.jumps)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("units.energy=cm", r"\[units\]: unknown energy unit 'cm'"),
        ("units.enrgy=eV", "did you mean 'energy'"),
        ("jump.rate=-0.1", r"\[jump\]: rate must be zero or positive, not -0.1"),
        ("jump.rate=", "rate is missing"),
        ("jump.1.rate=1", "the last is jump.0"),
        ("drive.amplitude=1", "there are 2 drives; say which"),
        ("drive.0.kind=cos", "did you mean 'cosine'"),
        ("drive.0.width=1", "drive 0: unknown key 'width'"),
        ("drive.0.operator=|0><1|", "not Hermitian at t = 0;"),
        ("solver.t_max=3", "drive 1: .*ramp.csv ends at t = 2, before t = 3"),
        ("system.initial_state=", "drive 1 of H depends on time, so there is no steady state"),
        ("system.initial_state=[1, 0]", "hamiltonian: .* the index 2 is out of range"),
        ("system.initial_state=|0>", r"written like \|0><1\|"),
        ("system.initial_state=|0><0| + |1><1|", "has trace 2"),
        ("system.hamiltonian=|-1><0|", "whole numbers from 0"),
        ("system.hamiltonian=|999999><0|", "1,000,000 levels, and even the smallest run"),
        (f"jump.operator=|{'9' * 5000}><0|", "levels, and even the smallest run"),
        (f"bath.couplings={['|63><63|'] * 5000}", "the limit for 64 levels is 4,096"),
        ("bath.coupling=id", "either coupling or couplings"),
        ("bath.couplings=|1><1|", "couplings must be a list"),
        ("bath.couplings=[[1, 0], [0, 1]]", "couplings must be a list of operators"),
        ("correlation.earlier=", "earlier is missing"),
        ("observables.p=id", "a correlation takes no observables"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_is_named(read, change, cause):
    with pytest.raises(InputError, match=cause):
        read(EVERYTHING, change)


def test_random_sums_of_matrix_units():
    rng = np.random.default_rng(0)
    for _ in range(50):
        indices, factors = rng.integers(0, 12, (6, 2)), rng.normal(size=(6, 2)) @ [1, 1j]
        terms = list(zip(factors, indices, strict=True))
        text = " - ".join(f"{complex(factor)}*|{j}><{k}|" for factor, (j, k) in terms)
        parts = [factor * unit(j, k, indices.max() + 1) for factor, (j, k) in terms]
        assert np.allclose(parse_operator(text), parts[0] - sum(parts[1:]))


WORDS = [
    *"|><()[]{}+-*/.,=\"'\\ \n\0#0123ej",
    *["sx", "sp", "id", "|0><1|", "|2><2|", "|63><63|", "1e308", "1e-320", "nan", "inf", "true"],
    *["9" * 30, "9" * 5000, "(" * 60, "[" * 400, "a." * 50, "\u0663", "\ud800", "2020-01-01"],
    *["[1, 0]", "[[1, 0], [0, 1]]", "{a=1}", "[]", "[[]]", "gaussian", "table", "K", "eV"],
]
KEYS = [
    *["units.energy", "units.time", "units.temperature", "system.hamiltonian", "bath.couplings"],
    *["system.initial_state", "bath.coupling", "jump.operator", "jump.0.rate", "observables.a"],
    *[f"drive.0.{key}" for key in ("operator", "kind", "amplitude", "frequency", "phase")],
    *["drive[1].file", "correlation.later", "correlation.earlier", "bath.kind"],
    *[f"solver.{key}" for key in ("memory", "method", "t_max", "dt", "seed", "max_order")],
]


def fuzz(read, seed, count):
    """Each override is either taken or refused in one short line. Returns how many were taken."""
    rng, taken = random.Random(seed), 0
    for _ in range(count):
        key, junk = (
            rng.choice(KEYS),
            lambda most: "".join(rng.choices(WORDS, k=rng.randint(0, most))),
        )
        if rng.random() < 0.15:
            key = key.replace(".", rng.choice([".{}.", "[{}].", ".{}"]).format(junk(2)), 1)
        override = f"{key}={junk(rng.choice([1, 2, 6]))}"
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", AccuracyWarning)
            try:
                read(EVERYTHING, override)
                taken += 1
            except InputError as error:
                assert "\n" not in str(error) and len(str(error)) < 1000, override[:200]
    return taken


def test_random_overrides_are_taken_or_refused(read):
    assert 5 < fuzz(read, seed=1, count=300) < 150
