"""Times the kernels against The Walrus, Piquasso and NumPy, and against each other.

Unless a table says otherwise, the numbers are complex doubles and there is one thread.
Every call goes through the public API with its default checks. The contestants of a row take turns,
and each keeps its best time, so that a ratio does not depend on when the machine was busy.
"""

import argparse
import math
import os
import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from kernel_timing import (
    ROUNDS,
    Call,
    against_peers,
    best_times,
    duration,
    matrices,
    peak_probe,
    plot,
    print_table,
)
from loop_tables import family_rows, loop_rows, sampler_rows

import diagc
from diagc._compiler.pairings.costs import cost

ORDERS = (8, 12, 16, 20, 26)


def batch_of(order: int) -> np.ndarray:
    return matrices({8: 2048, 12: 1024, 16: 512, 20: 128}.get(order, 16), order)


def peers(matrix: np.ndarray, slow_ones: bool = True) -> dict[str, Call]:
    """Those that are installed, each checked against diagc."""
    calls: dict[str, Call] = {}
    try:
        import thewalrus

        for method in ("recursive", "glynn", "inclexcl")[
            : 3 if slow_ones and len(matrix) <= 26 else 1
        ]:
            calls[f"walrus {method}"] = partial(thewalrus.hafnian, matrix, method=method)
    except ImportError:
        pass
    try:
        from piquasso._math.hafnian import hafnian_with_reduction

        if slow_ones:
            calls["piquasso"] = partial(hafnian_with_reduction, matrix, np.ones(len(matrix), int))
    except ImportError:
        pass
    for name, call in calls.items():
        np.testing.assert_allclose(call(), diagc.hafnian(matrix), rtol=1e-6, err_msg=name)
    return calls


def algorithm_1(matrix: np.ndarray) -> complex:
    """Theorem 1 in NumPy: Q of all subsets by doubling, as in the paper's Algorithm 1."""
    q, signs = np.zeros(1, complex), np.ones(1, np.int8)
    for k in range(len(matrix)):
        row = np.zeros(1, complex)
        for j in range(k):
            row = np.concatenate([row, row + matrix[j, k]])
        q, signs = np.concatenate([q, q + row]), np.concatenate([signs, -signs])
    arcs = len(matrix) // 2
    return complex((signs * q**arcs).sum() / math.factorial(arcs))


def circuit_times(instruction_set: str) -> Iterable[tuple[int, dict[str, float]]]:
    """Seconds per matrix, and under "peak" per floating-point operation."""
    spin, spin_operations = peak_probe(instruction_set)
    for order in ORDERS:
        batch = batch_of(order)
        times = best_times(
            {
                "batch": partial(diagc.hafnian, batch, threads=1),
                "linked batch": partial(diagc.linked, batch, threads=1),
                "one": partial(diagc.hafnian, batch[0]),
                "linked one": partial(diagc.linked, batch[0]),
                "peak": spin,
                **peers(batch[0]),
            }
        )
        counts = {"batch": len(batch), "linked batch": len(batch), "peak": spin_operations}
        yield order, {name: time / counts.get(name, 1) for name, time in times.items()}


def circuit_rows(times_by_order: Mapping[int, Mapping[str, float]]) -> Iterable[dict[str, str]]:
    for order, times in times_by_order.items():
        each, peak, counts = times["batch"], 1 / times["peak"], cost("hafnian", "circuit", order)
        operations = 6 * counts.multiplications + 2 * counts.additions
        yield {
            "m": str(order),
            "batch, per matrix": duration(each),
            "one matrix": duration(times["one"]),
            **against_peers(times, each, times["one"]),
            "linked / hafnian, batch / one": (
                f"{times['linked batch'] / times['batch']:.2f} / "
                f"{times['linked one'] / times['one']:.2f}"
            ),
            "share of peak": f"{operations / each / peak:.0%} of {peak / 1e9:.0f} GFLOP/s",
        }


def large_rows() -> Iterable[dict[str, str]]:
    for order in (32, 36):
        matrix = matrices(1, order)[0]
        calls = {"one": partial(diagc.hafnian, matrix, threads=1)}
        calls["linked"] = partial(diagc.linked, matrix, threads=1)
        times = best_times(calls | peers(matrix), rounds=2)
        yield {
            "m": str(order),
            "hafnian": duration(times["one"]),
            "linked sum": duration(times["linked"]),
            **against_peers(times, times["one"]),
        }


def real_rows() -> Iterable[dict[str, str]]:
    for order in (12, 16, 20, 26, 32):
        batch = batch_of(order)
        inputs = {"real": batch.real.copy(), "complex": batch}
        calls: dict[str, Call] = {
            f"{name} {size} {kind}": partial(getattr(diagc, name), B[part], threads=1)
            for name in ("hafnian", "linked")
            for size, part in (("batch", slice(None)), ("one", 0))
            for kind, B in inputs.items()
        }
        calls |= peers(inputs["real"][0], slow_ones=False)
        times = best_times(calls, rounds=ROUNDS if order <= 26 else 10)
        each, one = times["hafnian batch real"] / len(batch), times["hafnian one real"]
        row = {"m": str(order), "batch, per matrix": duration(each), "one matrix": duration(one)}
        for name in ("hafnian", "linked"):
            row[f"{name}: real / complex, batch / one"] = " / ".join(
                f"{times[f'{name} {size} real'] / times[f'{name} {size} complex']:.2f}"
                for size in ("batch", "one")
            )
        yield row | against_peers(times, each, one)


def thread_rows() -> Iterable[dict[str, str]]:
    for order in (32, 38, 44):
        matrix = matrices(1, order)[0]
        row = {"m": str(order)}
        for kind, B in (("complex", matrix), ("real", matrix.real.copy())):
            for name in ("hafnian", "linked"):
                calls: dict[str, Call] = {
                    str(threads): partial(getattr(diagc, name), B, threads=threads)
                    for threads in (1, 2)
                }
                if order < 44 and calls["1"]() != calls["2"]():
                    raise SystemExit(f"two threads change the {kind} {name} of order {order}")
                times = best_times(calls, rounds=10 if order < 44 else 2)
                row[f"{kind} {name}"] = f"{duration(times['2'])}: {times['1'] / times['2']:.2f}×"
        yield row


def theorem_rows() -> Iterable[dict[str, str]]:
    for order in ORDERS:
        batch = batch_of(order)[: 8 if order >= 16 else None]
        by_theorem: dict[str, Any] = {"threads": 1, "method": "inclusion-exclusion"}
        calls: dict[str, Call] = {
            "Theorem 1": partial(diagc.hafnian, batch, **by_theorem),
            "Theorem 2": partial(diagc.linked, batch, **by_theorem),
            "circuit": partial(diagc.hafnian, batch, threads=1),
            "numpy": partial(algorithm_1, batch[0]),
        }
        if order <= 12:
            calls["direct"] = partial(diagc.hafnian, batch, threads=1, method="direct")
        np.testing.assert_allclose(calls["numpy"](), diagc.hafnian(batch[0]), rtol=1e-4)
        times = best_times(calls, rounds=ROUNDS if order < 26 else 2)
        each = {name: time / len(batch) for name, time in times.items()}
        yield {
            "m": str(order),
            "Theorem 1": duration(each["Theorem 1"]),
            "Theorem 2": duration(each["Theorem 2"]),
            "NumPy Algorithm 1 / Theorem 1": f"{times['numpy'] / each['Theorem 1']:.0f}×",
            "Theorem 1 / circuit": f"{each['Theorem 1'] / each['circuit']:.0f}×",
            "direct / circuit": f"{each['direct'] / each['circuit']:.1f}×" if order <= 12 else "",
        }


def main() -> None:
    tables = ["avx512", "avx2", "real", "large", "threads", "theorems", "loops", "sampler"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*tables, "portable"], default=tables)
    parser.add_argument("--plot", metavar="PATH", help="draw the first table")
    arguments = parser.parse_args()
    chosen = arguments.only
    # The peers read these when they are first imported.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")
    warnings.simplefilter("ignore", diagc.errors.CancellationWarning)
    for instruction_set in diagc.instruction_sets():
        if instruction_set in chosen:
            diagc.set_instruction_set(instruction_set)
            times = dict(circuit_times(instruction_set))
            print_table(f"Circuits with {instruction_set}", circuit_rows(times))
            if arguments.plot and instruction_set == diagc.instruction_sets()[0]:
                plot(times, arguments.plot)
    diagc.set_instruction_set(None)
    if "real" in chosen:
        print_table(f"Real matrices with {diagc.instruction_set()}", real_rows())
    if "large" in chosen:
        print_table("One large matrix", large_rows())
    if "threads" in chosen:
        print_table("One matrix on two threads, and the gain over one thread", thread_rows())
    if "theorems" in chosen:
        print_table("Inclusion-exclusion, per matrix of a batch", theorem_rows())
    if "loops" in chosen:
        print_table(f"Loop hafnians with {diagc.instruction_set()}", loop_rows())
        print_table("Loop hafnians that differ in the last mode", family_rows())
    if "sampler" in chosen:
        print_table("Boson sampling from 16 modes, in CPU time", sampler_rows())


if __name__ == "__main__":
    main()
