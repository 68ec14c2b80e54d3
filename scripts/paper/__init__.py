"""The experiments of scripts/paper.py. They use only the public API of diagc."""
