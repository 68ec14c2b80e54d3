"""Averages over static disorder by quadrature, where that is cheaper than a deep hierarchy."""
