"""The solvers, each behind the interface in `solver.py`."""
