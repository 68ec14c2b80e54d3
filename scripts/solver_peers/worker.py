"""Solves one problem with one peer: python -m solver_peers.worker PEER PROBLEM SETTINGS OUT."""

import importlib
import json
import sys
from pathlib import Path

from solver_peers.problems import PROBLEMS


def main(peer: str, name: str, settings: str, out: str) -> None:
    problem = PROBLEMS[name]
    solve = importlib.import_module(f"solver_peers.{peer}").solve
    times, states, timings = solve(problem, **json.loads(settings))
    answer = {"times": list(times), "expect": problem.expect(states).tolist(), **timings}
    Path(out).write_text(json.dumps(answer))


if __name__ == "__main__":
    main(*sys.argv[1:])
