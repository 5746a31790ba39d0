"""One fit from input to result, with its checkpoints."""
