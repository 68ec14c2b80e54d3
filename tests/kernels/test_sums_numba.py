"""The hafnian and the linked sum inside numba.njit."""

import tomllib
from importlib.metadata import EntryPoint

import numpy as np
import pytest
from kernel_support import ROOT, enumerated, enumerated_gradient, random_matrices, weakly_tied
from numpy.testing import assert_allclose

import diagc

numba = pytest.importorskip("numba")


@pytest.fixture(scope="module", autouse=True)
def registered():
    """As Numba does by itself where diagc is installed."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    EntryPoint("init", project["entry-points"]["numba_extensions"]["init"], "").load()()


@pytest.fixture(scope="module")
def both():
    return numba.njit(lambda B, k: (diagc.hafnian(B), diagc.linked(B, split=k)), nogil=True)


def test_a_known_kernel_is_called_without_python(both, monkeypatch):
    for m in (2, 6, 12):
        first, second = random_matrices(2, m).real.copy()
        both(first, m - 1)
        with monkeypatch.context() as patch:
            patch.setattr("diagc._api.sums.evaluate", None)
            found = both(second, m - 1)
        assert_allclose(found, [enumerated(x, second) for x in ("hafnian", "linked")], rtol=1e-11)


def test_checks_and_rescues_are_those_of_a_plain_call(both):
    assert both(np.ones((10, 10)), 9) == (945, 248)
    B = weakly_tied(10, 1e-10)
    assert both(B, 9)[1] == pytest.approx(enumerated("linked", B), rel=1e-12, abs=0)
    assert both(np.ones((5, 5)), 4) == (0, 0)
    assert both(np.ones((8, 8)), 4) == both(np.ones((8, 8)), 4) == (105, 60)
    for bad, split, cause in [(np.tri(10), 9, "symmetric"), (B, 10, "split"), (B[:4], 9, "shape")]:
        with pytest.raises(diagc.errors.InputError, match=cause):
            both(bad, split)


def test_strided_complex_matrices_and_batches():
    total = numba.njit(lambda B: (diagc.linked(B[0].T), diagc.linked(B)))
    B = random_matrices(3, 8)
    for _ in range(2):
        one, batch = total(B)
        assert_allclose([one, *batch], enumerated("linked", B)[[0, 0, 1, 2]], rtol=1e-12)


def test_the_gradient_of_a_signed_sum():
    total = numba.njit(lambda B: diagc.linked(B, signed=True, return_gradient=True))
    B = np.triu(random_matrices(6))
    for _ in range(2):
        assert_allclose(total(B)[1], enumerated_gradient(B, 5, signed=True), atol=1e-13)
