"""The Dyson and inchworm solvers."""
