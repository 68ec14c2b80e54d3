"""Fourier transforms of results, with their errors, their warnings and grids that show them."""
