"""The side arcs: the tables of their kernel, and its place in a time step."""
