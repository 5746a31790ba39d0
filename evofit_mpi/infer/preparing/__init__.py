"""Each correlator's time form, bin size and window."""
