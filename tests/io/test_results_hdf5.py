import resource
import signal
from contextlib import contextmanager

import h5py
import numpy as np
import pytest
from synthetic_results import SX, SY, SZ, assert_same_results, problem, synthetic_result

import diagc
from diagc._io import hdf5
from diagc.errors import InputError


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


@pytest.fixture
def saved(path):
    result = synthetic_result(*problem())
    result.save(path)
    return result


@pytest.mark.parametrize("replicas", [1, 20, 300])
@pytest.mark.parametrize("names", [[], ["z", "a/b", ".", "⟨σ⟩", " 1\n"]])
def test_everything_comes_back_to_the_bit(path, replicas, names):
    model, options = problem(observables=dict.fromkeys(names, SY), seed=2**128 - 1, max_order=8)
    result = synthetic_result(model, options, replicas=replicas)
    result.save(path)
    loaded = diagc.load(path)
    assert_same_results(loaded, result)
    assert loaded.stats == result.stats
    assert {type(value) for value in loaded.stats.values()} == {str, int, float, bool}
    assert loaded._record.options == options
    assert np.array_equal(loaded.observable(SX + SZ), result.observable(SX + SZ))


def test_h5py_alone_reads_the_documented_layout(path, saved):
    with h5py.File(path) as root:
        assert dict(root.attrs) == {"format": b"diagc result", "format_version": 4}
        assert set(root["versions"].attrs) == {"diagc", "python", "numpy", "scipy", "h5py"}
        assert root["versions"].attrs["diagc"] == diagc.__version__
        assert root["input"].attrs["method"] == "inchworm"
        assert root["input/options"].attrs["seed"] == "5"
        bath = root["input/baths/0"].attrs
        assert (bath["kind"], bath["xi"], bath["beta"]) == ("ohmic", 0.2, 2)
        assert root["observables/names"].asstr()[()].tolist() == ["sz", "sy"]
        for name, expected in {
            "times": saved.times,
            "states": saved.states,
            "states_error": saved.states_error,
            "input/hamiltonian": SZ + 0.5 * SY,
            "input/couplings": [SX],
            "input/initial_state": [[1, 0], [0, 0]],
            "observables/operators": [SZ, SY],
            "observables/expect": list(saved.expect.values()),
            "observables/error": list(saved.error.values()),
            "observables/step_error": list(saved.step_error.values()),
            "observables/truncation_error": list(saved.truncation_error.values()),
            "orders/orders": range(2, 27, 2),
            "orders/samples": saved.order_samples,
            "orders/contributions": saved.order_contributions,
        }.items():
            assert np.array_equal(root[name], expected), name


def test_editing_the_attributes_does_not_reach_the_file(path, saved):
    saved.times *= 2
    saved.states[:] = 0
    saved.expect["sz"] += 1
    saved.save(path)
    original = synthetic_result(*problem())
    with h5py.File(path) as root:
        assert np.array_equal(root["times"], original.times)
        assert np.array_equal(root["states"], original.states)
        assert np.array_equal(root["observables/expect"][0], original.expect["sz"])


def test_a_loaded_result_keeps_the_versions_that_computed_it(path, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr("diagc._io.results.__version__", "0.0.1")
        synthetic_result(*problem()).save(path)
    diagc.load(path).save(path)
    with h5py.File(path) as root:
        assert root["versions"].attrs["diagc"] == "0.0.1"


def test_any_flipped_bit_or_lost_end_is_refused(path, saved):
    content = path.read_bytes()
    rng = np.random.default_rng(0)
    for position in [*range(0, 1200, 23), *rng.integers(len(content), size=60), len(content) - 1]:
        damaged = bytearray(content)
        damaged[position] ^= 1 << rng.integers(8)
        for variant in (damaged, content[:position]):
            path.write_bytes(variant)
            with pytest.raises(InputError, match="is damaged|is not a diagc result"):
                diagc.load(path)
            assert path.read_bytes() == variant


def test_other_files_are_refused_for_what_they_are(path):
    def refusal():
        with pytest.raises(InputError) as caught:
            diagc.load(path)
        return str(caught.value)

    assert "No such file" in refusal()
    path.write_text("t,sz\n0,1\n")
    assert refusal().endswith("is not a diagc result file")
    h5py.File(path, "w").close()
    assert refusal().endswith("is not a diagc result file")
    for name, version, cause in [
        ("diagc checkpoint", 1, "but a diagc checkpoint file"),
        ("diagc result", 5, "format version 5, newer than this diagc reads (up to 4)"),
        ("diagc result", 1, "is incomplete"),
    ]:
        with hdf5.writing(path, name, version):
            pass
        assert cause in refusal()


@contextmanager
def files_limited_to(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("name", ["run.h5", "run.csv"])
def test_running_out_of_space_keeps_the_earlier_result(tmp_path, name):
    path = tmp_path / name
    synthetic_result(*problem(seed=1)).save(path)
    earlier, later = path.read_bytes(), synthetic_result(*problem(seed=2))
    with pytest.raises(OSError, match=name), files_limited_to(100):
        later.save(path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (earlier, [path])
