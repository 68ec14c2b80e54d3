"""The checks of the hafnian and the linked sum."""
