"""Energy spectra from lattice correlators by evolutionary fitting."""
