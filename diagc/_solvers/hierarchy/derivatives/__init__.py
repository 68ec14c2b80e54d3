"""Families of problems: hierarchies that nearby problems share, and derivatives in them."""
