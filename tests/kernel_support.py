"""Reference values that owe nothing to diagc, and fresh interpreters to run it in."""

import csv
import os
import subprocess
import sys
from functools import cache
from pathlib import Path
from textwrap import dedent

import numpy as np

ROOT = Path(__file__).resolve().parent.parent
SUMS = ["hafnian", "linked"]
METHODS = ["circuit", "inclusion-exclusion", "direct"]


def _pairings(points):
    if not points:
        yield ()
    for i in range(1, len(points)):
        for others in _pairings(points[1:i] + points[i + 1 :]):
            yield ((points[0], points[i]), *others)


def _is_linked(arcs):
    reached = [arcs[0]]
    for a, b in reached:
        reached += [
            (c, d) for c, d in arcs if (c, d) not in reached and (a < c < b < d or c < a < d < b)
        ]
    return len(reached) == len(arcs)


@cache
def _diagrams(name, m):
    pairings = _pairings(tuple(range(m)))
    return np.array([arcs for arcs in pairings if name == "hafnian" or _is_linked(arcs)])


def enumerated(name, B):
    """The sum by its definition, from the upper triangles."""
    arcs = _diagrams(name, B.shape[-1])
    return B[..., arcs[..., 0], arcs[..., 1]].prod(axis=-1).sum(axis=-1)


def random_matrices(*shape, seed=0):
    """Complex and symmetric. The last number of `shape` is the order."""
    parts = np.random.default_rng([seed, *shape]).normal(size=(2, *shape, shape[-1]))
    A = parts[0] + 1j * parts[1]
    return (A + A.swapaxes(-1, -2)) / 2


def integer_matrix(m):
    """The upper triangular matrix of exact_sums.csv."""
    j, k = np.indices((m, m))
    return np.triu((3 * j + 5 * k + j * k) % 7 - 3 + 1j * ((j**2 + 2 * k + j * k**2) % 5 - 2), 1)


def exact_sum(name, m):
    lines = (ROOT / "tests" / "exact_sums.csv").read_text().splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    (row,) = (row for row in rows if int(row["m"]) == m)
    return complex(int(row[f"{name}_re"]), int(row[f"{name}_im"]))


def start_python(code, *arguments, cwd=ROOT, **variables):
    """In a process group of its own, with this checkout first on the path."""
    path = [str(ROOT), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(path)}
    return subprocess.Popen(
        [sys.executable, "-c", dedent(code), *map(str, arguments)],
        cwd=cwd,
        env=environment | {name: str(value) for name, value in variables.items()},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def finish(process):
    """The output and the messages of a process that must succeed. The limit ends a deadlock."""
    try:
        output, messages = process.communicate(timeout=120)
    finally:
        process.kill()
    assert process.returncode == 0, messages
    return output, messages


def run_python(code, *arguments, **options):
    return finish(start_python(code, *arguments, **options))[0]


def weakly_tied(m, tie, run=range(3, 7)):
    """Weights near 1, but only `tie` between the points of a run and all others."""
    inside = np.isin(np.arange(m), run)
    B = np.triu(np.random.default_rng(m).uniform(0.9, 1.1, (m, m)), 1)
    return B * np.where(inside[:, None] == inside, 1, tie)


@cache
def _described(m):
    """All pairings, with each one's sign and the lowest last point of its connected groups."""
    signs, lasts, diagrams = [], [], _diagrams("hafnian", m)
    for arcs in diagrams.tolist():
        crossing = [(x, y) for x in arcs for y in arcs if x[0] < y[0] < x[1] < y[1]]
        last = dict(arcs)
        for (a, _), (c, _) in crossing * len(arcs):
            last[a] = last[c] = max(last[a], last[c])
        signs.append((-1) ** len(crossing))
        lasts.append(min(last.values()))
    return diagrams, np.array(signs), np.array(lasts)


def split_diagrams(m, split, signed=False):
    """The arcs of the diagrams of `diagc.linked` with these options, and their signs."""
    diagrams, signs, lasts = _described(m)
    return diagrams[lasts >= split], signs[lasts >= split] ** int(signed)


def enumerated_split(B, split, signed=False):
    arcs, signs = split_diagrams(B.shape[-1], split, signed)
    return (B[..., arcs[..., 0], arcs[..., 1]].prod(axis=-1) * signs).sum(axis=-1)


def enumerated_gradient(B, split, signed=False):
    """Of one matrix."""
    arcs, signs = split_diagrams(len(B), split, signed)
    weights, gradient = B[arcs[..., 0], arcs[..., 1]], np.zeros_like(B)
    for place in range(len(B) // 2):
        others = np.delete(weights, place, axis=1).prod(axis=1) * signs
        np.add.at(gradient, (arcs[:, place, 0], arcs[:, place, 1]), others)
    return gradient
