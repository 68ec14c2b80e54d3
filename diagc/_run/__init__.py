"""Runs any method, with progress and checkpoints."""
