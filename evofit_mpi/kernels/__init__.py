"""The compiled kernels: numba source in `source`, built once by `build`, called through `library`."""
