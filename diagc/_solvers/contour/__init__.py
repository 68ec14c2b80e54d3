"""Dyson and inchworm, which sample points on the unfolded contour."""
