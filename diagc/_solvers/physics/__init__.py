"""The physics that several solvers share: the rotating frame and the superoperators."""
