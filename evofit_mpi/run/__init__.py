"""One fit from input to result."""
