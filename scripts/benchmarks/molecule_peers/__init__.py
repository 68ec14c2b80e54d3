"""The tensor-network peer of bench_molecules.py."""
