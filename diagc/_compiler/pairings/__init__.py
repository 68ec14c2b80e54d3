"""Lowers, emits and shows the hafnian and the linked sum."""
