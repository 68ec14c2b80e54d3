"""The tables of bench_kernels.py for loop hafnians, and for the boson sampler of the examples."""

import runpy
import time
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
from kernel_timing import Call, against_peers, best_times, duration, matrices

import diagc

# As (photons in each mode, modes).
PATTERNS = [(1, 15), (1, 16), (1, 20), (1, 26), (2, 12), (3, 8), (4, 12), (14, 4), (2, 8), (100, 1)]
CUTOFF = 12

EXAMPLE = Path(__file__).resolve().parents[2] / "examples" / "boson_sampling.py"


def loop_peers(B: np.ndarray, loops: np.ndarray, repeat: np.ndarray) -> dict[str, Call]:
    """Return those that are installed, each checked against diagc."""
    calls: dict[str, Call] = {}
    with suppress(ImportError):
        import thewalrus

        calls["walrus glynn"] = partial(thewalrus.loop_hafnian, B, loops, repeat)
        calls["walrus inclexcl"] = partial(thewalrus.loop_hafnian, B, loops, repeat, glynn=False)
    with suppress(ImportError):
        from piquasso._math.hafnian import loop_hafnian_with_reduction

        calls["piquasso"] = partial(loop_hafnian_with_reduction, B, loops, repeat)
    ours = diagc.loop_hafnian(B, loops, repeat=repeat)
    for name, call in calls.items():
        # Their sums alternate, and lose digits with many photons in a mode.
        if not (distance := abs(call() / ours - 1)) < 1e-6:
            print(f"<!-- {name} differs by {distance:.0e} for {len(B)} × {repeat[0]} -->")
    return calls


def loop_rows() -> Iterable[dict[str, str]]:
    for photons, modes in PATTERNS:
        is_large = (photons + 1) ** (modes / 2) > 5000
        batch, repeat = matrices(16 if is_large else 256, modes) / modes, np.full(modes, photons)
        loops = batch[:, 0].copy()
        ours = partial(diagc.loop_hafnian, repeat=repeat)
        calls: dict[str, Call] = {
            "batch": partial(ours, batch, loops, threads=1),
            "one": partial(diagc.loop_hafnian, batch[0], loops[0], repeat=repeat),
            "real": partial(ours, batch[0].real.copy(), loops[0].real.copy()),
        }
        times = best_times(calls | loop_peers(batch[0], loops[0], repeat), 4 if is_large else 20)
        each = times["batch"] / len(batch)
        yield {
            "modes × photons": f"{modes} × {photons}",
            "batch, per value": duration(each),
            "one value": duration(times["one"]),
            "one real value": duration(times["real"]),
            **against_peers(times, each, times["one"]),
        }


def family_rows() -> Iterable[dict[str, str]]:
    """Time one step of a sampler: all photon numbers of the last mode, with the others fixed."""
    for photons, modes in ((1, 8), (1, 15), (2, 8)):
        B = matrices(1, modes + 1)[0] / modes
        loops, fixed = B[0].copy(), np.full(modes, photons)
        patterns = np.array([[*fixed, last] for last in range(CUTOFF + 1)])
        calls: dict[str, Call] = {"ours": partial(diagc.loop_hafnian, B, loops, repeat=patterns)}
        with suppress(ImportError):
            from thewalrus.loop_hafnian_batch import loop_hafnian_batch

            calls["walrus"] = partial(loop_hafnian_batch, B, loops, fixed, CUTOFF)
        with suppress(ImportError):
            from piquasso._math.hafnian import loop_hafnian_with_reduction_batch as batch

            calls["piquasso"] = partial(batch, B, loops, patterns[0], CUTOFF + 1)
        for name, call in calls.items():
            np.testing.assert_allclose(call(), calls["ours"](), rtol=1e-4, err_msg=name)
        times = best_times(calls, rounds=10)
        yield {
            "other modes × photons": f"{modes} × {photons}",
            f"0 to {CUTOFF} photons": duration(times["ours"]),
            **against_peers(times, times["ours"]),
        }


def sampler_rows(seconds: float = 10) -> Iterable[dict[str, str]]:
    """Give mean times, since a few samples with many photons take much of the work."""
    example = runpy.run_path(str(EXAMPLE))
    state = example["random_state"](modes=16, squeezing=0.6, photons=0.35, seed=1)
    sample = partial(example["sample"], state, rng=np.random.default_rng(0), threads=1)
    calls: dict[str, Call] = {
        "diagc, 5,000 at a time": partial(sample, 5000, cutoff=CUTOFF),
        "diagc, one at a time": partial(sample, 1, cutoff=CUTOFF),
    }
    with suppress(ImportError):
        from thewalrus.samples import hafnian_sample_state, seed

        seed(0)
        mean, covariance = example["moments"](state)
        options = {"mean": np.sqrt(2) * mean, "cutoff": CUTOFF, "max_photons": 16 * CUTOFF}
        calls["The Walrus"] = partial(hafnian_sample_state, 2 * covariance, 1, **options)
    with suppress(ImportError):
        import piquasso as pq

        mean, covariance = example["moments"](state)
        by_mode = np.arange(32).reshape(2, 16).T.ravel()
        with pq.Program() as program:
            pq.Q() | pq.Mean(mean[by_mode])
            pq.Q() | pq.Covariance(2 * covariance[np.ix_(by_mode, by_mode)])
            pq.Q() | pq.ParticleNumberMeasurement()
        config = pq.Config(measurement_cutoff=CUTOFF + 1, seed_sequence=0)
        simulator = pq.GaussianSimulator(d=16, config=config)

        def by_piquasso() -> np.ndarray:
            simulator.config.seed_sequence += 20  # or every call would draw the same samples
            return np.array(simulator.execute(program, shots=20).samples)

        calls["Piquasso"] = by_piquasso

    spent, photons = dict.fromkeys(calls, 0.0), {name: [] for name in calls}
    for call in calls.values():
        call()  # loads or compiles it
    while spent[name := min(spent, key=spent.get)] < seconds:
        start = time.process_time()
        samples = calls[name]()
        spent[name] += time.process_time() - start
        photons[name] += samples.sum(axis=1).tolist()
    each = {name: spent[name] / len(photons[name]) for name in calls}
    for name in calls:
        yield {
            "sampler": name,
            "samples": f"{len(photons[name]):,}",
            "mean photons": f"{np.mean(photons[name]):.1f}",
            "per sample": duration(each[name]),
            "over the fastest": f"{each[name] / min(each.values()):,.0f}×",
        }
