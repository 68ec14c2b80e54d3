"""The dimer with sixty vibrations, against tensor networks."""

import pytest
from references import solve_case

# At 100, 200, ..., 500 fs, by the worker of scripts/benchmarks/bench_molecules.py (mpsqd 0.1.4)
# with 70 modes, bond dimension 20, 100 steps of 12 Krylov vectors, a cutoff of 3e-5 and 12 states.
FIRST_POPULATION = [0.324, 0.307, 0.174, 0.231, 0.165]


def test_the_molecule_agrees_with_tensor_networks():
    result = solve_case("molecule")
    assert result.stats["converged"]
    assert result.states[10:51:10, 0, 0].real == pytest.approx(FIRST_POPULATION, abs=1e-2)
