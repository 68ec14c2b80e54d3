"""The sums that users define by a rule: their modules, and how they are called."""
