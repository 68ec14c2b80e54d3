"""A finished or interrupted run as plain data."""
