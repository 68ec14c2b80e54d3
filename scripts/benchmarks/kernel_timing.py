"""How bench_kernels.py measures and reports."""

import ctypes
import math
import subprocess
import tempfile
import timeit
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from diagc._compiler.compiler_choice import find_compiler
from diagc._kernels.targets import INSTRUCTION_SETS

# Many short rounds, so that each contestant gets one in which the machine is quiet.
ROUNDS, SECONDS_PER_ROUND = 40, 0.005

# Twelve independent chains hide the latency of a fused multiply-add, and fit in 16 registers.
CHAINS = [f"sum{number}" for number in range(12)]
PEAK_SOURCE = f"""
typedef double reals __attribute__((vector_size(8 * DIAGC_LANES), aligned(8)));
extern "C" __attribute__((visibility("default"))) void spin(long turns, double x, reals* out) {{
    {" ".join(f"reals {chain} = reals{{}} + x * {i};" for i, chain in enumerate(CHAINS))}
    while (turns--) {{ {" ".join(f"{chain} = {chain} * x + x;" for chain in CHAINS)} }}
    *out = {" + ".join(CHAINS)};
}}
"""
PEAK_TURNS = 1_000_000

Call = Callable[[], Any]


def matrices(count: int, order: int) -> np.ndarray:
    rng = np.random.default_rng(order)
    halves = rng.normal(size=(count, order, order)) + 1j * rng.normal(size=(count, order, order))
    return (halves + halves.swapaxes(1, 2)) / 2


def best_times(calls: Mapping[str, Call], rounds: int = ROUNDS) -> dict[str, float]:
    repeats = {}
    for name, call in calls.items():
        call()  # loads or compiles it
        repeats[name] = math.ceil(SECONDS_PER_ROUND / timeit.timeit(call, number=1))
    best = dict.fromkeys(calls, math.inf)
    for _ in range(rounds):
        for name, call in calls.items():
            best[name] = min(best[name], timeit.timeit(call, number=repeats[name]) / repeats[name])
    return best


def peak_probe(instruction_set: str) -> tuple[Call, int]:
    """A loop of nothing but fused multiply-adds, and its floating-point operations."""
    target = INSTRUCTION_SETS[instruction_set].batch
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(folder, "peak.cpp"), Path(folder, "peak.so")
        source.write_text(PEAK_SOURCE)
        command = [*find_compiler(), *target.flags, "-shared", str(source), "-o", str(library)]
        subprocess.run(command, check=True)
        spin = ctypes.CDLL(str(library)).spin
    spin.argtypes = ctypes.c_long, ctypes.c_double, ctypes.c_void_p
    out = (ctypes.c_double * target.lanes)()
    return partial(spin, PEAK_TURNS, 0.5, out), PEAK_TURNS * len(CHAINS) * 2 * target.lanes


def duration(seconds: float) -> str:
    units = (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9))
    unit, size = next((entry for entry in units if seconds >= 0.9995 * entry[1]), units[-1])
    return f"{seconds / size:.3g} {unit}"


def against_peers(times: Mapping[str, float], *ours: float) -> dict[str, str]:
    """Each peer's fastest method, and how many times faster each of our times is."""
    cells = {}
    for peer, title in (("walrus", "The Walrus"), ("piquasso", "Piquasso")):
        if theirs := fastest(times, peer):
            ratios = " / ".join(f"{theirs / time:.0f}×" for time in ours)
            cells[title] = f"{duration(theirs)}: {ratios}"
    return cells


def print_table(title: str, rows: Iterable[dict[str, str]]) -> None:
    print(f"\n{title}\n")
    for number, row in enumerate(rows):
        if number == 0:
            print("|", " | ".join(row), "|\n|" + " --- |" * len(row))
        print("|", " | ".join(row.values()), "|", flush=True)


def plot(times_by_order: Mapping[int, Mapping[str, float]], path: str) -> None:
    curves = {
        "piquasso": ("Piquasso", "o:", "0.6"),
        "walrus": ("The Walrus, fastest method", "s--", "0.3"),
        "one": ("diagc, one matrix", "o-", "C1"),
        "batch": ("diagc, in a batch", "o-", "C0"),
    }
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    for key, (label, style, colour) in curves.items():
        points = [(order, fastest(times, key)) for order, times in times_by_order.items()]
        if all(time for _, time in points):
            axes.semilogy(*zip(*points, strict=True), style, color=colour, label=label)
    axes.set(xlabel="order m", ylabel="seconds per hafnian, one thread", xticks=[*times_by_order])
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=130)


def fastest(times: Mapping[str, float], prefix: str) -> float | None:
    return min((time for name, time in times.items() if name.startswith(prefix)), default=None)
