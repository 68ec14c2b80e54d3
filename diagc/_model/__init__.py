"""The problem and its options, checked once."""
