"""numba source of the kernels. Only the build process imports it."""
