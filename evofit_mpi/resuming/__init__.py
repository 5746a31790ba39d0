"""Work that can stop at a checkpoint and go on from it."""
