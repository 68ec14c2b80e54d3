"""Reads text files as people save them."""
