"""Evolves one set of members through a schedule, and measures how much each matters."""
