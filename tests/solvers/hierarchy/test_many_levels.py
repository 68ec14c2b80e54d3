"""Problems just past 64 levels, where operators are sparse, against independent truths."""

import tracemalloc
from functools import reduce

import numpy as np
import pytest
from scipy import linalg, sparse, special

import diagc
from diagc._cli.main import main
from diagc._model import problem
from diagc._solvers.hierarchy.equations import readout
from diagc._solvers.hierarchy.equations.system import build_system
from diagc._solvers.hierarchy.evolution import reading
from diagc.errors import InputError

SX, SZ = np.array([[0, 1.0], [1, 0]]), np.diag([1.0, -1])
BATH = diagc.baths.Drude(lam=0.02, gamma=4, temperature=3)
STRONG = diagc.baths.Drude(lam=0.8, gamma=4, temperature=4)
NOTHING = diagc.baths.Drude(lam=1e-9, gamma=4, temperature=3)
N = 66


def unit(row, column, levels=N):
    return sparse.coo_array(([1.0], ([row], [column])), (levels, levels))


def on_qubit(operator, qubit):
    factors = [operator if each == qubit else np.eye(2) for each in range(7)]
    return sparse.csr_array(reduce(np.kron, factors))


def ring(sites):
    hopping = np.roll(np.eye(sites), 1, axis=0)
    return hopping + hopping.T


@pytest.fixture
def no_room_for_states(monkeypatch):
    """Also so little for the entries that the times are read in parts."""
    monkeypatch.setattr(problem, "_SHARE_OF_STATES", 1e-9)
    monkeypatch.setattr(problem, "_ENTRIES_OF_A_CORRELATION", 0)
    monkeypatch.setattr(readout, "MOST_ENTRIES", 10_000)
    monkeypatch.setattr(reading, "MOST_ENTRIES", 10_000)


def assert_within(found, errors, truth, tolerance=1e-2):
    assert np.abs(errors).max() <= 1.5 * tolerance
    assert np.abs(found - truth).max() <= min(2 * np.abs(errors).max() + 1e-5, tolerance)


@pytest.mark.parametrize("coupling", [SZ, SX])
def test_seven_uncoupled_qubits_are_a_product_of_single_ones(coupling):
    fields = [0.5 * SX + 0.1 * qubit * SZ for qubit in range(7)]
    H = sum(on_qubit(field, qubit) for qubit, field in enumerate(fields))
    baths = [(BATH, on_qubit(coupling, qubit)) for qubit in (0, 4)]
    found = diagc.solve(
        H, baths, np.eye(128)[0], 1, 0.5, observables=[on_qubit(SZ, 4)], tolerance=1e-2
    )
    singles = [
        diagc.solve(x, (BATH if i in (0, 4) else NOTHING, coupling), [1, 0], 1, 0.5, tolerance=1e-5)
        for i, x in enumerate(fields)
    ]
    truth = reduce(np.kron, [each.states[-1] for each in singles])
    assert np.abs(found.states[-1] - truth).max() < 5e-3
    assert_within(found.expect[0], found.total_error[0], singles[4].observable(SZ)[0])


@pytest.mark.parametrize("pauli", [SX, 1j * SX @ SZ])
def test_couplings_that_commute_become_diagonal_without_filling_h(pauli):
    H = sum(on_qubit(SZ, qubit) for qubit in range(7))
    baths = [(BATH, on_qubit(pauli, qubit)) for qubit in range(7)]
    system = build_system(problem.build_problem(H, baths, np.eye(128)[0])[0], [])
    assert np.abs(system.basis.conj().T @ system.basis - np.eye(128)).max() < 1e-14
    assert [np.count_nonzero(each.couplings) for each in system.reservoirs] == [128] * 7
    assert np.count_nonzero(system.inward(H.toarray())) == 7 * 128


def walk(**options):
    """A ring whose sites dephase at the rate 0.3, as Haken and Strobl have it, and its truth."""
    jumps = [0.3**0.5 * unit(site, site) for site in range(N)]
    found = diagc.solve(
        ring(N), (NOTHING, unit(0, 0)), unit(0, 0), 2, 0.25, jumps=jumps, tolerance=1e-3, **options
    )
    turn, rho, truth = linalg.expm(-0.25j / 50 * ring(N)), unit(0, 0).toarray(), []
    decay = np.exp(-0.3 * 0.25 / 100 * (1 - np.eye(N)))
    for _ in found.times:
        truth.append(rho)
        for _ in range(50):
            rho = decay * (turn @ (decay * rho) @ turn.conj().T)
    return found, np.array(truth)


def test_dephasing_jumps_give_the_haken_strobl_walk():
    found, truth = walk()
    assert np.abs(found.states - truth).max() < 1e-3


def test_states_that_do_not_fit_leave_the_populations(no_room_for_states, tmp_path):
    found, truth = walk()
    for site in (0, 1, 3, N - 2):
        name = f"p{site}"
        assert_within(found.expect[name], found.total_error[name], truth[:, site, site], 1e-3)
    found._record = found._record.without_steady()
    found.save(tmp_path / "walk.h5")
    loaded = diagc.load(tmp_path / "walk.h5")
    assert np.array_equal(loaded.expect["p1"], found.expect["p1"])
    assert np.array_equal(loaded.rerun().expect["p1"], found.expect["p1"])
    for each in (found, loaded):
        with pytest.raises(InputError, match=r"9 states of 66 levels would take 0\.02 GB"):
            _ = each.states
    assert "66 levels" in repr(loaded)


def test_the_check_sees_entries_of_rho_that_are_not_kept(request):
    """The observable is the trace, which every hierarchy gets right."""
    baths, H = (STRONG, unit(0, 0)), unit(0, 1) + unit(1, 0)
    whole = diagc.solve(H, baths, unit(0, 0), 3, 0.5, observables=[sparse.identity(N)])
    request.getfixturevalue("no_room_for_states")
    bare = whole.rerun()
    assert "states" in bare.stats and "states" not in whole.stats
    rounds = [each._record.findings.arrays["round_errors"] for each in (whole, bare)]
    assert rounds[0][-1] > 1e-6
    assert rounds[1] == pytest.approx(rounds[0], rel=1e-6)


def test_a_ladder_of_jumps_reaches_only_the_populations_below_its_start():
    lowering = sparse.diags(np.sqrt(np.arange(1.0, N)), 1)
    number = lowering.T @ lowering
    found = diagc.solve(
        number, (BATH, number), unit(40, 40), 1, 0.5, observables=[number], jumps=[lowering]
    )
    assert_within(found.expect[0], found.total_error[0], 40 * np.exp(-found.times), 1e-3)
    assert not found.states[:, 41:].any()


def absorption(hopping, couplings=lambda sites: [(BATH, each) for each in sites]):
    """Return c(t) of equal dipoles on a ring above a ground state."""
    H = sparse.block_diag([[[0]], 200 * np.eye(N) + hopping * ring(N)])
    dipole = sum(unit(site + 1, 0, N + 1) for site in range(N)) / N**0.5
    sites = [unit(site + 1, site + 1, N + 1) for site in range(N)]
    ends = dipole + dipole.T, dipole + dipole.T
    return diagc.correlation(H, couplings(sites), *ends, 4, 0.1, np.eye(N + 1)[0], tolerance=1e-2)


def monomer(bath):
    excited = np.diag([0, 1])
    return diagc.correlation(200 * excited, (bath, excited), SX, SX, 4, 0.1, [1, 0], tolerance=1e-4)


def test_uncoupled_sites_absorb_like_one(no_room_for_states, tmp_path):
    found, truth = absorption(0, lambda sites: [(STRONG, x) for x in sites]), monomer(STRONG)
    assert_within(found.values, found.total_error, truth.values)
    found.save(tmp_path / "c.h5")
    omega = np.linspace(195, 205, 21)  # far beyond what the times resolve without their carrier
    values, errors = diagc.load(tmp_path / "c.h5").spectrum(omega)
    assert np.abs(values - truth.spectrum(omega)[0]).max() < min(2 * errors.max(), 0.01)


def test_a_ring_whose_sites_share_all_their_noise_absorbs_like_one_site():
    found = absorption(0.7, lambda sites: diagc.correlated(BATH, sites, np.ones((N, N))))
    truth = monomer(BATH).values * np.exp(-1.4j * found.times)
    assert_within(found.values, found.total_error, truth)


def test_many_projectors_are_read_without_their_zeros():
    sites = [unit(site, site, 300) for site in range(300)]
    tracemalloc.start()
    try:
        model, request = problem.build_problem(
            sites[0], [(BATH, x) for x in sites], sites[0], jumps=sites
        )
        shapes = [each.shape for each in (model.couplings, model.jumps, request.operators)]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert shapes == [(300, 300, 300)] * 3
    assert peak < 16 * 300**3 / 20


def test_what_is_too_large_is_refused_with_its_size(monkeypatch):
    monkeypatch.setattr("diagc._support.cpus._memory_quotas", lambda process: {"group": 4 * 10**9})
    baths = [(BATH, unit(site, site, 400)) for site in range(400)]
    with pytest.raises(InputError, match=r"802 members, each with 160,000 entries.* 6\.\d+ GB"):
        diagc.solve(ring(400), baths, np.eye(400)[0], 1, 1)
    # One mode of each bath would fit, but they need more.
    baths = [(STRONG, unit(site, site, 280)) for site in range(280)]
    with pytest.raises(InputError, match=r"only \d,\d+ members, each with 78,400 entries"):
        diagc.solve(ring(280), baths, np.eye(280)[0], 1, 1)
    with pytest.raises(InputError, match=r"terms by which .* jumps move rho would take 20\.\d+ GB"):
        diagc.solve(
            ring(100), (BATH, np.eye(100)), np.eye(100)[0], 1, 1, jumps=[np.ones((100, 100))]
        )
    with pytest.raises(InputError, match=r"maps of 4,356 x 4,356 would take 14\.\d+ GB"):
        diagc.dynamical_map(ring(N), (BATH, unit(0, 0)), 1, 1)


@pytest.mark.parametrize("sampler", [diagc.dyson, diagc.inchworm, diagc.folded])
def test_the_samplers_name_the_solver_that_takes_many_levels(sampler):
    with pytest.raises(InputError, match="does not take more than 64 levels; use the hierarchy"):
        sampler(ring(N), (BATH, unit(0, 0)), unit(0, 0), 1, 0.5)


def test_auto_tries_no_sampler_on_many_levels():
    with pytest.warns(diagc.errors.ToleranceWarning):
        found = diagc.solve(ring(N), (STRONG, unit(0, 0)), unit(0, 0), 1, 0.5, max_members=4)
    assert ";" not in found.stats["chosen_because"]


def test_qutip_operators_give_a_cavity_its_closed_form():
    qutip = pytest.importorskip("qutip")
    a, sz = qutip.destroy(40) & qutip.qeye(2), qutip.qeye(40) & qutip.sigmaz()
    start = qutip.coherent(40, 1.5) & qutip.basis(2, 0)
    H = a.dag() * a * (2 + 0.3 * sz)
    found = diagc.solve(H, (BATH, sz), start, 1, 0.25, jumps=[0.4 * a], observables=[a])
    truth = 1.5 * np.exp(-(2.3j + 0.08) * found.times)
    assert_within(found.expect[0], found.total_error[0], truth, 1e-3)


def test_a_run_file_without_room_for_states_is_solved_saved_and_drawn(no_room_for_states, tmp_path):
    hopping = " + ".join(f"|{i}><{i + 1}| + |{i + 1}><{i}|" for i in range(N - 1))
    (tmp_path / "run.toml").write_text(
        f'[system]\nhamiltonian = "{hopping}"\ninitial_state = "|33><33|"\n'
        '[bath]\ncouplings = ["|0><0|", "|1><1|"]\nkind = "drude"\nlam = 0.02\ngamma = 4\n'
        "temperature = 3\n"
        '[[drive]]\noperator = "|0><0|"\nkind = "cosine"\namplitude = 1\nfrequency = 1\n'
        "[solver]\nt_max = 2\ndt = 0.5\n"
    )
    paths = [str(tmp_path / name) for name in ("run.toml", "run.h5", "run.png")]
    assert not main(["run", paths[0], "--out", paths[1], "--plot", paths[2]])
    found = diagc.load(paths[1])
    assert "states" in found.stats and (tmp_path / "run.png").stat().st_size
    truth = special.jv(2, 2 * found.times) ** 2  # nothing has come near the ends yet
    assert_within(found.expect["p35"], found.total_error["p35"], truth, 1e-3)
