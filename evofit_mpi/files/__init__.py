"""Writing files whole or not at all, and evofit's own HDF5 container."""
