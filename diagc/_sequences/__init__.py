"""Sequences of waits and operations: their input, and their grids of delays."""
