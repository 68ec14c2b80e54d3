"""Random problems with independent references, against which the folded solver is judged."""
