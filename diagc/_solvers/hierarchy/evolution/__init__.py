"""Evolves one set of members through a program, and measures how much each matters."""
