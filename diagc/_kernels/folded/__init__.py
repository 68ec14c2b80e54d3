"""The folded sum: its modules, and how they are called."""
