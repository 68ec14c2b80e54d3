"""The examples of docs/gradients.md, in a reduced form."""

import runpy

import numpy as np
from references import EXAMPLES


def test_the_gate_reaches_the_floor_that_the_baths_set():
    optimised = runpy.run_path(str(EXAMPLES / "transmon_gate.py"))["optimised"]
    first, last, _ = optimised(parameters=8, iterations=12, tolerance=1e-4)
    assert first > 8e-3 and 5e-5 < last < 4e-4


def test_the_fit_finds_the_dimer_that_was_simulated():
    names = runpy.run_path(str(EXAMPLES / "dimer_fit.py"))
    values, errors = names["fitted"](tolerance=1e-2)
    assert (np.abs(values - names["TRUTH"]) < 4 * errors).all() and errors.max() < 3
