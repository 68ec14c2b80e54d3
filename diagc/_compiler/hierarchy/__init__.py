"""Emits and shows the hierarchy's kernels."""
