"""A matrix with many operators: it is rotated to one correlator for each level, and those are fitted apart."""
