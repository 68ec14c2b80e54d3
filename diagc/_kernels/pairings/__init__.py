"""The hafnian and the linked sum: their modules, and how they are called."""
