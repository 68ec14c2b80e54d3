"""The hierarchy's kernels, and the tables of members and superoperators that they read."""
