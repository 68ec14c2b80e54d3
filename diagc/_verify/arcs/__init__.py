"""Checks the kernel of the side arcs."""
