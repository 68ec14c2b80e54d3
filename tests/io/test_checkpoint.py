"""Interrupted runs lose nothing, and resume to the bits of an unbroken one."""

import random
import resource
import shutil
import signal
import subprocess
import time

import h5py
import pytest
from references import DIAGC, EXAMPLES, ROOT, assert_same_bits, environment, settings, solve_case

import diagc
from diagc._io.checkpoint import Checkpoint
from diagc._io.runfile import read_run_file
from diagc._run.solve import solve
from diagc.errors import InputError, TruncationWarning

QUICK = {"method": "dyson", "tolerance": 5e-3}


def start(checkpoint, *flags, **options):
    command = [*DIAGC, "run", EXAMPLES / "case1.toml", "--checkpoint", checkpoint, *flags]
    return subprocess.Popen(
        command + settings(**options),
        env=environment(),
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )


def saved_replicas(path):
    work = Checkpoint(path, 1).load()
    return work.tallies["main"].replicas if work else 0


def wait_for(condition, process):
    while not condition() and process.poll() is None:
        time.sleep(0.01)


@pytest.fixture(scope="module")
def unbroken():
    return solve_case("case1", tolerance=1.2e-3)


def test_kills_at_random_moments(tmp_path, unbroken):
    path, moments, counts = tmp_path / "work.h5", random.Random(1), [0]
    for threads in (1, 2, 3, 1):
        with start(path, tolerance=1.2e-3, checkpoint_seconds=0, threads=threads) as process:
            wait_for(lambda: saved_replicas(path) > counts[-1], process)
            time.sleep(moments.uniform(0, 0.15))
            process.kill()
        counts.append(saved_replicas(path))
    assert 0 < counts[1] < unbroken.stats["replicas"] and counts == sorted(counts)
    with start(path, "--out", tmp_path / "result.h5", tolerance=1.2e-3) as process:
        assert process.wait() == 0
        assert f"resumed from {path}" in process.stderr.read()
    assert_same_bits(diagc.load(tmp_path / "result.h5"), unbroken)


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_saves_the_work(tmp_path, unbroken, number, status):
    path = tmp_path / "work.h5"
    sent = []

    def interrupt(progress):
        if progress.samples and not sent:
            sent.append(signal.raise_signal(number))

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises((KeyboardInterrupt, SystemExit)):
            solve_case("case1", progress=interrupt, checkpoint=path, tolerance=1.2e-3)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    finally:
        signal.signal(signal.SIGINT, previous)
    first = saved_replicas(path)
    assert 0 < first < unbroken.stats["replicas"]

    with start(path, tolerance=1e-4, checkpoint_seconds=0.05) as process:
        wait_for(lambda: saved_replicas(path) > first, process)
        process.send_signal(number)
        assert process.wait(60) == status
        messages = process.stderr.read()
        assert "Traceback" not in messages and f"resume from {path}" in messages
    assert_same_bits(solve_case("case1", checkpoint=path, tolerance=1.2e-3), unbroken)


def test_a_tighter_tolerance_continues(tmp_path, unbroken):
    path = tmp_path / "work.h5"
    loose = solve_case("case1", checkpoint=path)
    reports = []
    tight = solve_case("case1", checkpoint=path, progress=reports.append, tolerance=1.2e-3, seed="")
    assert reports[0].samples >= loose.stats["samples"]
    assert_same_bits(tight, unbroken)

    before = path.read_bytes()
    assert_same_bits(solve_case("case1", checkpoint=path, tolerance=1.2e-3), unbroken)
    assert path.read_bytes() == before


def test_a_fixed_effort_resumes(tmp_path):
    def interrupt(progress):
        if progress.samples:
            raise KeyboardInterrupt

    options = {"checkpoint": tmp_path / "work.h5", "samples": 20_000}
    with pytest.raises(KeyboardInterrupt):
        solve_case("case1", progress=interrupt, **options)
    assert saved_replicas(options["checkpoint"]) > 0
    assert_same_bits(solve_case("case1", **options), solve_case("case1", samples=20_000))


@pytest.fixture
def saved(tmp_path):
    solve_case("two_modes", checkpoint=tmp_path / "work.h5", **QUICK)
    return tmp_path / "work.h5"


def assert_refused(path, message, *changes):
    before = path.read_bytes()
    run = read_run_file(EXAMPLES / "two_modes.toml", [*settings(**QUICK)[1::2], *changes])
    with pytest.raises(InputError, match=message):
        solve(run.method, run.model, run.request, run.options, checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ("solver.seed=2", "seed"),
        ("solver.method=inchworm", "method"),
        ("solver.dt=0.2", "dt"),
        ("solver.max_order=8", "max_order"),
        ("solver.sampler=poisson", "sampler"),
        ("bath.beta=2.001", "bath"),
        ("bath.coupling=sz", "coupling"),
        ("system.hamiltonian=0.5*sz-0.3*sy", "Hamiltonian"),
        ("system.initial_state=[0,1]", "initial state"),
    ],
)
def test_another_problem_is_refused(saved, change, named):
    assert_refused(saved, f"another problem: its {named}", change)


def test_a_damaged_checkpoint_is_refused(saved):
    whole, places = saved.read_bytes(), random.Random(2)
    for _ in range(5):
        place = places.randrange(len(whole))
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        assert_refused(saved, "damaged|not a diagc checkpoint")
        saved.write_bytes(whole[:place])
        assert_refused(saved, "damaged|not a diagc checkpoint")


def test_a_newer_format_or_a_result_is_refused(saved):
    with h5py.File(saved, "r+") as root:
        root.attrs["format_version"] = 3
    assert_refused(saved, "newer")
    solve_case("two_modes", **QUICK).save(saved)
    assert_refused(saved, "not a diagc checkpoint")


def test_a_full_disk_costs_neither_the_old_checkpoint_nor_the_result(saved):
    before, limits = saved.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    tighter = QUICK | {"tolerance": 2e-3}
    with pytest.warns(RuntimeWarning, match="cannot save the checkpoint"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) // 2, limits[1]))
        try:
            result = solve_case("two_modes", checkpoint=saved, **tighter)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
    assert_same_bits(result, solve_case("two_modes", **tighter))


def test_a_checkpoint_of_format_1_still_resumes(tmp_path):
    path = shutil.copy(ROOT / "tests" / "stored" / "checkpoint_version_1.h5", tmp_path)
    options = {"t_max": 2, "dt": 0.25, "max_order": 6}
    stored = Checkpoint(path, 1).load()
    assert all(tally.replicas for tally in stored.tallies.values())
    with pytest.warns(TruncationWarning):
        result = solve_case("two_modes", checkpoint=path, **options)
    assert (result.states == stored.tallies["main"].states()).all()
    assert result.stats["samples"] == stored.tallies["main"].samples.sum()
