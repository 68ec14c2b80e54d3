"""The hierarchy solver, which does the time integrals of all pairings exactly."""
