"""Lowers, emits, builds and shows the sum that a user's rule defines."""
