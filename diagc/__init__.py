"""diagc: a compiler for diagram sums, and Monte Carlo solvers that run on its kernels."""
