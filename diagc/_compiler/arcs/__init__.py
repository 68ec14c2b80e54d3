"""Emits and shows the kernel of the side arcs."""
