"""The ways from a channel to its `Fit`."""
