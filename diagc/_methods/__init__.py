"""The solvers, each behind the interface in `interface.py`."""
