"""Emits and shows the loop hafnian."""
