"""What a Result holds, and its CSV table."""

import csv
import pickle

import numpy as np
import pytest
from synthetic_results import (
    SX,
    SY,
    SZ,
    assert_same_results,
    noisy_replicas,
    problem,
    synthetic_result,
)

import diagc
from diagc.errors import InputError


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as stream:
        header, *rows = csv.reader(stream)
    return header, np.array(rows, float).T


def test_means_and_errors_are_those_of_the_replicas():
    model, options = problem()
    result = synthetic_result(model, options)
    replicas = noisy_replicas(model, options, 20)
    np.testing.assert_allclose(result.states, replicas.mean(axis=0), atol=1e-15)
    for part in (np.real, np.imag):
        expected = part(replicas).std(axis=0, ddof=1) / 20**0.5
        np.testing.assert_allclose(part(result.states_error), expected, atol=1e-15)
    # The entries of rho are correlated, so the last error does not follow from states_error.
    for operator, found in [
        (SY, (result.expect["sy"], result.error["sy"])),
        (SX - 2 * SY + SZ, result.observable(SX - 2 * SY + SZ)),
    ]:
        values = np.trace(operator @ replicas, axis1=2, axis2=3).real
        expected = values.mean(axis=0), values.std(axis=0, ddof=1) / 20**0.5
        np.testing.assert_allclose(found, expected, atol=1e-14)
    np.testing.assert_allclose(result.step_error["sy"], 1e-3 * abs(result.expect["sy"]))
    np.testing.assert_allclose(result.truncation_error["sy"], 1e-5 * abs(result.expect["sy"]))


def test_an_observable_that_is_not_hermitian_is_complex(tmp_path):
    lowering = (SX - 1j * SY) / 2
    model, options = problem(observables={"sz": SZ, "sm": lowering})
    result = synthetic_result(model, options)
    values = noisy_replicas(model, options, 20)[..., 0, 1]
    np.testing.assert_allclose(result.expect["sm"], values.mean(axis=0), atol=1e-15)
    for part in (np.real, np.imag):
        expected = part(values).std(axis=0, ddof=1) / 20**0.5
        np.testing.assert_allclose(part(result.error["sm"]), expected, atol=1e-15)
        np.testing.assert_allclose(part(result.step_error["sm"]), 1e-3 * abs(part(values.mean(0))))
    assert np.array_equal(result.observable(lowering), (result.expect["sm"], result.error["sm"]))

    result.save(tmp_path / "table.csv")
    header, columns = read_csv(tmp_path / "table.csv")
    assert header == ["t", "sz", "sz_err", "sm_re", "sm_re_err", "sm_im", "sm_im_err"]
    assert np.array_equal(columns[3:5] + 1j * columns[5:], result.observable(lowering))

    result.save(tmp_path / "run.h5")
    loaded = diagc.load(tmp_path / "run.h5")
    assert_same_results(loaded, result)
    assert (loaded.expect["sz"].dtype, loaded.expect["sm"].dtype) == (float, complex)
    with pytest.raises(InputError, match="two columns named 'a_re'"):
        synthetic_result(*problem(observables={"a": lowering, "a_re": SZ})).save(tmp_path / "a.csv")


def test_a_new_observable_is_checked():
    result = synthetic_result(*problem())
    with pytest.raises(InputError, match="3x3, but the Hamiltonian is 2x2"):
        result.observable(np.eye(3))


def test_a_result_can_cross_to_another_process():
    result = synthetic_result(*problem(), stopped_by="max_seconds")
    copy = pickle.loads(pickle.dumps(result))
    assert np.array_equal(copy.observable(SX), result.observable(SX))
    assert "stopped by max_seconds" in repr(copy)


def test_the_table_holds_every_bit(tmp_path):
    result = synthetic_result(*problem())
    result.save(tmp_path / "table.CSV")
    header, columns = read_csv(tmp_path / "table.CSV")
    assert header == ["t", "sz", "sz_err", "sy", "sy_err"]
    assert columns[0].tolist() == [0, 0.1, 0.2, 0.3, 0.4]
    expected = [part[name] for name in ("sz", "sy") for part in (result.expect, result.error)]
    assert np.array_equal(columns[1:], expected)


def test_without_observables_the_table_holds_the_populations(tmp_path):
    result = synthetic_result(*problem(observables={}))
    result.save(tmp_path / "table.csv")
    header, columns = read_csv(tmp_path / "table.csv")
    assert (header, result.expect) == (["t", "p0", "p0_err", "p1", "p1_err"], {})
    np.testing.assert_allclose(columns[3], result.states[:, 1, 1].real, atol=1e-15)
    np.testing.assert_allclose(columns[4], result.states_error[:, 1, 1].real, atol=1e-15)


def test_names_stay_text_in_the_header(tmp_path):
    plain = ["a,b", 'say "x"', "a;b", "two\nlines", "a\rb", " padded ", "⟨σ_z⟩", "#1", "a-b"]
    formulas = ["=1+1", "+x", "-sz", "@SUM(A1)", "\t=1", ' =A1,"']
    result = synthetic_result(*problem(observables=dict.fromkeys(plain + formulas, SZ)))
    result.save(tmp_path / "table.csv")
    header, columns = read_csv(tmp_path / "table.csv")
    assert header[1::2] == plain + [f"'{name}" for name in formulas]
    assert header[2::2] == [f"{name}_err" for name in header[1::2]]
    assert len(columns) == len(header)


@pytest.mark.parametrize("names", [["t"], ["a", "a_err"], ["a_err", "a"], ["-a", "'-a"]])
def test_two_columns_never_share_a_name(tmp_path, names):
    result = synthetic_result(*problem(observables=dict.fromkeys(names, SZ)))
    with pytest.raises(InputError, match="two columns named"):
        result.save(tmp_path / "table.csv")
    assert not list(tmp_path.iterdir())


def test_an_unknown_extension_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"must end in \.csv, \.h5 or \.hdf5"):
        synthetic_result(*problem()).save(tmp_path / "table.txt")
