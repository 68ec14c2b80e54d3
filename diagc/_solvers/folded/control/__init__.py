"""Reaches a tolerance: judges replicas, and chooses the grid, the order and the samples."""
