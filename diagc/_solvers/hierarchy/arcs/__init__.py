"""Side arcs: a hierarchy for a blurred bath, and one arc of its sharp lines at a time on top."""
