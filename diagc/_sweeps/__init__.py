"""Grids of problems: solving their points side by side, and keeping and showing the answers."""
