"""Means and errors of replicas, and how far a run has come."""
