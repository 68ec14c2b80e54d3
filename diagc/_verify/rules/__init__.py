"""The proof that a kernel sums the pairings of a user's rule."""
