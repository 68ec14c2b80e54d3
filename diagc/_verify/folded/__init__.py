"""The checks of the folded sum."""
