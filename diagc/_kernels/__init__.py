"""Finds, loads and calls compiled kernels."""
