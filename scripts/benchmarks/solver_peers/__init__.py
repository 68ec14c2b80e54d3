"""The problems of the solver benchmarks, and one way to run each solver on them."""
