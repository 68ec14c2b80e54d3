"""The energy that each bath takes up at each frequency."""
