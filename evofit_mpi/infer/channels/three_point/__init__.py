"""Three-point functions, which give matrix elements."""
