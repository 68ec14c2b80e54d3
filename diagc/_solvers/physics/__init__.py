"""The physics that several solvers share: the rotating frame, and offsets in couplings."""
