"""The hierarchy's equations: the system, the fit of the baths, and the members."""
