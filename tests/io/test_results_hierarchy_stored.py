"""The hierarchy's files of format versions 3 and 4 must open in every later release.

Never write a file in stored/ again: a new format version gets a new file.
"""

import shutil

import h5py
import numpy as np
import pytest
from references import ROOT

import diagc
from diagc.baths import Drude, Exponentials, Static

STORED = ROOT / "tests" / "stored"
SX, SZ, SM = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.array([[0, 0], [1, 0]])
CAVITY = Exponentials([0.04], [0.5 + 1j]), diagc.RotatingWave(SM)
OPTIONS = {"observables": {"sz": SZ}, "tolerance": 1e-3}


def dynamics(**options):
    baths = [(Drude(0.1, 2, temperature=1), SX), CAVITY]
    return diagc.solve(SZ / 2, baths, [1, 0], 2, 0.5, currents=True, **OPTIONS, **options)


def sequence():
    steps = [diagc.Wait([0, 1, 2]), diagc.Apply(SX, SX), diagc.Wait([0.5, 1])]
    jump = [SM, diagc.drives.Gaussian(0.5, 1, 0.3)]
    return diagc.sequence(SX / 2, (Static(0.3), SZ), [1, 0], steps, jumps=[jump], **OPTIONS)


@pytest.mark.parametrize(
    ("name", "version", "run"),
    [("result", 3, dynamics), ("sequence", 3, sequence), ("result", 4, dynamics)],
)
def test_a_stored_result_opens_and_reruns(name, version, run):
    path = STORED / f"{name}_version_{version}.h5"
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == version
    stored = diagc.load(path)
    assert 0 < stored.total_error["sz"].max() <= 1e-3 and stored.stats["members"] > 1
    for again in (run(), stored.rerun()):
        np.testing.assert_allclose(again.expect["sz"], stored.expect["sz"], atol=2e-3)


def test_a_stored_result_has_its_currents_and_its_steady_state():
    stored, fresh = diagc.load(STORED / "result_version_3.h5"), dynamics()
    np.testing.assert_allclose(stored.heat_current, fresh.heat_current, atol=1e-3)
    np.testing.assert_allclose(stored.steady_heat_current, fresh.steady_heat_current, rtol=3e-3)
    np.testing.assert_allclose(stored.steady_state, fresh.steady_state, atol=2e-3)


def test_a_stored_result_has_its_changes():
    stored = diagc.load(STORED / "result_version_4.h5")
    _, errors = stored.derived(lambda r: [r.expect["sz"][-1], r.steady_expect["sz"]])
    assert 0 < errors.min() <= errors.max() <= 1e-3


@pytest.mark.parametrize("version", [3, 4])
def test_a_stored_checkpoint_resumes(tmp_path, version):
    path = shutil.copy(STORED / f"checkpoint_version_{version}.h5", tmp_path)
    resumed, fresh = dynamics(checkpoint=path), dynamics()
    assert resumed.stats["resumed_members"] > 1
    np.testing.assert_allclose(resumed.expect["sz"], fresh.expect["sz"], atol=2e-3)
    np.testing.assert_allclose(resumed.steady_state, fresh.steady_state, atol=2e-3)
