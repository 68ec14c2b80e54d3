"""Spectra of sequences against Lorentzians, which a system with jumps and no bath has exactly."""

import numpy as np
import pytest
from references import SM, SX, SZ, read_table

import diagc
from diagc import Apply, Wait
from diagc.errors import InputError, SpectrumWarning

SP, EXCITED = SM.T, np.diag([1, 0])
NO_BATH = diagc.baths.Exponentials([], []), SZ


def emitter(steps, gap=3.0, width=1.0, observable=SM, H=None, **keywords):
    """Its coherences decay at the rate `width`, and its excited state at twice that."""
    return diagc.sequence(
        gap * EXCITED if H is None else H,
        NO_BATH,
        [0, 1],
        steps,
        observables={"s": observable},
        jumps=[np.sqrt(2 * width) * SM],
        **{"tolerance": 1e-6} | keywords,
    )


def line(omega, gap=3.0, width=1.0):
    return 1 / (width - 1j * (omega - gap))


def assert_bounded(found, exact, largest_error):
    values, errors = found
    assert values.shape == errors.shape == np.shape(exact)
    assert (np.abs(values - exact) <= errors.real).all() and (errors.real == errors.imag).all()
    assert errors.real.max() < largest_error


def echo(first, middle, last, **keywords):
    steps = [Apply(right=SM), Wait(first), Apply(left=SP), Wait(middle), Apply(right=SP)]
    return emitter([*steps, Wait(last)], **keywords)


DELAYS = np.linspace(0, 12, 49)


# The second gap is a whole number of turns between two delays, and so looks like none at all.
@pytest.mark.parametrize("gap", [3, 40 * np.pi, 12345.678])
@pytest.mark.parametrize("delays", [DELAYS, DELAYS[::-1] ** 2 / 12], ids=["even", "uneven"])
def test_a_line_is_where_its_gap_is_however_large(gap, delays):
    result = emitter([Apply(left=SX), Wait(delays)], gap, observable=SX)
    omega = np.r_[gap + np.linspace(-8, 8, 33), 0, -gap, gap - 8 * np.pi]
    assert_bounded(result.spectrum("s", omega), line(omega, gap), 1e-3)
    (grid,) = result.frequencies("s")
    assert gap - 30 < grid[0] < gap - 5 and gap + 5 < grid[-1] < gap + 30


def test_a_carrier_is_found_in_any_basis_and_with_the_hamiltonian_of_the_wait():
    _, basis = np.linalg.eigh(SX + 0.3 * SZ)
    turned = {name: basis @ x @ basis.conj().T for name, x in {"sm": SM, "n": EXCITED}.items()}
    result = diagc.sequence(
        SZ,
        NO_BATH,
        basis[:, 1],
        [Apply(left=turned["sm"].conj().T), Wait(DELAYS, H=31 * turned["n"])],
        observables={"s": turned["sm"]},
        jumps=[2**0.5 * turned["sm"]],
        tolerance=1e-5,
    )
    omega = np.linspace(0, 40, 41)
    assert_bounded(result.spectrum("s", omega), line(omega, 31), 1e-3)


def test_two_axes_are_transformed_with_their_own_carriers_and_a_third_is_left(tmp_path):
    units, middle = diagc.Units(energy="meV", time="ps"), np.array([0.5, 0, 0.5])
    echo(DELAYS, middle, DELAYS, gap=1300, units=units).save(tmp_path / "r.h5")
    result, scale = diagc.load(tmp_path / "r.h5"), units.angular_frequency
    first, last = -1300 + np.linspace(-3, 3, 7), 1300 + np.linspace(-3, 3, 70)
    lines = line(scale * first, -scale * 1300), line(scale * last, scale * 1300)
    exact = np.einsum("a,b,c->abc", lines[0], np.exp(-2 * middle), lines[1])
    assert_bounded(result.spectrum("s", first, None, last), exact, 1e-3)
    assert_bounded(result.spectrum("s", first[2], None, last), exact[2], 1e-3)
    assert result.spectrum("s", None, None, last)[0].shape == (49, 3, 70)

    result.save_spectrum(tmp_path / "s.csv", "s", first, None, last)
    table = read_table(tmp_path / "s.csv")
    assert table.dtype.names == ("omega1", "t2", "omega3", "s_re", "s_re_err", "s_im", "s_im_err")
    np.testing.assert_allclose(table["s_re"] + 1j * table["s_im"], exact.ravel(), atol=1e-4)
    figure = result.plot_spectrum("s", path=tmp_path / "s.png")
    maps = [axes for axes in figure.axes if axes.get_xlabel() == "ω1 (meV)"]
    assert len(maps) == 4 and "Im s, t2 = 0.5" in maps[-1].get_title()
    assert maps[0].get_xlim()[0] < -1300 < maps[0].get_xlim()[1] < 0 < maps[0].get_ylim()[0]


@pytest.mark.parametrize("end", [1, 2, 3.5])
def test_a_signal_that_has_not_decayed_warns_and_has_errors_that_show_it(end):
    result = echo(DELAYS, 0, np.linspace(0, end, 21))
    omega = np.linspace(-2, 8, 41)
    with pytest.warns(SpectrumWarning, match=f"'s' has not decayed by t2 = {end}"):
        found = result.spectrum("s", -omega, omega)
    assert_bounded(found, np.outer(line(-omega, -3), line(omega)), 8 * np.exp(-end))
    result.spectrum("s", -omega, None)


def test_a_weak_line_that_outlives_the_delays_warns():
    ket = np.eye(3)
    result = diagc.sequence(
        np.diag([0, 1, 2]),
        (NO_BATH[0], np.eye(3)),
        ket[0],
        [Apply(left=np.outer(ket[1] + 1e-3 * ket[2], ket[0])), Wait(DELAYS * 2)],
        observables={"s": np.outer(ket[0], ket[1] + ket[2])},
        jumps=[2**0.5 * np.outer(ket[0], ket[1]), 0.02 * np.outer(ket[0], ket[2])],
        tolerance=1e-6,
    )
    omega = np.array([0, 1, 1.9, 2, 3])
    with pytest.warns(SpectrumWarning, match="narrow line at omega = (2|1.99)"):
        values, errors = result.spectrum("s", omega)
    assert (np.abs(values - line(omega, 1) - 1e-3 * line(omega, 2, 2e-4)) < errors.real).all()


@pytest.mark.parametrize("gap", [20, 8 * np.pi, 1000])
def test_two_carriers_that_the_delays_do_not_resolve_warn(gap):
    result = emitter([Apply((SX + SZ) / 2**0.5, (SX + SZ) / 2**0.5), Wait(DELAYS)], gap, 1, SX)
    omega = np.array([-gap, 0, gap])
    with pytest.warns(SpectrumWarning, match="raising or the lowering part"):
        values, errors = result.spectrum("s", omega)
    exact = -(line(omega, gap) + line(omega, -gap)) / 2
    assert (np.abs(values - exact) < 2 * errors.real).all()


def test_a_spectrum_that_cannot_be_taken_is_refused():
    result = echo(DELAYS + 1, [0, 1], DELAYS)
    for arguments, message in [
        (("s", 1, 1), "3 axes"),
        (("s", None, None, None), "at least one axis"),
        (("s", 1, None, None), "t1 from 0 on"),
        (("s", None, 1, None), "at least 6 delays of t2"),
        (("s", None, None, [np.nan]), "finite"),
        (("t", None, None, 1), "unknown observable"),
        (([1, 2],), "name an observable first: 's'"),
    ]:
        with pytest.raises(InputError, match=message):
            result.spectrum(*arguments)
    with pytest.raises(InputError, match="12 or more delays"):
        emitter([Wait(1)]).spectrum("s")
