"""How the solvers' time and peak memory grow with 1/dt, t_max, levels and samples.

Each point is one `diagc run` process on one thread, at a fixed number of samples per step. The
usual size is Case 1's: two levels, t_max = 2.5 and dt = 0.1.
"""

import argparse
import json
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from solver_peers import diagc_run
from solver_peers.problems import CASE1, Problem, large_spin, ohmic

import diagc

SAMPLES = 4000
FACTORS = (1, 2, 4, 10)
# Case 1 itself is lost in noise long before t = 25.
WEAK = replace(CASE1, bath=ohmic(xi=0.01, omega_c=2.5, omega_max=4, temperature=0.2))


@dataclass(frozen=True)
class Sweep:
    title: str
    variable: str
    # The variable's value, the problem, and the solver's options.
    points: list[tuple[float, Problem, dict[str, float]]]


SWEEPS = {
    "dt": Sweep(
        "Case 1 with shorter steps",
        "steps",
        [(25 * factor, CASE1, {"dt": 0.1 / factor}) for factor in FACTORS],
    ),
    "t_max": Sweep(
        "Case 1 with xi = 0.01, to later times",
        "t_max",
        [(2.5 * factor, WEAK, {"t_max": 2.5 * factor}) for factor in FACTORS],
    ),
    "levels": Sweep(
        "A large spin in Case 1's bath",
        "levels",
        [(2 * factor, large_spin(2 * factor), {}) for factor in FACTORS],
    ),
    "samples": Sweep(
        "Case 1 with more samples",
        "samples per step",
        [(SAMPLES * factor, CASE1, {"samples": SAMPLES * factor}) for factor in FACTORS],
    ),
}


def measure(problem: Problem, method: str, options: dict[str, float]) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        usage = diagc_run.run(
            diagc_run.write_run_file(problem, folder),
            folder / "result.h5",
            **{"method": method, "samples": SAMPLES, "threads": 1, **options},
        )
        result = diagc.load(folder / "result.h5")
    return {
        "seconds": float(result.stats["seconds"]),
        "process_seconds": usage.seconds,
        "megabytes": usage.megabytes,
        "samples": int(result.stats["samples"]),
        "error": max(float(error.max()) for error in result.error.values()),
    }


def exponent(points: list[dict[str, float]], key: str) -> float:
    sizes, values = np.log([[point["size"], point[key]] for point in points]).T
    return float(np.polyfit(sizes, values, 1)[0])


def report(sweep: Sweep, method: str) -> dict[str, Any]:
    print(f"### {sweep.title} ({method})\n")
    print(f"| {sweep.variable} | Solve (s) | Ratio | Process (s) | Peak MB | Samples | Error |")
    print("| ---: " * 7 + "|")
    points: list[dict[str, float]] = []
    for size, problem, options in sweep.points:
        point = {"size": size, **measure(problem, method, options)}
        points.append(point)
        print(
            f"| {size:g} | {point['seconds']:.2f} | {point['seconds'] / points[0]['seconds']:.1f} "
            f"| {point['process_seconds']:.2f} | {point['megabytes']:.0f} "
            f"| {point['samples']:.1e} | {point['error']:.1e} |",
            flush=True,
        )
    exponents = {
        "time_exponent": exponent(points, "seconds"),
        "last_time_exponent": exponent(points[-2:], "seconds"),
        "memory_exponent": exponent(points, "megabytes"),
        "last_memory_exponent": exponent(points[-2:], "megabytes"),
    }
    print(
        "\nFitted exponents: time {time_exponent:.2f}, memory {memory_exponent:.2f}. Between the "
        "last two rows: {last_time_exponent:.2f} and {last_memory_exponent:.2f}.\n".format(
            **exponents
        )
    )
    return {"method": method, "variable": sweep.variable, "points": points, **exponents}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=SWEEPS, default=list(SWEEPS), metavar="NAME")
    parser.add_argument("--method", choices=("inchworm", "dyson"), default="inchworm")
    parser.add_argument("--json", type=Path, metavar="PATH", help="also write the measurements")
    arguments = parser.parse_args()
    print(f"{SAMPLES} samples per step unless varied. Error is the largest standard error.\n")
    measured = {name: report(SWEEPS[name], arguments.method) for name in arguments.only}
    if arguments.json:
        arguments.json.write_text(json.dumps(measured, indent=1) + "\n")


if __name__ == "__main__":
    main()
