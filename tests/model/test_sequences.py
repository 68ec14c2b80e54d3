"""What surrounds the solver in a sequence: its input, its result and its files."""

import numpy as np
import pytest
from references import SM, SX, SY, SZ, read_table
from scipy.linalg import expm

import diagc
from diagc import Apply, Wait
from diagc.errors import InputError

SP = SM.T
NO_BATH = diagc.baths.Exponentials([], []), SZ
BATH = diagc.baths.Exponentials([0.2 - 0.05j], [1.5]), SZ


def run(steps, H=SX / 2, baths=NO_BATH, rho0=(1, 0), **keywords):
    keywords = {"observables": {"sz": SZ}, "tolerance": 1e-6} | keywords
    return diagc.sequence(H, baths, rho0, steps, **keywords)


def assert_close(values, exact):
    np.testing.assert_allclose(values, exact, atol=2e-6, rtol=0)


def test_without_an_array_the_values_are_numbers():
    result = run([Wait(1), Apply(SX, SX), Wait(0.25)])
    assert result.delays == [] and result.states.shape == (2, 2)
    assert isinstance(result.expect["sz"], float) and isinstance(result.total_error["sz"], float)
    assert_close(result.expect["sz"], -np.cos(1.25))
    assert "3 steps, observables ['sz']" in repr(result)


@pytest.mark.parametrize("steps", [Apply(SX, SX), [Apply(), Wait(0), Apply(SX, SX)]])
def test_a_sequence_may_take_no_time(steps):
    assert_close(run(steps).expect["sz"], -1)


def test_delays_come_back_in_the_order_given_with_their_repeats():
    first, second = np.random.default_rng(1).choice(30, size=40) / 7, [2, 0, 2, 0.5]
    result = run([Wait(first), Wait([3]), Wait(second)])
    assert [axis.tolist() for axis in result.delays] == [first.tolist(), [3], second]
    assert_close(result.expect["sz"], np.cos(first[:, None, None] + 3 + np.array(second)))
    assert result.states is None and result.step_error["sz"].shape == (40, 1, 4)
    assert_close(run([Wait(first)]).states[:, 0, 0], np.cos(first / 2) ** 2)


def test_values_are_real_only_after_operations_that_keep_the_state_hermitian():
    pulse = expm(-0.3j * (SX + SY))
    inverse = np.linalg.inv(pulse) * (1 + 4e-16)
    assert isinstance(run([Apply(pulse, inverse)]).expect["sz"], float)
    result = run([Apply(left=SY), Wait([0.5])])
    assert_close(result.expect["sz"], [np.sin(0.5)])
    assert np.iscomplexobj(result.expect["sz"]) and np.iscomplexobj(result.total_error["sz"])


def test_another_hamiltonian_takes_the_units_and_its_drives_see_the_whole_clock():
    units = diagc.Units(energy="GHz", time="ns")
    ramp = [0 * SX, [SX / 2, lambda t: 0.01 * t]]
    delays = np.array([0, 1, 4])
    steps = [Wait(3), Wait(0.1, H=SX / 2), Wait(delays, H=ramp)]
    result = run(steps, H=0 * SZ, units=units)
    turns = 0.1 + 0.005 * ((3.1 + delays) ** 2 - 3.1**2)
    assert_close(result.expect["sz"], np.cos(2 * np.pi * turns))


def test_an_infinite_wait_sets_the_clock_back():
    driven, decay = [0 * SX, [SX / 2, lambda t: t]], [1e-1 * SM]
    late = run([Wait(2), Wait(np.inf, H=SZ), Wait([1, 2])], driven, jumps=decay)
    fresh = run([Wait([1, 2])], driven, rho0=[0, 1], jumps=decay)
    assert_close(late.expect["sz"], fresh.expect["sz"])


@pytest.mark.parametrize("is_own", [False, True])
def test_a_drive_need_not_be_known_after_its_last_wait(is_own, tmp_path):
    t = np.linspace(0, 2, 9)
    pulse = [0 * SX, [SX / 2, diagc.drives.Table(t, t)]]
    H, steps = pulse, [Wait(2), Wait(50, H=SZ)]
    if is_own:
        H, steps = SZ, [Wait(2, H=pulse), Wait(50)]
    run(steps, H).save(tmp_path / "r.h5")
    assert_close(diagc.load(tmp_path / "r.h5").rerun().expect["sz"], np.cos(2))
    with pytest.raises(InputError, match="ends at t = 2, before t = 3"):
        run([Wait(1), Wait(2, H=pulse if is_own else None)], H)


DRIVEN = [SZ, [SX, diagc.drives.Cosine(1, 2)]]


@pytest.mark.parametrize(
    ("steps", "keywords", "message"),
    [
        ([Wait(1), Wait(-2)], {}, "step 1: a wait cannot be negative, but this one is -2"),
        ([Wait([0, -np.inf])], {}, "cannot be negative"),
        ([Wait(np.nan)], {}, "NaN"),
        ([Wait([0, np.inf])], {}, "a step of its own"),
        ([Wait([])], {}, r"shape \(0,\)"),
        ([Wait(SX.real)], {}, r"shape \(2, 2\)"),
        ([Wait(1j)], {}, "real number"),
        ([Wait(True)], {}, "real number"),
        ([Wait(1e308), Wait(1e308)], {}, "add up"),
        ([], {}, "must be a list"),
        ([Wait(1), SX], {}, "step 1 must be a diagc.Wait or a diagc.Apply"),
        ([Apply(right=np.eye(3))], {}, "step 0: the right operator is 3x3"),
        ([Wait(1, H=SP)], {}, "step 0: the Hamiltonian is not Hermitian"),
        ([Wait(np.inf)], {"H": [SZ, [SX, np.cos]]}, r"step 0: .*Wait\(np.inf, H=H0\)"),
        ([Wait(np.inf, H=[SZ, [SX, np.cos]])], {}, "no steady state; .*period=T"),
        ([Wait(np.inf)], {"jumps": [[SM, np.cos]]}, "jump 0 depends on time"),
        ([Wait(1)], {"H": [SZ, [SX, np.cos]], "rho0": None}, "no steady state"),
        ([Wait(np.arange(10_000))] * 4, {}, "grid of 10,000 x 10,000 x 10,000 x 10,000 .* GB"),
        ([Wait([1])] * 40, {}, "40 axes"),
        ([Wait([1, 2])] * 2, {"observables": None}, "needs observables"),
        ([Wait(1)], {"t_max": 3}, "takes no t_max"),
        ([Wait(1)], {"currents": True}, "no heat currents"),
        ([Wait(1)], {"tolerence": 1}, "tolerance"),
        ([Wait(1)], {"method": "folded"}, "does not take sequences; use the hierarchy"),
    ],
)
def test_bad_input_is_refused_with_its_cause(steps, keywords, message):
    with pytest.raises(InputError, match=message):
        run(steps, **keywords)


SHAPES = {
    "no axis": [Wait(1), Apply(left=SX)],
    "one axis": [Wait(0.5, H=DRIVEN), Apply(SX, SX), Wait(np.linspace(3, 0, 13))],
    "three axes": [Wait([1, 0]), Apply(right=SP), Wait([1, 1]), Wait(np.arange(12) / 4)],
}


@pytest.mark.parametrize("steps", SHAPES.values(), ids=SHAPES)
def test_a_result_is_saved_loaded_drawn_and_rerun(steps, tmp_path):
    result = run(steps, baths=BATH, observables={"$a/b_": SZ}, tolerance=1e-3)
    result.save(tmp_path / "r.h5")
    loaded = diagc.load(tmp_path / "r.h5")
    assert isinstance(loaded, diagc.SequenceResult) and repr(loaded) == repr(result)
    for other in (loaded, loaded.rerun()):
        np.testing.assert_equal(other.delays, result.delays)
        np.testing.assert_equal(other.expect, result.expect)
        np.testing.assert_equal(other.total_error, result.total_error)
    with pytest.raises(InputError, match="takes no dt"):
        loaded.rerun(dt=0.1)
    figure = loaded.plot(tmp_path / "r.png")
    has_maps = any(axes.get_label() == "<colorbar>" for axes in figure.axes)
    assert has_maps == (len(result.delays) > 1)


def test_the_table_has_a_column_for_each_axis(tmp_path):
    def table(steps):
        run(steps).save(tmp_path / "r.csv")
        return read_table(tmp_path / "r.csv")

    assert table([Wait(1)]).dtype.names == ("sz", "sz_err")
    assert table([Wait([1, 2])]).dtype.names == ("t", "sz", "sz_err")
    rows = table([Wait([2, 1]), Apply(left=1j * np.eye(2)), Wait([0, 3, 5])])
    assert rows.dtype.names == ("t1", "t2", "sz_re", "sz_re_err", "sz_im", "sz_im_err")
    assert (rows["t1"].tolist(), rows["t2"].tolist()) == ([2, 2, 2, 1, 1, 1], [0, 3, 5] * 2)
    assert_close(rows["sz_im"], np.cos(rows["t1"] + rows["t2"]))


def test_a_checkpoint_serves_only_its_own_steps(tmp_path):
    keywords = {"baths": BATH, "checkpoint": tmp_path / "c.h5", "tolerance": 1e-4}
    seen = []
    first = run([Wait([1, 2]), Apply(SX, SX), Wait(1)], progress=seen.append, **keywords)
    again = run([Wait([2, 1]), Apply(SX, SX), Wait(1)], **keywords)
    np.testing.assert_allclose(again.expect["sz"], first.expect["sz"][::-1], atol=2e-4)
    assert seen[-1].fraction == 1
    with pytest.raises(InputError, match="its left side in step 1 differs"):
        run([Wait([1, 2]), Apply(SY, SY), Wait(1)], **keywords)


@pytest.mark.parametrize("H", [SX, DRIVEN], ids=["constant", "driven"])
def test_threads_do_not_change_a_bit(H):
    steps = [Wait(np.arange(4)), Apply(left=SM), Wait([0, 1]), Apply(SX, SX), Wait(np.arange(3))]
    alone = run(steps, H, BATH, tolerance=1e-3, threads=1)
    np.testing.assert_array_equal(alone.rerun(threads=3).expect["sz"], alone.expect["sz"])
