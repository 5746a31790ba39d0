"""The matrix element between two ground states, from three-point functions."""
