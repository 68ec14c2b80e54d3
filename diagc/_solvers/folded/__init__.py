"""The folded solver: a sampled memory kernel, and the equation of motion that it drives."""
