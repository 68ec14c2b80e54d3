"""Lowers, emits and shows the folded sum."""
