"""Threads, checkpoints, progress and the ways to stop, for the folded solver."""

import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
from references import (
    DIAGC,
    EXAMPLES,
    ROOT,
    assert_same_bits,
    environment,
    reference,
    settings,
    solve_case,
)

from diagc import errors
from diagc._solvers.folded.replicas import Replicas
from diagc._solvers.scheduler import Scheduler


def solve(name, **options):
    return solve_case(name, **{"method": "folded", "tolerance": 2e-3} | options)


@pytest.mark.parametrize("name", ["pumped_spin", "driven_spin"])
def test_threads_do_not_change_a_bit(name):
    assert_same_bits(solve(name, threads=1), solve(name, threads=3))


def test_error_bars_match_the_spread_over_seeds():
    results = [solve("pumped_spin", seed=seed, t_max=10, tolerance=4e-3) for seed in range(16)]
    spread = np.std([result.expect["sx"] for result in results], axis=0, ddof=1)
    errors = np.mean([result.total_error["sx"] ** 2 for result in results], axis=0) ** 0.5
    assert 0.3 < spread[4:].mean() / errors[4:].mean() < 1.4


def test_a_run_resumes_to_the_same_bits_wherever_it_was_broken(tmp_path, monkeypatch):
    unbroken, path, calls, breaks = solve("case2", tolerance=1e-3), tmp_path / "work.h5", [], 0

    def interrupt(scheduler):
        calls.append(scheduler)
        if len(calls) % 4 == 0:
            raise KeyboardInterrupt

    monkeypatch.setattr(Scheduler, "_report", interrupt)
    while True:
        try:
            resumed = solve("case2", tolerance=1e-3, checkpoint=path, threads=1)
            break
        except KeyboardInterrupt:
            breaks += 1
    assert breaks >= 2
    assert_same_bits(resumed, unbroken)


def test_a_finished_checkpoint_is_reused_whole(tmp_path, monkeypatch):
    first = solve("case2", checkpoint=tmp_path / "work.h5")
    monkeypatch.delattr(Replicas, "run")
    again = solve("case2", checkpoint=tmp_path / "work.h5")
    assert "saved_replicas" not in first.stats
    assert again.stats["kept_replicas"] == again.stats["saved_replicas"] > first.stats["replicas"]
    assert_same_bits(again, first)


def test_a_checkpoint_that_no_longer_fits_says_how_much_was_kept(tmp_path):
    solve("case2", checkpoint=tmp_path / "work.h5")
    with pytest.warns(errors.CheckpointWarning, match=r"kept 0 of the checkpoint's \d+ replicas"):
        looser = solve("case2", checkpoint=tmp_path / "work.h5", tolerance=1e-2)
    assert looser.stats["kept_replicas"] == 0
    assert_same_bits(looser, solve("case2", tolerance=1e-2))


def test_ctrl_c_ends_a_long_replica_and_keeps_the_work(tmp_path):
    path = tmp_path / "work.h5"
    command = [*DIAGC, "run", EXAMPLES / "fmo.toml", "--checkpoint", path]
    with subprocess.Popen(
        command + settings(method="folded", tolerance=3e-5, checkpoint_seconds=0),
        env=environment(),
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        while not path.exists() and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert f"resume from {path}" in process.stderr.read()


def test_progress_ends_complete_with_the_final_error():
    reports = []
    result = solve("relaxation", progress=reports.append)
    assert all(0 <= report.fraction < 1 for report in reports[:-1])
    assert (reports[-1].fraction, reports[-1].seconds_left) == (1, 0)
    assert max(errors.max() for errors in result.total_error.values()) <= reports[-1].error <= 2e-3


def test_more_samples_give_a_smaller_error_bar():
    few, many = (
        solve_case("pumped_spin", samples=count, tolerance=1e-2) for count in (3000, 90_000)
    )
    assert few.stats["stopped_by"] == "samples"
    assert 15 < many.stats["samples"] / few.stats["samples"] < 60
    assert many.error["sx"].max() < few.error["sx"].max() / 3


def test_max_seconds_returns_what_was_reached(monkeypatch):
    monkeypatch.setattr("diagc._solvers.scheduler._GRACE_SECONDS", 0)
    with pytest.warns(errors.ToleranceWarning, match="stopped by max_seconds"):
        result = solve("relaxation", max_seconds=1e-6)
    assert result.stats["stopped_by"] == "max_seconds" and not result.stats["converged"]
    assert np.isnan(result.total_error["sz"][-1])
    assert abs(result.expect["sz"][-1] + 0.6432) < 0.03


def test_max_seconds_alone_is_a_budget():
    result = solve("relaxation", tolerance="", max_seconds=1, t_max=5)
    assert result.stats["stopped_by"] == "max_seconds"
    assert result.total_error["sz"].max() <= 1e-2


def test_a_stored_checkpoint_of_version_2_still_resumes(tmp_path):
    path = shutil.copy(ROOT / "tests" / "stored" / "checkpoint_version_2.h5", tmp_path)
    result = solve_case("relaxation", checkpoint=path, t_max=2, dt=1, tolerance=1e-2, seed="")
    assert result.stats["seed"] == 7
    assert result.stats["kept_replicas"] == result.stats["saved_replicas"] > 4
    exact = reference("relaxation", result.times)["sz"]
    assert np.abs(result.expect["sz"] - exact).max() <= 1e-2
